"""The cost of the cheapest witness as a function of the threshold."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from gmpy2 import mpq

from treepart.budget import Budget
from treepart.constants import Constants
from treepart.errors import InputError
from treepart.files import PathLike
from witness.answer.compound import flat_question
from witness.answer.searching import Effort, cheapest_witness, searching
from witness.numerics.rational import TooCostly
from witness.proof.whole_value import Subject
from witness.question.asking import Question, single_question
from witness.question.cost import Group
from witness.question.query import Initial, StateSet, starting_in
from witness.question.request import Request, load_with_properties
from witness.question.threshold import Threshold
from witness.question.weights import Weight
from witness.search.all_steps import all_steps
from witness.search.outcome import Settings
from witness.values.whole import WholeValue

_SAMPLED_PERCENTS = (1, 10, 20, 30, 40, 50, 60, 70, 80, 90, 99)


@dataclass(frozen=True)
class CurvePoint:
    """A subsystem of `size` states and this `cost` has this `value`, and none below `lower_bound` does.

    `probability` is the value too, or None if that is an expected reward.
    """

    size: int
    probability: float | None
    lower_bound: int
    optimal: bool
    value: float = field(default=math.nan, kw_only=True)
    cost: int = field(default=-1, kw_only=True)

    def __post_init__(self) -> None:
        if math.isnan(self.value):
            object.__setattr__(self, "value", self.probability)
        if self.cost < 0:
            object.__setattr__(self, "cost", self.size)


@dataclass(frozen=True, repr=False)
class Curve:
    """Subsystems of increasing cost and value.

    Attributes
    ----------
    points : list of CurvePoint
    complete : bool
        Whether these are all the steps of the curve: a threshold then needs exactly the cost of the first
        point that reaches it. Otherwise they are samples.
    full_value : float
        Of the whole model.
    full_probability : float or None
        The same, or None for an expected reward.
    mode : str
    minimize : str
        What the costs count: states, weight, commands, actions, labels or groups.
    """

    points: list[CurvePoint]
    complete: bool
    full_probability: float | None
    mode: str
    full_value: float = field(default=math.nan, kw_only=True)
    minimize: str = field(default="states", kw_only=True)

    def __post_init__(self) -> None:
        if math.isnan(self.full_value):
            object.__setattr__(self, "full_value", self.full_probability)

    def to_json(self) -> dict[str, Any]:
        """What `--curve --json` prints."""
        return asdict(
            self, dict_factory=lambda pairs: {key: "inf" if x == math.inf else x for key, x in pairs}
        )

    def draw(self, path: PathLike) -> None:
        """Plot the curve, as `.svg`, `.png` or `.pdf`."""
        from treepart.report.plots import plot_curve

        plot_curve(self.points, path, paid_for=self.minimize)

    def __repr__(self) -> str:
        kind = "steps" if self.complete else "samples"
        quantity = "value" if self.full_probability is None else "probability"
        return f"<Curve of {len(self.points)} {kind} up to {quantity} {self.full_value:.6g}>"


def curve(
    model: Any,
    goal: StateSet | None = None,
    *,
    mode: str | None = None,
    avoid: StateSet | None = None,
    property: Any = None,
    properties: Any = None,
    constants: Constants | None = None,
    initial: Initial = None,
    minimize: str | Mapping[str, Group] = "states",
    items: Iterable[str] | Mapping[str, int] | None = None,
    weight: Weight | None = None,
    time_limit: float | None = 60,
    seed: int = 0,
    threads: int | None = None,
) -> Curve:
    """Find the least cost of a witness at every threshold.

    One pass of the tree algorithm gives the whole curve of a narrow model. A wide one is sampled at
    eleven thresholds, and so are bounded objectives and costs other than the number of states.

    Parameters
    ----------
    model, goal, mode, avoid, property, properties, constants, initial
        As for `find`. A property's bound plays no part.
    minimize, items, weight, time_limit, seed, threads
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
    request = Request(goal, avoid, mode, initial=initial, minimize=minimize, items=items, weight=weight)
    question = single_question(*load_with_properties(model, properties, property, constants), request)
    return curve_of(question, Effort(time_limit=time_limit, seed=seed, threads=threads))


def curve_of(question: Question, effort: Effort) -> Curve:
    with searching(effort.time_limit) as budget:
        question = flat_question(question, budget)
        if question.compound is not None:
            raise InputError("a formula of this form has no witness, and so no curve")
        whole, query = WholeValue(Subject(question.query, question.starts)), question.query
        if not whole.pin_down(budget):
            raise TooCostly
        query = query if question.starts is None else starting_in(query, whole.deciding_start())
        question, full = replace(question.without_threshold(), query=query), whole.estimate()
        shown = query.objective.as_probability
        points: list[CurvePoint] | None = None if full else []
        counts_states = question.cost is None and query.weights is None
        if full and counts_states and query.objective.is_plain and not len(query.model.unexplored):
            with suppress(TooCostly):
                steps = all_steps(query, budget.part(budget.remaining() / 2))
                points = [CurvePoint(size, shown(value), size, True, value=value) for size, value in steps]
        is_complete = points is not None
        if points is None:
            points = _samples(question, whole, budget, effort.settings(query.model))
    paid_for = "states" if counts_states else "weight" if question.cost is None else question.cost.kind
    return Curve(points, is_complete, shown(full), query.mode, full_value=full, minimize=paid_for)


def _samples(question: Question, whole: WholeValue, budget: Budget, settings: Settings) -> list[CurvePoint]:
    found = []
    for done, percent in enumerate(_SAMPLED_PERCENTS):
        share = budget.part(budget.remaining() / (len(_SAMPLED_PERCENTS) - done))
        if (threshold := whole.threshold(Threshold(mpq(percent, 100), True), share)) is None:
            raise TooCostly
        asked = replace(question, wanted=Threshold(threshold, False))
        found.append(cheapest_witness(asked, share, settings))
        if budget.expired() or found[-1].threshold == math.inf:
            break
    points: list[CurvePoint] = []
    for one in sorted(found, key=lambda one: (one.cost, -one.value)):
        if not points or one.value > points[-1].value:
            lower = max(other.lower_bound for other in found if other is one or other.threshold < one.value)
            points.append(
                CurvePoint(
                    one.size, one.probability, lower, lower == one.cost, value=one.value, cost=one.cost
                )
            )
    return points
