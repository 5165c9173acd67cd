"""The table from each family of objectives to what tells whether a query meets a threshold."""

from collections.abc import Callable
from typing import Any, Protocol

from gmpy2 import mpq

from treepart.budget import Budget
from witness.question.counters import counted_model
from witness.question.objective import Family
from witness.question.query import Query
from witness.question.total import as_expected
from witness.question.unrolling import unroll
from witness.values.bounded import BoundedValuation
from witness.values.closing import ClosingValuation
from witness.values.cycles import missing_by_induction
from witness.values.long_run_witness import LongRunValuation
from witness.values.timed_witness import TimedValuation
from witness.values.valuation import whole_valuation


class _Valuation(Protocol):
    def meets(self, threshold: mpq, strict: bool) -> bool: ...


_CLOSING: dict[Family, Callable[[Query, Budget], ClosingValuation]] = {
    "long-run": LongRunValuation,
    "timed": TimedValuation,
}
_VALUATIONS: dict[Family, Callable[[Query, Budget], _Valuation]] = {
    "plain": whole_valuation,
    "bounded": BoundedValuation,
    "formula": lambda query, budget: whole_valuation(
        unroll(counted_model(query), ~query.avoid).query, budget
    ),
    "total": lambda query, budget: whole_valuation(as_expected(query), budget),
    **_CLOSING,
}


def query_meets(query: Query, budget: Budget, threshold: mpq, strict: bool) -> bool:
    """Raises TooCostly if that cannot be proven either way in time."""
    return _VALUATIONS[query.objective.family](query, budget).meets(threshold, strict)


def proof_of_missing(query: Query, budget: Budget, threshold: mpq, strict: bool) -> dict[str, Any]:
    """The keys from which the checker sees that a query misses the threshold. May raise TooCostly."""
    if valuation := _CLOSING.get(query.objective.family):
        return valuation(query, budget).proof_of_missing(threshold, strict)
    return missing_by_induction(query, budget, threshold, strict)
