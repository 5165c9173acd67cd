"""Random questions on stiff models: probabilities from 1e-12 to 1 - 1e-12, runs of unlikely steps that fall
back to their start, and end components beside them."""

import math
import random
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

from gmpy2 import mpq

from tests.witness.shared.truth import random_question, value
from tests.witness.truth import model_of

OBJECTIVES = ["reach", "reward", "upper", "lower", "both", "cumulative"]


def stiff_question(seed, objective, size=7):
    draw, question = random.Random(f"stiff{seed}"), random_question(seed, [objective], size)
    size = len(question.rows)

    def rare():
        return Fraction(draw.randint(1, 9), 10 ** draw.choice([1, 3, 7, 12, 12]))

    def stiffened(row):
        numbers = [rare() / 3 if draw.random() < 0.5 else number for _, number, _ in row]
        total = 1 if question.kind == "ctmc" else sum(numbers) * (1 + rare() * (draw.random() < 0.1))
        return [
            (target, number / total, reward) for (target, _, reward), number in zip(row, numbers, strict=True)
        ]

    def add(state, *steps):
        own = rows[state][:1] if question.kind == "mdp" else []
        rows[state] = draw.sample([*own, (0, sorted((t, p, 0) for t, p in steps))], len(own) + 1)

    rows = [[(reward, stiffened(row)) for reward, row in own] for own in question.rows]
    inner = [state for state in range(size) if state not in question.goal]
    if len(inner) > 2 and draw.random() < 0.7:
        for state, following in pairwise(inner[:-1]):
            add(state, (inner[0], 1 - (chance := rare())), (following, chance))
        if question.kind == "mdp" and draw.random() < 0.6:
            rows[inner[1]].append((0, [(inner[0], Fraction(1), 0)]))
            rows[inner[0]].append((0, [(inner[1], Fraction(1), 0)]))
    return replace(question, rows=rows)


def whole_truth(question):
    truth = value(question, set(range(len(question.rows))))
    return truth if truth == math.inf else mpq(truth)


def patience(length, mode, heads="1/2", has_end_component=True):
    """Quit for 1/2, or wait for `length` heads in a row, for 9/10 under max and for 1/10 under min."""
    goal, sink, heads = length + 1, length + 2, mpq(heads)
    prize = mpq(9, 10) if mode == "max" else mpq(1, 10)
    rows = [[{goal: "1/2", sink: "1/2"}, {0: 1 - heads, state + 1: heads}] for state in range(length)]
    if has_end_component and mode == "max":
        rows[1].append({0: 1})
    return model_of([*rows, [{goal: prize, sink: 1 - prize}], [], []], labels={"goal": [goal]}), prize
