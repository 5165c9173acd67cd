"""The cheapest witness of a query: which problem each objective is, and what the engine makes of it."""

from collections.abc import Callable

from gmpy2 import mpq

from treepart.budget import Budget
from treepart.errors import InputError
from witness.proof.certificate import Certificate
from witness.question.objective import (
    BoundedReach,
    CosafeReward,
    CumulativeReward,
    ExpectedReward,
    Ltl,
    Reach,
    TimedReach,
    TimedReward,
    is_timed,
)
from witness.question.query import Query
from witness.reduce.reduction import price_of
from witness.search.engine.incumbent import Incumbent
from witness.search.engine.problem import Problem
from witness.search.engine.schedule import Schedule
from witness.search.outcome import Outcome, Settings
from witness.search.problems.additive import AdditiveProblem, additive_problem
from witness.search.problems.copies import copies_problem
from witness.search.problems.formulas import formula_problem
from witness.search.problems.timed import timed_problem
from witness.search.problems.traps import reward_problem
from witness.search.registry import SOURCES

PROBLEMS: dict[type, Callable[[Query, mpq, bool, Budget], Problem]] = {
    Reach: additive_problem,
    ExpectedReward: reward_problem,
    BoundedReach: copies_problem,
    CumulativeReward: copies_problem,
    TimedReach: timed_problem,
    TimedReward: timed_problem,
    Ltl: formula_problem,
    CosafeReward: formula_problem,
}
"""The problem of states under each objective. Its class decides which searches it gets."""


def cheapest_states(
    query: Query, threshold: mpq, strict: bool, budget: Budget, settings: Settings
) -> Outcome:
    """The best witness and lower bound that the budget allows. Raises NoWitness if there is none."""
    make_problem = PROBLEMS[type(query.objective)]
    if make_problem is copies_problem:
        refuse_the_tree_algorithm(settings, "but under a bound the copies of a state share theirs")
    if make_problem is formula_problem:
        refuse_the_tree_algorithm(settings, "but under an LTL formula the copies of a state share theirs")
    if is_timed(query.objective):
        refuse_the_tree_algorithm(settings, "but under a time bound a state has no single value")
    problem = make_problem(query, threshold, strict, budget)
    if settings.partition is not None and isinstance(problem, AdditiveProblem):
        settings.partition.order(
            query, problem.system.states, problem.system
        )  # refuses one that does not fit
    incumbent = Schedule(problem, budget, settings).run()
    certificate, found_by = incumbent.certified()
    incumbent.bounds.lower_upper(price_of(query, certificate.states))  # certifying drops what plays no part
    return outcome_of(incumbent, certificate, found_by, settings.method)


def refuse_the_tree_algorithm(settings: Settings, reason: str) -> None:
    if settings.method in ("tree", "beam") or settings.partition is not None:
        raise InputError(
            f"the tree algorithm adds up prices, {reason}; "
            "use the method auto, milp or heuristic, without a partition"
        )


def outcome_of(incumbent: Incumbent, certificate: Certificate, found_by: str, method: str) -> Outcome:
    problem, bound_by = incumbent.problem, incumbent.bounds.evidence.source
    if method == "auto":
        method = SOURCES[bound_by].method or SOURCES[found_by].method or "heuristic"
    return Outcome(
        certificate, problem.threshold, incumbent.lower, method, found_by, bound_by, incumbent.decomposition
    )
