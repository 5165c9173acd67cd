"""The value of every subsystem of a small model, from automata that are written out by hand.

A formula joins two patterns over "a" and "b". A pattern's monitor is deterministic, and accepts if its good
states come again and again, or from some step on. Nothing here uses progression or guesses.
"""

import math
import operator
import random
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import chain, combinations, pairwise, product
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from tests.witness.reward_truth import RewardCase
from tests.witness.truth import chain_values, model_of
from treepart.numbers import Numbers
from treepart.rewards import Rewards

LETTERS = ["", "a", "b", "ab"]
CONNECTIVES = {"&": operator.and_, "|": operator.or_, "<=>": operator.eq}


class Pattern(NamedTuple):
    text: str
    step: Callable
    """From a state, first None, and the truth of p and q to a state. True is the good one."""
    persists: bool = False
    is_final: bool = False
    """Whether True and False are final."""


COSAFE = [
    Pattern("F {p}", lambda _, p, q: p or None, is_final=True),
    Pattern("{p} U {q}", lambda _, p, q: q or (None if p else False), is_final=True),
    Pattern("X {p}", lambda state, p, q: p if state else "next", is_final=True),
    Pattern(
        "F ({p} & (X {q}))", lambda state, p, q: bool(state and q) or ("next" if p else None), is_final=True
    ),
]
PATTERNS = [
    *COSAFE,
    Pattern("G {p}", lambda state, p, q: p and state is not False),
    Pattern("G ({p} => (F {q}))", lambda state, p, q: q or (state is not False and not p)),
    *[Pattern("G F {p}", lambda _, p, q: p)] * 3,
    *[Pattern("F G {p}", lambda _, p, q: p, persists=True)] * 2,
]


def subsets(items):
    return chain.from_iterable(combinations(items, size) for size in range(len(items) + 1))


def reached_from(starts, successors):
    found = list(dict.fromkeys(starts))
    for node in found:
        found += [other for other in dict.fromkeys(successors(node)) if other not in found]
    return found


def end_components(choices, nodes):
    """`choices[node]` lists rows, which map nodes to probabilities."""
    nodes = set(nodes)
    inner = {n: [row for row in choices[n] if sum(row.values()) == 1 and row.keys() <= nodes] for n in nodes}
    reach = {node: set(reached_from([node], lambda n: chain(*inner[n]))) for node in nodes}
    parts = {
        frozenset(other for other in reach[node] if node in reach[other]) for node in nodes if inner[node]
    }
    return (
        [nodes]
        if parts == {frozenset(nodes)}
        else [one for part in parts for one in end_components(choices, part)]
    )


def greatest_reach(choices, goal):
    """By policy iteration."""
    number = {node: index for index, node in enumerate(choices.keys() | goal)}
    numbered = {
        number[n]: [{number[t]: p for t, p in row.items()} for row in own] for n, own in choices.items()
    }
    values = _greatest_reach(numbered, {number[node] for node in goal})
    return {node: values.get(index, mpq(0)) for node, index in number.items()}


def _greatest_reach(choices, goal):
    policy = {node: own[0] for node, own in choices.items() if node not in goal}
    while True:
        values = chain_values(policy, goal)

        def given(row, values=values):
            return sum(mass * values.get(target, 0) for target, mass in row.items())

        better = {
            n: max(choices[n], key=given) for n in policy if max(map(given, choices[n])) > values.get(n, 0)
        }
        if not better:
            return values
        policy |= better


