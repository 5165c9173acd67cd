"""The cheapest witness of a query: which problem each objective is, and what the engine makes of it."""

from collections.abc import Callable
from functools import partial

from gmpy2 import mpq

from treepart.budget import Budget
from treepart.errors import InputError
from witness.proof.certificate import Certificate
from witness.question.objective import Family
from witness.question.query import Query
from witness.search.engine.incumbent import Incumbent
from witness.search.engine.problem import Problem
from witness.search.engine.schedule import Schedule
from witness.search.exact.tree.given_partition import given_order
from witness.search.long_run import cheapest_in_the_long_run
from witness.search.outcome import Outcome, Settings
from witness.search.problems.additive import AdditiveProblem
from witness.search.problems.copies import copies_problem
from witness.search.problems.formulas import formula_problem
from witness.search.problems.timed import timed_problem
from witness.search.problems.total import total_problem
from witness.search.problems.traps import plain_problem
from witness.search.registry import SOURCES


def cheapest_states(
    query: Query, threshold: mpq, strict: bool, budget: Budget, settings: Settings
) -> Outcome:
    """The best witness and lower bound that the budget allows. Raises NoWitness if there is none."""
    return _SEARCHES[query.objective.family](query, threshold, strict, budget, settings)


def _by_the_engine(
    make_problem: Callable[[Query, mpq, bool, Budget], Problem],
    objection_to_trees: str | None,
    query: Query,
    threshold: mpq,
    strict: bool,
    budget: Budget,
    settings: Settings,
) -> Outcome:
    """The class of the problem decides which searches it gets."""
    if objection_to_trees:
        refuse_the_tree_algorithm(settings, objection_to_trees)
    problem = make_problem(query, threshold, strict, budget)
    if settings.partition is not None and isinstance(problem, AdditiveProblem):
        given_order(settings.partition, query, problem.system)  # refuses one that does not fit
    incumbent = Schedule(problem, budget, settings).run()
    certificate, found_by = incumbent.certified()
    incumbent.bounds.lower_upper(query.price_of(certificate.states))  # certifying drops what plays no part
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


_SEARCHES: dict[Family, Callable[[Query, mpq, bool, Budget, Settings], Outcome]] = {
    "plain": partial(_by_the_engine, plain_problem, None),
    "bounded": partial(
        _by_the_engine, copies_problem, "but under a bound the copies of a state share theirs"
    ),
    "formula": partial(
        _by_the_engine, formula_problem, "but under an LTL formula the copies of a state share theirs"
    ),
    "total": partial(_by_the_engine, total_problem, None),
    "long-run": partial(cheapest_in_the_long_run, cheapest_states),
    "timed": partial(_by_the_engine, timed_problem, "but under a time bound a state has no single value"),
}
