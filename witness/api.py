"""From a model and a question to a certified witness."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import numpy as np

from treepart.budget import Budget
from treepart.errors import InputError
from treepart.formats import load
from treepart.properties import parse_property
from witness.numerics.rational import TooCostly
from witness.question.query import Initial, Query, StateSet, make_query
from witness.question.threshold import Threshold, read_threshold
from witness.result import Witness, make_witness
from witness.search.outcome import Progress, Settings
from witness.search.states import cheapest_states
from witness.search.tree.given_partition import read_partition

METHODS = ("auto", "tree", "beam", "milp", "heuristic")


def find(
    model: Any,
    goal: StateSet | None = None,
    threshold: str | float | Fraction | None = None,
    *,
    mode: str | None = None,
    strict: bool = False,
    avoid: StateSet | None = None,
    property: str | None = None,
    initial: Initial = None,
    method: str = "auto",
    partition: Any = None,
    time_limit: float | None = 60,
    seed: int = 0,
    progress: Progress | None = None,
) -> Witness:
    """Find the smallest subsystem that by itself reaches a goal with at least a given probability.

    Parameters
    ----------
    model
        A DTMC, CTMC or MDP: anything that `treepart.load` takes.
    goal, avoid
        Expressions over labels and variables, or collections of states. Paths end at a state to avoid.
    threshold
        A probability such as `0.01` or `"1/3"`, or a share of the whole model's such as `"50%"`.
    mode
        For MDPs, whether Pmax (`"max"`, the default) or Pmin (`"min"`) is to reach the threshold.
    strict
        Whether the probability must exceed the threshold.
    property
        A PRISM property in place of the five arguments above. For an upper bound, the result is a
        counterexample.
    initial
        A state, `"uniform"` over the model's initial states, or a mapping from states to probabilities.
    method
        `"auto"`, `"tree"`, `"milp"`, `"beam"` or `"heuristic"`.
    partition
        A tree partition for the tree algorithm to follow: a `treepart.Partition` or a saved one's path.
    time_limit
        Seconds, or None for no limit. Then, or on Ctrl-C, the best witness so far is returned.
    seed
        Seeds the heuristic and the MILP solver.
    progress
        Called with the lower and the upper bound whenever one moves, perhaps from another thread.

    Returns
    -------
    Witness
        Certified in exact arithmetic.

    Raises
    ------
    NoWitness
        If even the whole model misses the threshold.
    treepart.InputError
        If an argument cannot be used.

    Examples
    --------
    >>> import witness
    >>> from scipy.sparse import csr_array
    >>> chain = csr_array([[0, 0.6, 0.4, 0], [0, 0, 0, 1], [0, 0, 0, 1], [0, 0, 0, 1]])
    >>> found = witness.find(chain, goal=[3], threshold="1/2", initial=0)
    >>> found.states, found.probability, found.optimal
    ([0, 1, 3], 0.6, True)
    """
    if property is not None:
        if strict or any(argument is not None for argument in (goal, threshold, mode, avoid)):
            raise InputError("a property takes the place of the goal, avoid, threshold, mode and strict")
        stated = parse_property(property)
        goal, avoid, threshold = stated.goal, stated.avoid, stated.threshold
        mode, strict = stated.mode, stated.strict
    if goal is None or threshold is None:
        raise InputError("a witness needs a goal and a threshold, or a property")
    if method not in METHODS:
        raise InputError(f"the method must be one of {', '.join(METHODS)}, not {method!r}")
    if partition is not None and method in ("milp", "heuristic"):
        raise InputError(f"the method {method} uses no partition")
    if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**31:
        raise InputError(f"the seed must be a whole number from 0 to 2^31 - 1, not {seed!r}")
    wanted = read_threshold(threshold)
    query = make_query(load(model), goal, avoid, initial, mode or "max")
    given = None if partition is None else read_partition(query.model, partition)
    with searching(time_limit) as budget:
        return search(query, wanted, strict, budget, Settings(method, given, int(seed), 2, progress))


@contextmanager
def searching(time_limit: float | None) -> Iterator[Budget]:
    """Start the clock, and let Ctrl-C stop it."""
    budget = Budget(time_limit)
    # Overflow and underflow are expected in stiff models, where `Analysis` stops trusting floats.
    with budget.stopping_on_interrupt(), np.errstate(all="ignore"):
        try:
            yield budget
        except TooCostly:
            raise InputError(
                "cannot tell whether the whole model meets the threshold: floating point is too coarse or "
                "too slow to converge here, and exact arithmetic did not finish. "
                "Give a lower threshold as a number, or more time"
            ) from None


def search(query: Query, wanted: Threshold, strict: bool, budget: Budget, settings: Settings) -> Witness:
    outcome = cheapest_states(query, wanted, strict, budget, settings)
    return make_witness(
        query,
        outcome.certificate,
        outcome.threshold,
        lower_bound=outcome.lower_bound,
        strict=strict,
        full_probability=outcome.full_value,
        method=outcome.method,
        found_by=outcome.found_by,
        bound_by=outcome.bound_by,
        interrupted=budget.interrupted,
    )
