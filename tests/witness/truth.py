"""Random models, and their minimal witnesses by trying every subset under every scheduler."""

import random
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations, product

import numpy as np
from gmpy2 import mpq

from treepart.model import Model
from treepart.numbers import Numbers


def model_of(choices, initial=(0,), **fields):
    """A model from each state's list of choices, each a mapping from targets to probabilities."""
    rows = [sorted(row.items()) for own in choices for row in own]
    return Model(
        model_type="mdp" if any(len(own) > 1 for own in choices) else "dtmc",
        choice_start=np.cumsum([0] + [len(own) for own in choices]),
        entry_start=np.cumsum([0] + [len(row) for row in rows]),
        targets=np.array([target for row in rows for target, _ in row], np.int32),
        numbers=Numbers.from_rationals(mpq(mass) for row in rows for _, mass in row),
        names=np.arange(len(choices)),
        initial=np.array(initial),
        num_transitions=sum(map(len, rows)),
        **fields,
    )


def chain_values(rows, goal):
    """Reachability probabilities of a chain given as {state: row}, by Gauss-Jordan elimination."""
    alive = set(goal)
    while grown := {s for s, row in rows.items() if s not in alive and alive & row.keys()}:
        alive |= grown
    unknown = sorted(alive - set(goal))
    matrix = [
        [(s == t) - rows[s].get(t, mpq(0)) for t in unknown] + [sum(rows[s].get(g, mpq(0)) for g in goal)]
        for s in unknown
    ]
    for i, line in enumerate(matrix):
        line[:] = [entry / line[i] for entry in line]
        for other in matrix:
            if other is not line and other[i]:
                other[:] = [a - other[i] * b for a, b in zip(other, line, strict=True)]
    return dict.fromkeys(goal, mpq(1)) | {s: line[-1] for s, line in zip(unknown, matrix, strict=True)}


@dataclass(frozen=True, eq=False)
class Case:
    choices: list
    goal: frozenset
    avoid: frozenset
    initial: dict
    mode: str

    @cached_property
    def model(self):
        return model_of(self.choices, list(self.initial))

    @property
    def question(self):
        return {"goal": self.goal, "avoid": self.avoid, "initial": self.initial, "mode": self.mode}

    def probability(self, states):
        kept = set(states) - (self.avoid - self.goal)
        reached, stack = set(), [s for s in self.initial if s in kept]
        while stack:
            state = stack.pop()
            reached.add(state)
            if state not in self.goal:
                stack += [t for row in self.choices[state] for t in row if t in kept and t not in reached]
        return self._probability(frozenset(reached))

    @cache  # noqa: B019
    def _probability(self, kept):
        inner = [s for s in kept - self.goal if self.choices[s]]
        results = []
        for rows in product(*(self.choices[s] for s in inner)):
            values = chain_values(dict(zip(inner, rows, strict=True)), kept & self.goal)
            results.append(sum((mass * values.get(s, 0) for s, mass in self.initial.items()), mpq(0)))
        return max(results) if self.mode == "max" else min(results)

    @cached_property
    def best_by_size(self):
        states = range(len(self.choices))
        return [max(map(self.probability, combinations(states, size))) for size in range(len(states) + 1)]

    def smallest(self, threshold, strict):
        """The size of a minimal witness, or None."""
        sizes = (k for k, p in enumerate(self.best_by_size) if (p > threshold if strict else p >= threshold))
        return next(sizes, None)

    def thresholds(self):
        """Every step of the curve as a tie, both ways, and a point between each two."""
        steps = sorted(set(self.best_by_size))
        ties = [(step, strict) for step in steps for strict in (False, True)]
        return ties + [((low + high) / 2, False) for low, high in zip(steps, steps[1:], strict=False)]  # noqa: RUF007


def banded_case(seed, kind):
    """Too large for brute force, but narrow, and with probabilities near a MILP solver's tolerances."""
    rng = random.Random(f"{kind}{seed}")
    size, backwards = rng.randint(14, 36), rng.choice([0, 0.15])

    def row(state):
        ahead, behind = range(state + 1, min(size, state + 5)), range(max(0, state - 3), state + 1)
        targets = [rng.choice(behind if rng.random() < backwards else ahead) for _ in range(3)]
        weights = {
            t: mpq(1, 10 ** rng.randint(2, 9)) if rng.random() < 0.25 else mpq(rng.randint(1, 4))
            for t in targets
        }
        return {target: weight / sum(weights.values()) for target, weight in weights.items()}

    counts = [1] if kind == "chain" else [1, 1, 2]
    choices = [[row(state) for _ in range(rng.choice(counts))] for state in range(size - 1)] + [[]]
    return Case(choices, frozenset([size - 1]), frozenset(), {0: mpq(1)}, "min" if kind == "min" else "max")


def random_case(seed, kind):
    """kind is chain, max or min. The seed also decides on cycles, tiny probabilities, avoid and so on."""
    rng = random.Random(f"{kind}{seed}")
    size = rng.randint(2, 12 if kind == "chain" else 8)
    backwards, tiny = rng.choice([0, 0, 0.15, 0.4]), rng.choice([0, 0, 0.3])

    def row(state):
        targets = set()
        for _ in range(rng.choice([1, 2, 2, 3, 3])):
            forward = state + 1 < size and rng.random() >= backwards
            targets.add(
                rng.randint(state + 1, min(size - 1, state + 4)) if forward else rng.randint(0, state)
            )
        weights = {
            t: mpq(1, 10 ** rng.choice([3, 6, 12])) if rng.random() < tiny else mpq(rng.randint(1, 4))
            for t in targets
        }
        total = sum(weights.values()) + rng.choice([0, 0, 0, 1]) * min(weights.values())
        return {target: weight / total for target, weight in weights.items()}

    counts = [1] * 12 + [0] if kind == "chain" else [1] * 8 + [2] * 6 + [3, 0]
    choices = [[row(state) for _ in range(rng.choice(counts) or state == 0)] for state in range(size)]
    goal = {size - 1} | {s for s in range(size) if rng.random() < (0.15 if s else 0.02)}
    avoid = {s for s in range(1, size) if rng.random() < 0.05}
    initial = {0: mpq(1)} if rng.random() < 0.8 else {0: mpq(1, 2), rng.randrange(1, size): mpq(1, 3)}
    order = rng.sample(range(size), size)
    return Case(
        choices=[[{order[t]: p for t, p in r.items()} for r in choices[order.index(s)]] for s in range(size)],
        goal=frozenset(order[s] for s in goal),
        avoid=frozenset(order[s] for s in avoid),
        initial={order[s]: mass for s, mass in initial.items()},
        mode="min" if kind == "min" else "max",
    )
