"""The search for the cheapest set of states, where each state has its own price."""

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints
from treepart.budget import Budget
from witness.numerics.whole_model import whole_value
from witness.proof.certificate import Certificate
from witness.question.query import Query
from witness.question.threshold import Threshold, as_fraction
from witness.reduce.relevance import relevant_states
from witness.search.incumbent import Candidate, Incumbent
from witness.search.outcome import Outcome, Settings
from witness.search.problem import NoWitness, Problem, make_problem
from witness.search.registry import SOURCES
from witness.search.schedule import Schedule, begin
from witness.search.traps.search import cheapest_despite_traps, has_traps

_FEWEST_NODES_TO_SHRINK, _MOST_SHARE_NEAR = 1000, 0.5
"""Only a large system that shrinks by half is worth building a second time."""


def cheapest_states(
    query: Query, wanted: Threshold, strict: bool, budget: Budget, settings: Settings
) -> Outcome:
    """The best witness and lower bound that the budget allows. Raises NoWitness if there is none."""
    if has_traps(query):
        return cheapest_despite_traps(query, wanted, strict, budget, settings, cheapest_states)
    states = relevant_states(query)
    if not len(states) or (wanted.value == 0 and not strict):
        return _empty_witness(query, wanted, strict, budget, settings.method)
    problem = make_problem(query, states, wanted, strict, budget)
    if settings.partition is not None:
        settings.partition.order(query, states, problem.system)  # refuses one that does not fit
    incumbent = Incumbent(problem, budget, settings.progress)
    if problem.needs_everything:
        incumbent.raise_lower(incumbent.best.cost, "reduction")
    begin(incumbent, settings)
    incumbent = _within_reach(incumbent, budget, settings)
    schedule = Schedule(incumbent, settings)
    schedule.run(settings.method)
    certificate, found_by = incumbent.certified()
    bound_by, method = incumbent.lower_method, settings.method
    if method == "auto":
        method = SOURCES[bound_by].method or SOURCES[found_by].method or "heuristic"
    full_value = max(problem.full_probability, certificate.probability)
    followed = schedule.decomposition(bound_by)
    return Outcome(
        certificate, problem.threshold, full_value, incumbent.lower, method, found_by, bound_by, followed
    )


def _within_reach(incumbent: Incumbent, budget: Budget, settings: Settings) -> Incumbent:
    """Go on with a smaller problem, if most nodes are too far away for a witness as cheap as the best."""
    problem, best = incumbent.problem, incumbent.best
    if incumbent.budget.expired() or problem.system.num_nodes < _FEWEST_NODES_TO_SHRINK:
        return incumbent
    near = np.union1d(_nodes_on_cheap_paths(problem, best.cost), best.nodes)
    if len(near) > _MOST_SHARE_NEAR * problem.system.num_nodes:
        return incumbent
    query, kept = problem.query, problem.system.states_of(best.nodes)
    states = relevant_states(query, problem.system.states_of(near))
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


def _nodes_on_cheap_paths(problem: Problem, cost: int) -> Ints:
    system, depth, height = problem.system, problem.analysis.depth, problem.analysis.height
    # On a cycle, the way to a node and the way on from it may share nodes.
    through = np.where(system.on_cycle, np.maximum(depth, height), depth + height - system.weight)
    return np.flatnonzero(system.base_cost + through <= cost)


def _empty_witness(query: Query, wanted: Threshold, strict: bool, budget: Budget, method: str) -> Outcome:
    """The answer when nothing can be gained, or nothing need be."""
    threshold, nothing = mpq(0) if wanted.is_share else wanted.value, np.zeros(0, np.int64)
    if strict or threshold > 0:
        raise NoWitness(0.0, as_fraction(threshold))
    return Outcome(
        Certificate(nothing, [], nothing, 0.0),
        threshold,
        full_value=whole_value(query, budget),
        lower_bound=0,
        method="heuristic" if method == "auto" else method,
        found_by="reduction",
        bound_by="reduction",
    )
