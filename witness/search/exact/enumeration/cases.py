"""Splitting a problem by the goals that a witness keeps, and paying for what each case cannot do without.

In the whole system every goal promises value, and each seems to cost only its cheapest path. With its goals
settled, a case has smaller values and less left to spend, so the enumeration sees far sooner what is lost.
"""

from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints, Mask, mask_of
from treepart.budget import Budget
from treepart.graph import Graph
from witness.numerics.analysis import Analysis
from witness.numerics.cheapest_paths import cheapest_paths
from witness.numerics.evaluator import Evaluator
from witness.reduce.renumbering import keeping_choices, losing_entries
from witness.reduce.rewriting import paying_outside
from witness.reduce.system import System
from witness.search.problems.dominators import dominator_trees
from witness.search.problems.forms import Form

_MOST_GOALS, _MOST_CASES = 10, 64
"""Each set of goals is looked at, and each case is a system of its own to solve."""
_LEAST_OWN_STATES = 4
"""The cases repeat each other's first steps. That pays only if each goal commits to this many states."""
_LEAST_GAP = 1.0
"""Likewise, two ends must lie this many times as far apart as the start and the nearest goal."""


class GoalCase(NamedTuple):
    """Some of the witnesses. What they all keep is in the base cost of `form`, and has no price there."""

    form: Form
    paid_in_problem: Ints
    """The problem's nodes that they all keep, including those that `form` has replaced by their value."""
    ends: tuple[Mask, ...] = ()
    """Sets of the form's nodes. They all keep a node of each."""

    @property
    def is_paid(self) -> Mask:
        return np.isin(self.form.problem_node, self.paid_in_problem)


class _Goals(NamedTuple):
    paid: Mask
    dropped: Mask
    ends: tuple[Mask, ...] = ()


def cases_of(form: Form, to_beat: int, budget: Budget) -> list[GoalCase]:
    """Cases that together hold a cheapest witness, unless none is cheaper than `to_beat`."""
    system, evaluator = form.system, Evaluator(form.system, budget.expired)
    cases = []
    every = _Goals(*np.zeros((2, system.num_nodes), np.bool_))
    for paid, dropped, ends in _goal_by_goal(system, to_beat) or _end_by_end(form.analysis) or [every]:
        value = evaluator.probability(system.all_nodes[~dropped])
        is_confirmed = form.analysis.confirms(evaluator)
        if is_confirmed and value < form.floor:
            continue
        values, carried = evaluator.values.copy(), evaluator.values * evaluator.visits()
        if not (is_confirmed and evaluator.accurate):
            return [unsplit(form)]
        for node in np.flatnonzero((carried > value - form.floor) & ~paid).tolist():
            if not budget.expired():
                rest = evaluator.probability(system.all_nodes[~dropped & (system.all_nodes != node)])
                paid[node] = rest < form.floor and form.analysis.confirms(evaluator)
        if system.cost(np.flatnonzero(paid)) < to_beat:
            cases.append(_case(form, paid, ends, values, budget))
    return cases if all(case.form.floor for case in cases) else [unsplit(form)]


def unsplit(form: Form) -> GoalCase:
    return GoalCase(form, np.zeros(0, np.int32))


def _goal_by_goal(system: System, to_beat: int) -> list[_Goals]:
    """For each affordable set of goals, the nodes that all paths to one of them pass, and the other goals."""
    size, goals = system.num_nodes, system.paying_nodes.tolist()
    if not 1 < len(goals) <= _MOST_GOALS:
        return []
    dominator = dominator_trees(system, system.all_nodes, system.uniform_policy)[0]
    passed = np.zeros((len(goals), size), np.bool_)
    for row, node in zip(passed, goals, strict=True):
        while 0 <= node < size:
            row[node], node = True, dominator[node]
    if ((passed & ~passed.all(axis=0)) @ system.state_count).min() < _LEAST_OWN_STATES:
        return []
    choices = list[_Goals]()
    for count in range(1, len(goals) + 1):
        for kept in combinations(range(len(goals)), count):
            paid, dropped = passed[list(kept)].max(axis=0), mask_of(np.delete(goals, kept), size)
            if system.cost(np.flatnonzero(paid)) < to_beat and not (paid & dropped).any():
                choices.append(_Goals(paid, dropped))
    return choices if len(choices) <= _MOST_CASES else []


def _end_by_end(analysis: Analysis) -> list[_Goals]:
    """Where the goals lie at two far ends, as those of a random walk do: either end alone, and both."""
    system, goals = analysis.system, analysis.system.paying_nodes
    if not system.chooses_scheduler or len(goals) < 2:
        return []
    tails, heads = system.graph.edges()
    both_ways = Graph.from_edges(system.num_nodes, np.append(tails, heads), np.append(heads, tails))

    def distances(sources: Ints) -> Ints:
        return cheapest_paths(both_ways, sources, system.weight)[0][goals]

    from_one = distances(goals[[distances(goals[:1]).argmax()]])
    is_near = from_one < distances(goals[[from_one.argmax()]])
    if (
        not is_near.any()
        or distances(goals[is_near])[~is_near].min() < _LEAST_GAP * analysis.depth[goals].min()
    ):
        return []
    ends = mask_of(goals[is_near], system.num_nodes), mask_of(goals[~is_near], system.num_nodes)
    nothing = np.zeros(system.num_nodes, np.bool_)
    return [*(_Goals(nothing.copy(), end) for end in ends), _Goals(nothing.copy(), nothing, ends)]


def _case(form: Form, paid: Mask, ends: tuple[Mask, ...], values: Floats, budget: Budget) -> GoalCase:
    """Nodes of no value are cut off. One that leads only to paid nodes pays its value at once."""
    system, paid_nodes = form.system, np.flatnonzero(paid)
    system = replace(system, weight=system.weight * ~paid, base_cost=system.cost(paid_nodes))
    system = losing_entries(system, values[system.targets] <= 0)
    is_open = system.graph.reverse.reachable(~paid & (values > 0))
    is_first = mask_of(system.choice_start[:-1], system.num_choices)
    system = paying_outside(keeping_choices(system, is_open[system.owner] | is_first), is_open, values)
    own = form.rewritten(system, budget)
    # An end with a paid node is met already, and that node may be gone from the new form.
    unmet = [form.in_problem(np.flatnonzero(end)) for end in ends if not (end & paid).any()]
    return GoalCase(own, form.in_problem(paid_nodes), tuple(np.isin(own.problem_node, end) for end in unmet))
