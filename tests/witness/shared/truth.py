"""Random questions, and their answers by trying every subset in fractions. Nothing here is product code."""

import itertools
import math
import random
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from treepart.arrays import offsets
from treepart.model import Model
from treepart.numbers import Numbers
from treepart.rewards import Rewards
from witness.question.objective import (
    BoundedReach,
    CumulativeReward,
    ExpectedReward,
    Limit,
    Measure,
    Reach,
)
from witness.question.query import make_query

STEPS, REWARD = Measure("steps"), Measure("reward", "r")


@dataclass
class Question:
    kind: str
    rows: list
    """For each state its choices, each a reward and a list of (target, number, reward)."""
    state_rewards: list
    goal: set
    avoid: set
    initial: dict
    mode: str
    objective: object
    weights: list | None = None

    def query(self):
        choices = [choice for own in self.rows for choice in own]
        entries = [entry for _, row in choices for entry in row]
        rewards = Rewards(
            per_state=Numbers.from_rationals(self.state_rewards) if any(self.state_rewards) else None,
            per_choice=Numbers.from_rationals(reward for reward, _ in choices),
            per_entry=Numbers.from_rationals(reward for *_, reward in entries),
        )
        model = Model(
            self.kind,
            offsets(np.array([len(own) for own in self.rows])),
            offsets(np.array([len(row) for _, row in choices], int)),
            np.array([target for target, *_ in entries], np.int32),
            Numbers.from_rationals(number for _, number, _ in entries),
            np.arange(len(self.rows)),
            np.array([0]),
            len(entries),
            rewards={"r": rewards},
        )
        return make_query(model, self.goal, self.avoid, self.initial, self.mode, self.objective, self.weights)

    def price(self, states):
        return sum(self.weights[state] if self.weights else 1 for state in states)


