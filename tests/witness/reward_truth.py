"""Random models with rewards, and their cheapest witnesses by trying every subset under every scheduler."""

import math
import random
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise, product

import numpy as np
from gmpy2 import mpq

from tests.witness.truth import model_of
from treepart.numbers import Numbers
from treepart.rewards import Rewards
from witness.question.objective import ExpectedReward, Measure
from witness.question.query import Query


def reachable(rows, starts):
    reached, stack = set(), [state for state in starts if state in rows]
    while stack:
        state = stack.pop()
        reached.add(state)
        stack += [target for target in rows[state] if target in rows and target not in reached]
    return reached


def chain_reward(rows, rewards, initial):
    """What a chain, given as {state: row}, earns until it leaves these states."""
    states = sorted(reachable(rows, initial))
    exits = {s for s in states if sum(p for t, p in rows[s].items() if t in rows) < 1}
    if any(not reachable(rows, [s]) & exits for s in states):
        return math.inf
    matrix = [[(s == t) - rows[s].get(t, mpq(0)) for t in states] + [mpq(rewards[s])] for s in states]
    for i, line in enumerate(matrix):
        line[:] = [entry / line[i] for entry in line]
        for other in matrix:
            if other is not line and other[i]:
                other[:] = [a - other[i] * b for a, b in zip(other, line, strict=True)]
    return sum((initial.get(s, 0) * line[-1] for s, line in zip(states, matrix, strict=True)), mpq(0))


@dataclass(frozen=True, eq=False)
class RewardCase:
    choices: list
    """For each state, a list of pairs of a reward and a row."""
    goal: frozenset
    initial: dict
    mode: str
    prices: list | None = None

    @cached_property
    def query(self):
        earned = Numbers.from_rationals(mpq(reward) for own in self.choices for reward, _ in own)
        rows = [[row for _, row in own] for own in self.choices]
        model = model_of(rows, list(self.initial), rewards={"": Rewards(per_choice=earned)})
        goal = np.isin(np.arange(len(rows)), list(self.goal))
        weights = None if self.prices is None else np.array(self.prices)
        objective = ExpectedReward(Measure("reward"))
        return Query(model, goal, goal & False, self.initial, self.mode, {}, objective, weights)

    def value(self, states, initial=None):
        kept = sorted(set(states) - self.goal)
        results = []
        for taken in product(*(self.choices[s] or [(0, {s: mpq(1)})] for s in kept)):
            rewards, rows = ({s: pair[i] for s, pair in zip(kept, taken, strict=True)} for i in (0, 1))
            results.append(chain_reward(rows, rewards, initial or self.initial))
        return max(results) if self.mode == "max" else min(results)

    def cost(self, states):
        return len(states) if self.prices is None else sum(self.prices[state] for state in states)

    @cached_property
    def front(self):
        """The pairs of a cost and a value that no cheaper subsystem reaches."""
        states, best = [s for s in range(len(self.choices)) if s not in self.goal], {}
        for subset in (each for size in range(len(states) + 1) for each in combinations(states, size)):
            best[self.cost(subset)] = max(best.get(self.cost(subset), 0), self.value(subset))
        front = []
        for cost, value in sorted(best.items()):
            if not front or value > front[-1][1]:
                front.append((cost, value))
        return front

    def cheapest(self, threshold, strict):
        return next((c for c, v in self.front if (v > threshold if strict else v >= threshold)), None)

    def thresholds(self):
        """Every step of the curve as a tie, both ways, and a point between each two."""
        steps = [value for _, value in self.front]
        between = [low + 1000 if high == math.inf else (low + high) / 2 for low, high in pairwise(steps)]
        return [(step, strict) for step in steps for strict in (False, True)] + [(x, False) for x in between]


def random_reward_case(seed, kind, weighted=False):
    """kind is chain, max or min. The seed decides on cycles, on zero rewards, and on how likely traps are."""
    rng = random.Random(f"reward{kind}{seed}")
    size = rng.randint(3, 9 if kind == "chain" else 7)
    backwards, free, leaky = rng.choice([0, 0.2, 0.5]), rng.choice([0, 0.4, 0.7]), rng.choice([0, 0, 0.3])

    def choice(state):
        targets = set()
        for _ in range(rng.choice([1, 1, 2, 2, 3])):
            is_back = rng.random() < backwards
            low, high = (max(0, state - 2), state) if is_back else (state + 1, min(size - 1, state + 3))
            targets.add(rng.randint(low, high))
        weights = {target: mpq(rng.randint(1, 4)) for target in targets}
        total = sum(weights.values()) + (rng.random() < leaky)
        reward = 0 if rng.random() < free else mpq(rng.choice([1, 1, 2, 7, 100]), rng.choice([1, 3]))
        return reward, {target: weight / total for target, weight in weights.items()}

    counts = [1] * 15 + [0] if kind == "chain" else [1] * 7 + [2] * 7 + [3, 0]
    choices = [[choice(state) for _ in range(rng.choice(counts) or state == 0)] for state in range(size - 1)]
    if size > 4 and rng.random() < 0.25:  # a bottom component of two states
        first = rng.randint(1, size - 3)
        for state, other in ((first, first + 1), (first + 1, first)):
            choices[state] = [(choice(state)[0], {other: mpq(1, 2), state: mpq(1, 2)})]
    initial = {0: mpq(1)} if rng.random() < 0.8 else {0: mpq(1, 2), rng.randrange(1, size): mpq(1, 3)}
    prices = [rng.choice([0, 0, 1, 2, 5, 10**6]) for _ in range(size)] if weighted else None
    mode = rng.choice(["max", "min"]) if kind == "chain" else kind
    return RewardCase([*choices, []], frozenset([size - 1]), initial, mode, prices)
