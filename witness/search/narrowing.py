"""Going on with a smaller problem that has the same least cost, once a first witness is known."""

import numpy as np

from treepart.arrays import Ints
from treepart.budget import Budget
from witness.question.threshold import Threshold
from witness.reduce.dominance import dominated_nodes
from witness.reduce.reduction import build_system
from witness.reduce.relevance import relevant_states
from witness.search.incumbent import Candidate, Incumbent
from witness.search.outcome import Settings
from witness.search.problem import Problem, make_problem
from witness.search.schedule import begin

_FEWEST_NODES_TO_SHRINK, _MOST_SHARE_NEAR = 1000, 0.5
"""Only a large system that shrinks by half is worth building a second time."""
_FEWEST_NODES_TO_COMPARE, _MOST_ENTRIES_TO_COMPARE = 50, 100_000
"""A smaller system is solved at once anyway. A larger one takes seconds, and is beyond the exact searches."""
_COMPARING_SHARE = 0.1
"""Of the time that is left."""
_SECONDS_AN_ENTRY = 2e-5
"""Building the systems before and after the comparison takes about this long, and cannot be stopped."""


def narrowed(incumbent: Incumbent, budget: Budget, settings: Settings) -> Incumbent:
    """The incumbent of a problem without far and dominated nodes, or this one if that is not worthwhile."""
    for states_needed in _near_states, _undominated_states:
        if not incumbent.budget.expired() and (states := states_needed(incumbent)) is not None:
            incumbent = _restricted(incumbent, states, budget, settings)
    return incumbent


def _near_states(incumbent: Incumbent) -> Ints | None:
    """Leaves out the nodes that are too far away for a witness as cheap as the best."""
    problem, best = incumbent.problem, incumbent.best
    if problem.system.num_nodes < _FEWEST_NODES_TO_SHRINK:
        return None
    near = np.union1d(_nodes_on_cheap_paths(problem, best.cost), best.nodes)
    return None if len(near) > _MOST_SHARE_NEAR * problem.system.num_nodes else problem.system.states_of(near)


def _nodes_on_cheap_paths(problem: Problem, cost: int) -> Ints:
    system, depth, height = problem.system, problem.analysis.depth, problem.analysis.height
    # On a cycle, the way to a node and the way on from it may share nodes.
    through = np.where(system.on_cycle, np.maximum(depth, height), depth + height - system.weight)
    return np.flatnonzero(system.base_cost + through <= cost)


def _undominated_states(incumbent: Incumbent) -> Ints | None:
    problem, own = incumbent.problem, incumbent.problem.system
    budget = incumbent.budget.part(_COMPARING_SHARE * incumbent.budget.remaining())
    if own.is_chain or not own.maximise or own.num_nodes < _FEWEST_NODES_TO_COMPARE:
        return None
    if len(own.targets) > min(_MOST_ENTRIES_TO_COMPARE, budget.remaining() / _SECONDS_AN_ENTRY):
        return None
    system = build_system(problem.query, own.states, exact=True)
    in_best = np.isin(
        system.all_nodes, system.node_of[np.isin(own.states, own.states_of(incumbent.best.nodes))]
    )
    dominated = dominated_nodes(system, in_best, budget.expired)
    return system.states_of(system.all_nodes[~dominated]) if dominated.any() else None


def _restricted(incumbent: Incumbent, states: Ints, budget: Budget, settings: Settings) -> Incumbent:
    """`states` must hold the best witness."""
    problem, best = incumbent.problem, incumbent.best
    query, kept = problem.query, problem.system.states_of(best.nodes)
    states = relevant_states(query, states)
    smaller = make_problem(query, states, Threshold(problem.threshold, False), problem.strict, budget)
    nodes = np.unique(smaller.system.node_of[np.isin(states, kept)])
    nodes = nodes[nodes >= 0].astype(np.int32)
    successor = Incumbent(
        smaller,
        budget,
        settings.progress,
        Candidate(nodes, smaller.system.cost(nodes), best.method, best.certificate),
    )
    successor.raise_lower(incumbent.lower, incumbent.lower_method)
    begin(successor, settings)
    return successor
