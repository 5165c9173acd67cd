"""The size of the smallest witness as a function of the threshold."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from gmpy2 import mpq

from treepart.budget import Budget
from treepart.files import PathLike
from treepart.formats import load
from witness.api import search, searching
from witness.numerics.analysis import Analysis
from witness.numerics.rational import TooCostly
from witness.question.query import Initial, Query, StateSet, make_query
from witness.question.threshold import Threshold
from witness.reduce.reduction import build_system
from witness.reduce.relevance import relevant_states
from witness.search.outcome import Settings
from witness.search.tree.orders import candidate_orders
from witness.search.tree.plan import Planner
from witness.search.tree.search import LARGEST_FRONT
from witness.search.tree.sweep import Limits, Sweep

_SAMPLED_PERCENTS = (1, 10, 20, 30, 40, 50, 60, 70, 80, 90, 99)


@dataclass(frozen=True)
class CurvePoint:
    """A subsystem of `size` states reaches `probability`, and none of fewer than `lower_bound` does."""

    size: int
    probability: float
    lower_bound: int
    optimal: bool


@dataclass(frozen=True, repr=False)
class Curve:
    """Subsystems of increasing size and probability.

    Attributes
    ----------
    points : list of CurvePoint
    complete : bool
        Whether these are all the steps of the curve: a threshold then needs exactly the size of the first
        point that reaches it. Otherwise they are samples.
    full_probability : float
    mode : str
    """

    points: list[CurvePoint]
    complete: bool
    full_probability: float
    mode: str

    def to_json(self) -> dict[str, Any]:
        """What `--curve --json` prints."""
        return asdict(self)

    def draw(self, path: PathLike) -> None:
        """Plot the curve, as `.svg`, `.png` or `.pdf`."""
        from treepart.report.plots import plot_curve

        plot_curve(self.points, path)

    def __repr__(self) -> str:
        kind = "steps" if self.complete else "samples"
        return f"<Curve of {len(self.points)} {kind} up to probability {self.full_probability:.6g}>"


def curve(
    model: Any,
    goal: StateSet,
    *,
    mode: str = "max",
    avoid: StateSet | None = None,
    initial: Initial = None,
    time_limit: float | None = 60,
    seed: int = 0,
) -> Curve:
    """Find the smallest size of a witness at every threshold.

    One pass of the tree algorithm gives the whole curve of a narrow model. A wide one is sampled at
    eleven thresholds.

    Parameters
    ----------
    model, goal, mode, avoid, initial, time_limit, seed
        As for `find`.

    Returns
    -------
    Curve

    Examples
    --------
    >>> import witness
    >>> from scipy.sparse import csr_array
    >>> chain = csr_array([[0, 0.75, 0.25, 0], [0, 0, 0, 1], [0, 0, 0, 1], [0, 0, 0, 1]])
    >>> [(point.size, point.probability) for point in witness.curve(chain, [3], initial=0).points]
    [(3, 0.75), (4, 1.0)]
    """
    query = make_query(load(model), goal, avoid, initial, mode)
    with searching(time_limit) as budget:
        states = relevant_states(query)
        if not len(states):
            return Curve([], True, 0.0, mode)
        analysis = Analysis(build_system(query, states))
        with suppress(TooCostly):
            steps = _all_steps(analysis, budget.part(budget.remaining() / 2))
            return Curve(steps, True, analysis.probability, mode)
        return Curve(_samples(query, budget, seed), False, analysis.probability, mode)


def _all_steps(analysis: Analysis, budget: Budget) -> list[CurvePoint]:
    system = analysis.system
    plan = Planner(system, analysis).best_plan(candidate_orders(system), 16, budget)
    if plan is None or analysis.tolerance > 1e-6:
        raise TooCostly
    limits = Limits(0.0, len(system.states) + 1, LARGEST_FRONT, "stop", traceable=False)
    front = Sweep(system, analysis, plan, limits, budget).run()
    sizes, probabilities = (
        front.sizes + system.base_cost,
        np.minimum(front.points[:, 0], analysis.probability),
    )
    steps = zip(sizes.tolist(), probabilities.tolist(), strict=True)
    return [CurvePoint(size, probability, size, True) for size, probability in steps if probability > 0]


def _samples(query: Query, budget: Budget, seed: int) -> list[CurvePoint]:
    found = []
    for done, percent in enumerate(_SAMPLED_PERCENTS):
        share = budget.part(budget.remaining() / (len(_SAMPLED_PERCENTS) - done))
        found.append(
            search(query, Threshold(mpq(percent, 100), True), False, share, Settings(seed=seed, threads=2))
        )
        if budget.expired():
            break
    points: list[CurvePoint] = []
    for one in sorted(found, key=lambda one: (one.size, -one.probability)):
        if not points or one.probability > points[-1].probability:
            lower = max(
                other.lower_bound for other in found if other is one or other.threshold < one.probability
            )
            points.append(CurvePoint(one.size, one.probability, lower, lower == one.size))
    return points
