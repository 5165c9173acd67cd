"""The search for the cheapest set of states, where each state has its own price."""

import numpy as np
from gmpy2 import mpq

from treepart.budget import Budget
from witness.numerics.whole_model import whole_value
from witness.proof.certificate import Certificate
from witness.question.no_witness import NoWitness
from witness.question.query import Query
from witness.question.threshold import Threshold, as_fraction
from witness.reduce.relevance import relevant_states
from witness.search.incumbent import Incumbent
from witness.search.narrowing import narrowed
from witness.search.outcome import Outcome, Settings
from witness.search.problem import make_problem
from witness.search.registry import SOURCES
from witness.search.schedule import Schedule, begin
from witness.search.traps.search import cheapest_despite_traps, has_traps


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
    incumbent = narrowed(incumbent, budget, settings)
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
