"""Seeded random formulas over "a", "b" and "c", and what they mean on a word that ends in a cycle."""

import math
from functools import cache

UNARY, BINARY = (
    ["!", "X", "F", "F", "G", "G", "GF", "FG"],
    ["&", "&", "|", "|", "=>", "<=>", "U", "U", "W", "R"],
)


def random_formula(rng, size, atoms="abc", bounded=0.2):
    """A tree of triples: an operator, the first and the last step of its bound, and the operands."""
    if size <= 1:
        return rng.choice(atoms) if rng.random() < 0.95 else rng.choice(["true", "false"]), None, ()
    operator = rng.choice(UNARY if size == 2 or rng.random() < 0.5 else BINARY)
    first = size - 1 if operator in UNARY else rng.randint(1, size - 2)
    sizes = [first] if operator in UNARY else [first, size - 1 - first]
    bound = None
    if operator in ("GF", "FG"):
        return operator[0], None, ((operator[1], None, (random_formula(rng, first, atoms, bounded),)),)
    if operator in "FGUWR" and rng.random() < bounded:
        least = 0 if operator == "W" else rng.choice([0, 0, 1, 2])
        bound = least, rng.choice([least, least + 1, least + 3] + [math.inf] * (least > 0))
    return operator, bound, tuple(random_formula(rng, one, atoms, bounded) for one in sizes)


def text_of(formula):
    operator, bound, operands = formula
    if not operands:
        return operator if len(operator) > 1 else f'"{operator}"'
    if bound:
        operator += f">={bound[0]}" if bound[1] == math.inf else f"[{bound[0]},{bound[1]}]"
    texts = [f"({text_of(operand)})" for operand in operands]
    return " ".join([*texts[:-1], operator, texts[-1]])


def holds_on(formula, letters, following):
    """Whether it holds from each position. Position i has the atoms `letters[i]`, and then `following[i]`."""

    def until(left, right, position, bound):
        least, most = bound or (0, math.inf)
        for step in range(int(min(most, least + len(letters))) + 1):
            if step >= least and right(position):
                return True
            if not left(position):
                return False
            position = following[position]
        return False

    @cache
    def holds(formula, position):
        operator, bound, operands = formula
        if not operands:
            return operator == "true" or operator in set(letters[position])
        left, right = (lambda at, one=one: holds(one, at) for one in (operands[0], operands[-1]))
        meanings = {
            "!": lambda: not right(position),
            "&": lambda: left(position) and right(position),
            "|": lambda: left(position) or right(position),
            "=>": lambda: not left(position) or right(position),
            "<=>": lambda: left(position) == right(position),
            "X": lambda: right(following[position]),
            "F": lambda: until(lambda _: True, right, position, bound),
            "G": lambda: not until(lambda _: True, lambda at: not right(at), position, bound),
            "U": lambda: until(left, right, position, bound),
            "R": lambda: not until(lambda at: not left(at), lambda at: not right(at), position, bound),
            "W": lambda: (
                not until(lambda at: not right(at), lambda at: not (left(at) or right(at)), position, bound)
            ),
        }
        return meanings[operator]()

    return [holds(formula, position) for position in range(len(letters))]
