"""The search for the cheapest set of states, where each state has its own price."""

from gmpy2 import mpq

from treepart.arrays import Ints
from treepart.budget import Budget
from witness.numerics.analysis import Analysis
from witness.proof.certificate import Certificate
from witness.question.query import Query
from witness.question.threshold import Threshold, as_fraction
from witness.reduce.problem import NoWitness, make_problem
from witness.reduce.reduction import build_system
from witness.reduce.relevance import relevant_states
from witness.search.incumbent import Incumbent
from witness.search.outcome import Outcome, Settings
from witness.search.schedule import Strategy


def cheapest_states(
    query: Query, wanted: Threshold, strict: bool, budget: Budget, settings: Settings
) -> Outcome:
    """The best witness and lower bound that the budget allows. Raises NoWitness if there is none."""
    states = relevant_states(query)
    if not len(states) or (wanted.value == 0 and not strict):
        return _empty_witness(query, states, wanted, strict, settings.method)
    problem = make_problem(query, states, wanted, strict, budget)
    incumbent = Incumbent(problem, budget, settings.progress)
    partition, method = settings.partition, settings.method
    orders = None if partition is None else [partition.order(query, states, problem.system)]
    Strategy(incumbent, settings.seed, orders).run(method)
    certificate, found_by = incumbent.certified()
    bound_by = incumbent.lower_method
    if method == "auto":
        relied_on = ("tree", "beam", "milp", "heuristic", "enumeration")
        method = next((name for name in (bound_by, found_by) if name in relied_on), "heuristic")
    full_value = max(problem.full_probability, certificate.probability)
    return Outcome(certificate, problem.threshold, full_value, incumbent.lower, method, found_by, bound_by)


def _empty_witness(query: Query, states: Ints, wanted: Threshold, strict: bool, method: str) -> Outcome:
    """The answer when no goal can be reached, or none need be."""
    threshold = mpq(0) if wanted.is_share else wanted.value
    if strict or threshold > 0:
        raise NoWitness(0.0, as_fraction(threshold))
    return Outcome(
        Certificate(states[:0], [], states[:0], 0.0),
        threshold,
        full_value=Analysis(build_system(query, states)).probability if len(states) else 0.0,
        lower_bound=0,
        method="heuristic" if method == "auto" else method,
        found_by="reduction",
        bound_by="reduction",
    )
