"""Seeded random formulas on small models, against the definitions in exact arithmetic."""

import math
import operator
import random
from fractions import Fraction
from itertools import product

import networkx as nx
import pytest
from gmpy2 import mpq

import treepart
import witness
from witness.proof.compound.arithmetic import UNKNOWN, computed
from witness.proof.interval import Interval

SIZE = 5
STATES = range(SIZE)
RELATIONS = {"<": operator.lt, "<=": operator.le, ">=": operator.ge, ">": operator.gt, "=": operator.eq}
ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul}


def until_in_chain(rows, safe, goal):
    """Gauss-Jordan elimination, over the states that can reach a goal."""
    hopeful = {s for s in STATES if goal[s]}
    for _ in STATES:
        hopeful |= {s for s in STATES if safe[s] and hopeful & rows[s].keys()}
    system = [[Fraction(s == t) for t in STATES] + [Fraction(goal[s])] for s in STATES]
    for s in hopeful:
        for t, mass in () if goal[s] else rows[s].items():
            system[s][t] -= mass
    for s in STATES:
        system[s] = [x / system[s][s] for x in system[s]]
        for t in set(STATES) - {s}:
            system[t] = [x - system[t][s] * y for x, y in zip(system[t], system[s], strict=True)]
    return [row[-1] for row in system]


class Formulas:
    """Each method gives a text, and its value in every state."""

    def __init__(self, seed, most_choices):
        self.random = rng = random.Random(seed)
        self.choices = [[self._row() for _ in range(rng.randint(1, most_choices))] for _ in STATES]

    def _row(self):
        targets = self.random.sample(STATES, self.random.randint(1, 2))
        first = (
            Fraction(1) if len(targets) == 1 else Fraction(*self.random.choice([(1, 2), (1, 3), (1, 10**9)]))
        )
        return dict(zip(targets, (first, 1 - first), strict=False))

    def model(self):
        graph = nx.MultiDiGraph()
        graph.add_nodes_from((s, {"initial": s == 0, "x": s}) for s in STATES)
        for s in STATES:
            for choice, row in enumerate(self.choices[s]):
                graph.add_edges_from((s, t, {"probability": p, "choice": choice}) for t, p in row.items())
        return treepart.load(graph)

    def condition(self, depth):
        rng = self.random
        kind = rng.choice(["bound", "bound", "compare", "runs", "connect", "arg"]) if depth else "plain"
        if kind == "plain":
            chosen = rng.sample(STATES, rng.randint(1, 3))
            return f"({' | '.join(f'x={s}' for s in chosen)})", [s in chosen for s in STATES]
        if kind == "bound":
            (text, values), relation = self.probability(depth), rng.choice(["<", "<=", ">=", ">"])
            bound = rng.choice([0, 1, *values])  # ties are the hard case
            return text.replace("=?", f"{relation}{bound}", 1), [
                RELATIONS[relation](v, bound) for v in values
            ]
        if kind == "compare":
            (left, a), (right, b), relation = self.number(depth), self.number(depth), rng.choice([*RELATIONS])
            return f"({left} {relation} {right})", [*map(RELATIONS[relation], a, b)]
        if kind == "arg":
            (text, values), pick = self.number(depth), rng.choice([min, max])
            return f"filter(arg{pick.__name__}, {text})", [value == pick(values) for value in values]
        (left, a), (right, b) = self.condition(depth - 1), self.condition(depth - 1)
        if kind == "connect":
            word, join = rng.choice([("&", min), ("|", max), ("=>", operator.le), ("<=>", operator.eq)])
            return f"({left} {word} {right})", [*map(join, a, b)]
        word, join = rng.choice([("E", any), ("A", all)])
        for _ in STATES:
            b = [b[s] or (a[s] and join(b[t] for row in self.choices[s] for t in row)) for s in STATES]
        return f"{word} [ {left} U {right} ]", b

    def probability(self, depth):
        (left, safe), (right, goal) = self.condition(depth - 1), self.condition(depth - 1)
        pick, kind = self.random.choice([min, max]), self.random.choice(["U", "G", "X", "U<=2"])
        if kind in ("U", "G"):
            ends = (safe, goal) if kind == "U" else ([True] * SIZE, [not one for one in goal])
            chains = [until_in_chain(rows, *ends) for rows in product(*self.choices)]
            values = [pick(one[s] if kind == "U" else 1 - one[s] for one in chains) for s in STATES]
        else:
            values = [*map(Fraction, goal)]
            for _ in range(1 if kind == "X" else 2):
                means = [
                    pick(sum(p * values[t] for t, p in row.items()) for row in own) for own in self.choices
                ]
                values = means if kind == "X" else [1 if goal[s] else means[s] * safe[s] for s in STATES]
        return f"P{pick.__name__}=? [ {left * ('U' in kind)} {kind} {right} ]", values

    def number(self, depth):
        kind = self.random.choice(["P", "P", "arithmetic", "filter", "count"])
        if kind == "count":
            text, truths = self.condition(depth - 1)
            return f"filter(count, {text})", [sum(truths)] * SIZE
        text, values = self.probability(depth)
        if kind == "filter":
            pick = self.random.choice([min, max, sum])
            return f"filter({pick.__name__}, {text}, x>0)", [pick(values[1:])] * SIZE
        if kind == "arithmetic":
            (other, more), sign = self.probability(depth), self.random.choice([*ARITHMETIC])
            return f"({text} {sign} {other})", [*map(ARITHMETIC[sign], values, more)]
        return text, values


@pytest.mark.parametrize("seed", range(24))
def test_nested_formulas_have_their_exact_meaning(seed):
    formulas = Formulas(seed, most_choices=1 + seed % 2)
    model = formulas.model()
    (condition, truths), (number, values) = formulas.condition(2), formulas.number(2)
    asked = [condition, f"filter(sum, {condition} ? pow(2, x) : 0)", number]
    answers = verdict, everywhere, value = witness.find_all(model, asked, witness=False)
    assert verdict.holds == truths[0], verdict
    assert everywhere.value == sum(2**s for s in STATES if truths[s]), everywhere
    assert value.value == pytest.approx(float(values[0]), rel=1e-6, abs=0), value
    assert value.value_bounds[0] <= values[0] <= value.value_bounds[1]
    assert witness.verify(model, answers)


def test_intervals_hold_every_result_of_their_members():
    rng, ends = random.Random(0), [mpq(n, 2) for n in range(-5, 6)]
    functions = ARITHMETIC | {"/": operator.truediv, "pow": operator.pow, "min": min}
    for (name, function), _ in product(functions.items(), range(300)):
        left, right = (Interval(low, low + rng.choice([0, 0, 1, 3])) for low in rng.choices(ends, k=2))
        if (result := computed(name, left, right)) != UNKNOWN:
            for a, b in product(*([x for x in ends if one.lower <= x <= one.upper] for one in (left, right))):
                exact = math.copysign(math.inf, a) if (name, b) == ("/", 0) else function(float(a), float(b))
                assert result.lower - 1e-9 <= exact <= result.upper + 1e-9, (name, left, right)
