"""Running the search that suits a question, within a time limit."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from treepart.arguments import as_flag, require_callback, require_one_of, whole_number
from treepart.budget import Budget, available_cores
from treepart.errors import InputError
from treepart.model import Model
from witness.numerics.rational import TooCostly
from witness.proof.cheapest_path import cheapest_path
from witness.proof.rim import open_rim
from witness.question.asking import Question
from witness.result import Payment, Witness, make_witness
from witness.search.cheapest import cheapest_states
from witness.search.cheapest_items import cheapest_items
from witness.search.exact.tree.given_partition import read_partition
from witness.search.outcome import Outcome, Progress, Settings
from witness.search.registry import METHODS


@dataclass(frozen=True, eq=False)
class Effort:
    """The arguments that say how to search. See `witness.find`."""

    method: str = "auto"
    partition: Any = None
    time_limit: float | None = 60
    seed: int = 0
    threads: int | None = None
    progress: Progress | None = None
    explore: str = "all"
    explain: bool = False
    prove: bool = False

    def __post_init__(self) -> None:
        require_one_of("explore", self.explore, ("auto", "all", "guided"))
        require_one_of("the method", self.method, METHODS)
        if self.partition is not None and self.method in ("milp", "heuristic"):
            raise InputError(f"the method {self.method} uses no partition")
        if not isinstance(self.partition, str | os.PathLike | None) and not hasattr(
            self.partition, "to_json"
        ):
            raise InputError(f"the partition must be a Partition or a path, not {self.partition!r:.60}")
        if self.time_limit is not None and not (isinstance(self.time_limit, Real) and self.time_limit >= 0):
            raise InputError(f"the time limit must be 0 seconds or more, not {self.time_limit!r}")
        whole_number("the seed", self.seed, 0, 2**31 - 1)
        if self.threads is not None:
            whole_number("threads", self.threads, 1)
        as_flag("explain", self.explain)
        as_flag("prove", self.prove)
        require_callback("progress", self.progress)

    @property
    def reading(self) -> dict[str, Any]:
        """What `load` is to be told."""
        return {"explored": ""} if self.explore == "guided" else {}

    def settings(self, model: Model) -> Settings:
        partition = None if self.partition is None else read_partition(model, self.partition)
        threads = available_cores() if self.threads is None else int(self.threads)
        return Settings(self.method, partition, int(self.seed), threads, self.progress, bool(self.prove))


@contextmanager
def searching(time_limit: float | None) -> Iterator[Budget]:
    """Start the clock, and let Ctrl-C stop it."""
    budget = Budget(time_limit)
    # Overflow and underflow are expected in stiff models, where the searches stop trusting floats.
    with budget.stopping_on_interrupt(), np.errstate(all="ignore"):
        try:
            yield budget
        except TooCostly:
            raise InputError(
                "cannot tell the whole model's value closely enough: floating point is too coarse or "
                "too slow to converge here, and exact arithmetic did not finish. "
                "Give a lower threshold as a number, or more time"
            ) from None


def cheapest_witness(question: Question, budget: Budget, settings: Settings) -> Witness:
    """Search from where the question's query starts. Raises NoWitness if the whole model falls short."""
    query, wanted, strict = question.query, question.wanted, question.strict
    assert wanted is not None and not wanted.is_share
    if question.cost is not None:
        found = cheapest_items(query, question.cost, wanted.value, strict, budget, settings)
        payment = Payment(question.cost, found.kept, found.proof)
        return make_witness(question, found.outcome, payment, budget.interrupted)
    outcome = _bounded_by_the_rim(question, cheapest_states(query, wanted.value, strict, budget, settings))
    return make_witness(question, outcome, None, budget.interrupted)


def _bounded_by_the_rim(question: Question, outcome: Outcome) -> Outcome:
    """The search saw only the explored part. Any other witness holds a path to the rim."""
    query = question.query
    to_rim = cheapest_path(query, open_rim(query)) if len(query.model.unexplored) else None
    if to_rim is None or to_rim >= outcome.lower_bound:
        return outcome
    return replace(outcome, lower_bound=to_rim, bound_by="rim")
