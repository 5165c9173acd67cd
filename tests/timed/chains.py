"""Small seeded random CTMCs, and their values by a matrix exponential in many digits."""

import random
from fractions import Fraction
from typing import NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq


class Chain(NamedTuple):
    """State 0 is the start. Each move is a command of its own."""

    size: int
    moves: list  # source, target, rate, reward
    earning: list
    goal: set
    allowed: set

    @property
    def text(self):
        def among(states):
            return " | ".join(f"s={state}" for state in states) or "false"

        moves = list(enumerate(self.moves))
        return "\n".join(
            [
                f"ctmc\nmodule m\ns : [0..{self.size - 1}];",
                *(f"[m{i}] s={s} -> {rate} : (s'={t});" for i, (s, t, rate, _) in moves),
                'endmodule\nrewards "r"',
                *(f"[m{i}] true : {move[3]};" for i, move in moves),
                *(f"s={state} : {reward};" for state, reward in enumerate(self.earning)),
                f'endrewards\nlabel "b" = {among(self.goal)};\nlabel "a" = {among(self.allowed)};\n',
            ]
        )


class Question(NamedTuple):
    kind: str  # U, C or I
    earliest: str | None
    latest: str | None

    def text(self, comparison="=?"):
        if self.kind != "U":
            return f"R{comparison} [ {'C<=' if self.kind == 'C' else 'I='}{self.latest} ]"
        bound = f"[{self.earliest},{self.latest}]"
        if None in (self.earliest, self.latest):
            bound = f"<={self.latest}" if self.latest else f">={self.earliest}"
        return f'P{comparison} [ "a" U{bound} "b" ]'


def random_chain(seed, is_stiff=False, most_states=6):
    rng = random.Random(seed)
    size = rng.randint(3, most_states)
    pairs = [(rng.randrange(target), target) for target in range(1, size)]
    pairs += [(rng.randrange(size), rng.randrange(size)) for _ in range(rng.randint(1, size + 2))]

    def rate():
        return f"{rng.randint(1, 9)}e{rng.randint(-9, 7) if is_stiff else rng.randint(-1, 0)}"

    moves = [(source, target, rate(), rng.choice([0, 0, 0, 2])) for source, target in pairs]
    goal = {size - 1} | {state for state in range(1, size) if rng.random() < 0.15}
    allowed = {0} | {state for state in range(size) if rng.random() < 0.85}
    return Chain(size, moves, [rng.choice([0, 0, 1, 3]) for _ in range(size)], goal, allowed)


def questions(seed, is_stiff=False):
    rng = random.Random(seed)
    times = ["1e-6", "0.3", "40", "1e4", "1e7"] if is_stiff else ["0.01", "0.5", "2", "30"]
    early, late = sorted(rng.sample(times, 2), key=Fraction)
    ends = [(None, late), (early, late), (late, late), (early, None)]
    return [*(Question("U", *pair) for pair in ends), Question("C", None, late), Question("I", None, early)]


def exact_value(chain, question, kept=None, kept_moves=None, bits=1400):
    """What is not kept loses its mass."""
    kept = set(range(chain.size) if kept is None else kept)
    moves = [(s, t, mpq(Fraction(rate)), reward) for s, t, rate, reward in chain.moves]
    if kept_moves is not None:
        moves = [move if i in kept_moves else (move[0], None, move[2], 0) for i, move in enumerate(moves)]
    with gmpy2.context(precision=bits):

        def after(time, moving, values, earned=None):
            generator = np.full((chain.size + 1, chain.size + 1), mpfr(0))
            for source, target, rate, _ in moves:
                if source in moving:
                    generator[source, source] -= rate
                    if target is not None:
                        generator[source, target] += rate
            for state in moving if earned else ():
                generator[state, -1] = mpfr(earned[state])
            return (_exponential(generator * mpq(Fraction(time))) @ np.array([*values, 1], object))[:-1]

        states = range(chain.size)
        if question.kind == "I":
            return mpq(after(question.latest, kept, [chain.earning[s] * (s in kept) for s in states])[0])
        if question.kind == "C":
            earned = [chain.earning[s] + sum(m[2] * m[3] for m in moves if m[0] == s) for s in states]
            return mpq(after(question.latest, kept, [0] * chain.size, earned)[0])
        # After 1e90 units of time, even the slowest of these chains has long settled.
        span = Fraction(question.latest or "1e90") - Fraction(question.earliest or 0)
        allowed = chain.allowed & kept
        values = after(span, allowed - chain.goal, [int(s in chain.goal & kept) for s in states])
        if question.earliest is not None:
            values = after(question.earliest, allowed, [values[s] * (s in allowed) for s in states])
        return mpq(values[0])


def _exponential(matrix):
    """By Taylor's series with its signs, unlike the product."""
    squarings = max(0, int(gmpy2.log2(abs(matrix).sum() + 1))) + 40
    matrix, identity = matrix / 2**squarings, np.identity(len(matrix), object)
    total = identity
    for order in range(gmpy2.get_context().precision // 40, 0, -1):
        total = identity + matrix @ total / order
    for _ in range(squarings):
        total = total @ total
    return total