@dataclass(frozen=True, eq=False)
class FormulaCase:
    choices: list
    """For each state, a list of pairs of a reward and a row."""
    letters: list
    parts: list
    """Two triples of a pattern and its literals, such as "a" and "!b"."""
    connective: str
    mode: str
    is_reward: bool

    @cached_property
    def model(self):
        labels = {name: np.flatnonzero([name in letter for letter in self.letters]) for name in "ab"}
        earned = Numbers.from_rationals(mpq(reward) for own in self.choices for reward, _ in own)
        rows = [[row for _, row in own] for own in self.choices]
        return model_of(rows, labels=labels, rewards={"": Rewards(per_choice=earned)})

    @property
    def query(self):
        def written(literal):
            return f'{literal[:-1]}"{literal[-1]}"'

        texts = (f"({one.text.format(p=written(p), q=written(q))})" for one, p, q in self.parts)
        return f"{'R' if self.is_reward else 'P'}{self.mode}=? [ {f' {self.connective} '.join(texts)} ]"

    def after(self, memory, letter):
        def holds(literal):
            return (literal[-1] in letter) != literal.startswith("!")

        return tuple(
            state if one.is_final and state in (True, False) else one.step(state, holds(p), holds(q))
            for state, (one, p, q) in zip(memory, self.parts, strict=True)
        )

    def staying(self, choices, is_satisfied):
        """The nodes, which are pairs of a state and a memory, of the end components with this verdict."""
        colour = {node: tuple(state is True for state in node[1]) for node in choices}
        found = set()
        for colours in subsets(set(colour.values())):
            for nodes in end_components(choices, [node for node in choices if colour[node] in colours]):
                verdicts = (
                    (all if one.persists else any)(colour[node][index] for node in nodes)
                    for index, (one, _, _) in enumerate(self.parts)
                )
                found |= nodes if CONNECTIVES[self.connective](*verdicts) == is_satisfied else set()
        return found

    @cache  # noqa: B019
    def is_sure(self, memory):
        def following(node):
            return [(None, self.after(node[1], letter)) for letter in LETTERS]

        nodes = reached_from([(None, memory)], following)
        return not self.staying({node: [{other: 1} for other in following(node)] for node in nodes}, False)

    def settled(self, memory):
        """For a reward: True or False once the patterns have decided, and otherwise None."""
        outcomes = product(*([state] if state in (True, False) else [True, False] for state in memory))
        verdicts = {CONNECTIVES[self.connective](*outcome) for outcome in outcomes}
        return verdicts.pop() if len(verdicts) == 1 else None

    def value(self, kept):
        def rows_of(node):
            state, memory = node
            if self.settled(memory) is not None if self.is_reward else self.is_sure(memory):
                return [(0, {node: mpq(1)})]
            return [
                (reward, {(t, self.after(memory, self.letters[t])): p for t, p in row.items() if t in kept})
                for reward, row in self.choices[state] or [(0, {state: mpq(1)})]
            ]

        if 0 not in kept:
            return mpq(0)
        start = 0, self.after((None, None), self.letters[0])
        nodes = reached_from([start], lambda node: chain(*(row for _, row in rows_of(node))))
        if self.is_reward:
            own = [[(r, {nodes.index(t): p for t, p in row.items()}) for r, row in rows_of(n)] for n in nodes]
            goal = frozenset(index for index, node in enumerate(nodes) if self.settled(node[1]))
            return RewardCase(own, goal, {0: mpq(1)}, self.mode).value(range(len(nodes)))
        choices, sure = (
            {n: [row for _, row in rows_of(n)] for n in nodes},
            {n for n in nodes if self.is_sure(n[1])},
        )
        if self.mode == "max":
            return greatest_reach(choices, sure | self.staying(choices, True)).get(start, mpq(0))
        goal = self.staying(choices, False) - sure | {"lost"}
        whole = {
            n: [row | {"lost": 1 - sum(row.values())} if sum(row.values()) < 1 else row for row in own]
            for n, own in choices.items()
        }
        return 1 - greatest_reach(whole, goal).get(start, mpq(0))

    @cached_property
    def values(self):
        return {kept: self.value(kept) for kept in subsets(range(len(self.choices)))}

    @property
    def whole_value(self):
        return self.value(range(len(self.choices)))

    def smallest(self, threshold, strict):
        sizes = (len(k) for k, v in self.values.items() if (v > threshold if strict else v >= threshold))
        return min(sizes, default=None)

    def thresholds(self):
        """Every step of the curve as a tie, both ways, and a point between each two."""
        sizes = range(len(self.choices) + 1)
        steps = sorted({max(v for kept, v in self.values.items() if len(kept) == size) for size in sizes})
        between = [low + 1000 if high == math.inf else (low + high) / 2 for low, high in pairwise(steps)]
        ties = [(step, strict) for step in steps for strict in (False, True) if step or strict]
        return ties + [(one, False) for one in between]


def random_case(seed, kind, is_reward=False):
    """kind is chain, max or min. The seed also decides on tiny probabilities, lost mass and dead ends."""
    rng = random.Random(f"ltl{kind}{seed}{is_reward}")
    size = rng.randint(3, 5 if is_reward and kind != "chain" else 7)
    tiny, leaky, backwards = rng.choice([0, 0, 0.3]), rng.choice([0, 0, 0.1]), rng.choice([0.2, 0.4, 0.6])

    def choice(state):
        targets = {
            rng.randint(max(0, state - 2), state)
            if rng.random() < backwards
            else min(size - 1, state + rng.randint(1, 3))
            for _ in range(rng.choice([1, 2, 2, 3] if kind == "chain" else [1, 1, 2, 2]))
        }
        if state == size - 1 and rng.random() < 0.7:
            targets = {state - 1}
        weights = {
            t: mpq(1, 10 ** rng.choice([3, 9, 18])) if rng.random() < tiny else mpq(rng.randint(1, 4))
            for t in targets
        }
        total = sum(weights.values()) + (rng.random() < leaky) * min(weights.values())
        return rng.choice([0, 1, 1, 5]), {target: weight / total for target, weight in weights.items()}

    counts = [1] * 9 + [0] if kind == "chain" else [1] * 5 + [2] * 5 + [0]
    choices = [[choice(state) for _ in range(rng.choice(counts) or state == 0)] for state in range(size)]
    literals = ["a", "b", "!a", "!b"]
    parts = [(rng.choice(COSAFE if is_reward else PATTERNS), *rng.sample(literals, 2)) for _ in range(2)]
    connective = rng.choice(["&", "|"] if is_reward else ["&", "&", "|", "<=>"])
    mode = rng.choice(["max", "min"]) if kind == "chain" else kind
    return FormulaCase(choices, rng.choices(LETTERS, k=size), parts, connective, mode, is_reward)