def random_question(seed, objectives, size=6):
    draw = random.Random(seed)
    kind, objective = draw.choice(["dtmc", "mdp", "mdp", "ctmc"]), _objective(draw, draw.choice(objectives))
    if kind == "ctmc" and isinstance(objective, CumulativeReward):
        kind = "dtmc"
    size = draw.randint(size // 2 + 1, size)

    def reward(chance):
        return draw.choice([Fraction(1), Fraction(1), Fraction(2), Fraction(1, 2)]) * (draw.random() < chance)

    def choice():
        targets = sorted(draw.sample(range(size), draw.randint(1, 3)))
        numbers = [draw.randint(1, 3) for _ in targets]
        total = 1 if kind == "ctmc" else sum(numbers) + (draw.random() < 0.1)
        return reward(0.3), [
            (t, Fraction(n, total), reward(0.15)) for t, n in zip(targets, numbers, strict=True)
        ]

    rows = [[choice() for _ in range(draw.randint(1, 2) if kind == "mdp" else 1)] for _ in range(size)]
    if kind != "ctmc" and draw.random() < 0.2:
        rows[draw.randrange(1, size)] = []
    is_timed = kind != "ctmc" or isinstance(objective, ExpectedReward)
    goal = (
        set()
        if isinstance(objective, CumulativeReward)
        else set(draw.sample(range(1, size), draw.randint(1, 2)))
    )
    can_avoid = isinstance(objective, Reach | BoundedReach) and draw.random() < 0.25
    return Question(
        kind,
        rows,
        [reward(0.2 * is_timed) for _ in range(size)],
        goal,
        {draw.randrange(1, size)} if can_avoid else set(),
        {0: Fraction(1)} if draw.random() < 0.8 else {0: Fraction(2, 3), 1: Fraction(1, 3)},
        draw.choice(["max", "min"]),
        objective,
        [draw.randint(0, 4) for _ in range(size)] if draw.random() < 0.3 else None,
    )


def _objective(draw, name):
    def limit(relations):
        measure = draw.choice([STEPS, REWARD])
        return Limit(measure, draw.choice(relations), Fraction(draw.randint(1, 7), 1 + (measure == REWARD)))

    upper, lower = ["<", "<="], [">", ">="]
    return {
        "reach": Reach(),
        "reward": ExpectedReward(draw.choice([STEPS, REWARD])),
        "upper": BoundedReach((limit(upper),)),
        "lower": BoundedReach((limit(lower),)),
        "both": BoundedReach((limit(upper), limit(upper + lower))),
        "cumulative": CumulativeReward(REWARD, draw.randint(0, 5)),
    }[name]


def subsets(size):
    return [set(one) for count in range(size + 1) for one in itertools.combinations(range(size), count)]


def value(question, states, dropped=()):
    """The value of the subsystem on `states`, where the (state, number) pairs `dropped` lose their mass."""
    objective = question.objective
    limits = objective.limits if isinstance(objective, BoundedReach) else ()
    if isinstance(objective, CumulativeReward):
        limits = (Limit(STEPS, "<", objective.steps),)
    is_reward = not isinstance(objective, Reach | BoundedReach)

    def holds(limit, amount):
        bound = limit.amount
        return {"<": amount < bound, "<=": amount <= bound, ">": amount > bound, ">=": amount >= bound}[
            limit.relation
        ]

    def choices_of(node):
        state, amounts = node
        is_late = any(
            "<" in one.relation and not holds(one, a) for one, a in zip(limits, amounts, strict=True)
        )
        if state not in states or is_late:
            return [(0, {})]
        if state in question.goal and all(map(holds, limits, amounts)):
            return [(0 if is_reward else 1, {})]
        if state in question.avoid:
            return [(0, {})]
        result = []
        for number, (own_reward, row) in enumerate(question.rows[state] or [(0, [(state, Fraction(1), 0)])]):
            total = sum(p for _, p, _ in row) if question.kind == "ctmc" else 1
            staying = question.state_rewards[state] / total
            if (state, number) in dropped:
                own_reward, row = 0, []
            gain = staying + own_reward + sum(p / total * reward for _, p, reward in row)
            onward = {}
            for target, p, reward in row:
                added = {STEPS: 1, REWARD: staying + own_reward + reward}
                after = (
                    min(a + added[one.measure], one.amount + 1)
                    for one, a in zip(limits, amounts, strict=True)
                )
                onward[target, tuple(after)] = p / total
            result.append((0 if not is_reward else 1 if objective.measure == STEPS else gain, onward))
        return result

    starts = {(state, (0,) * len(limits)): mass for state, mass in question.initial.items()}
    nodes, waiting = {}, list(starts)
    while waiting:
        if (node := waiting.pop()) not in nodes:
            nodes[node] = choices_of(node)
            waiting += [target for _, onward in nodes[node] for target in onward]
    solve = _by_all_schedulers if isinstance(objective, ExpectedReward) else _by_policy_iteration
    values = solve(nodes, max if question.mode == "max" else min)
    return sum(mass * values[node] for node, mass in starts.items())


def _by_all_schedulers(nodes, best):
    outcomes = [
        _solved(dict(zip(nodes, chosen, strict=True)), math.inf)
        for chosen in itertools.product(*nodes.values())
    ]
    return {node: best(outcome[node] for outcome in outcomes) for node in nodes}


def _by_policy_iteration(nodes, best):
    if best is min:  # keep the choices that never gain, where there are any
        idle = set(nodes)
        while True:
            free = {n: [c for c in nodes[n] if not c[0] and idle.issuperset(c[1])] for n in idle}
            if all(free.values()):
                break
            idle = {node for node in idle if free[node]}
        nodes = nodes | free
    policy = {node: choices[0] for node, choices in nodes.items()}
    while True:
        values = _solved(policy, 0)

        def worth(choice, values=values):
            return choice[0] + sum(p * values[target] for target, p in choice[1].items())

        better = {node: best([policy[node], *choices], key=worth) for node, choices in nodes.items()}
        if better == policy:
            return values
        policy = better


def _solved(chain, endless_value):
    """Solve by elimination. A run that never ends is worth `endless_value`."""
    rows = {node: [Fraction(gain), dict(onward)] for node, (gain, onward) in chain.items()}
    for node in reversed(rows):
        row = rows[node]
        loop = row[1].pop(node, 0)
        row[:] = (
            [endless_value, {}]
            if loop == 1
            else [row[0] / (1 - loop), {t: p / (1 - loop) for t, p in row[1].items()}]
        )
        for other in rows.values():
            if share := other[1].pop(node, 0):
                other[0] += share * row[0]
                for target, p in row[1].items():
                    other[1][target] = other[1].get(target, 0) + share * p
    return {node: row[0] for node, row in rows.items()}


def thresholds(values, seed):
    """Pairs of a threshold and whether it is strict: ties with the given values, and numbers between them."""
    draw, distinct = random.Random(seed), sorted(set(values))
    finite = [one for one in distinct if one < math.inf] or [Fraction(1)]
    return [
        (draw.choice(distinct[1:] or distinct), False),
        (draw.choice(finite), True),
        (finite[-1] * Fraction(draw.randint(1, 110), 101), draw.random() < 0.5),
    ]


def meets(value, threshold, strict):
    return value > threshold if strict else value >= threshold
