"""What a table keeps of each answer, once its model is gone."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from witness.tables.words import VERDICTS, property_words, value_ends, value_text, wants_threshold
from witness.wording import counted

if TYPE_CHECKING:
    from witness.answer.result import Answer
    from witness.result import Witness


@dataclass(frozen=True)
class Row:
    constants: Mapping[str, str]
    fields: Mapping[str, Any]
    """The cells of a CSV file, by their headings."""
    title: str
    """The property with its name, or else the goal."""
    value: str | None
    ends: tuple[float, float] | None
    bound: float
    """What the property compares its value with; NaN for a query."""
    witness: str | None
    paid_for: str | None
    note: str
    wants_threshold: bool
    document: dict[str, Any] | None
    """The answer as JSON, if that is wanted."""
    explanation: str | None
    """As HTML, if a page is wanted and has room for it."""

    @property
    def holds(self) -> bool | None:
        return self.fields["holds"]

    @property
    def is_answered(self) -> bool:
        return self.fields["reason"] is None

    @property
    def verdict(self) -> str | None:
        return VERDICTS[self.holds]


def row_of(
    result: Answer,
    point: Mapping[str, str],
    *,
    with_json: bool = False,
    explain: Callable[[Answer, Mapping[str, str]], str | None] | None = None,
) -> Row:
    question, found = result._question, result.witness
    bound = math.nan
    if question is not None and question.claim is not None:
        bound = question.property_value(float(question.claim.threshold.value))
    return Row(
        constants=point,
        fields=_fields(result),
        title=property_words(result),
        value=value_text(result),
        ends=value_ends(result),
        bound=bound,
        witness=_witness_text(found) if found else None,
        paid_for=_paid_for(found) if found else None,
        note=result.reason or result.caveat or _remark(result),
        wants_threshold=wants_threshold(result),
        document=result.to_json() if with_json else None,
        explanation=explain(result, point) if explain else None,
    )


def _fields(result: Answer) -> dict[str, Any]:
    found = result.witness
    return {
        **{key: getattr(result, key) for key in ("number", "name", "formula", "value")},
        **dict(zip(("value_lower", "value_upper"), result.value_bounds or (None, None), strict=True)),
        **dict(zip(("range_min", "range_max"), result.range or (None, None), strict=True)),
        "holds": result.holds,
        **{key: found and getattr(found, key) for key in ("size", "cost", "lower_bound", "optimal")},
        "witness_value": found and found.value,
        "kept": " ".join(found.kept) if found and found.kept else None,
        "caveat": result.caveat,
        "reason": result.reason,
    }


def _remark(result: Answer) -> str:
    """What neither the verdict nor the witness says."""
    question = result._question
    if question is not None and question.settled is not None:
        return question.settled.reason
    if result.witness is not None and result.witness.is_opposite:
        return "the witness is for the runs that break it"
    if question is None or question.wanted is None or result.holds is not None or result.witness:
        return ""
    return f"the whole model {'misses' if result._failure else 'meets'} the threshold"


def _paid_for(found: Witness) -> str:
    return "weight" if found.kept is None and found.cost != found.size else found.minimize


def _witness_text(found: Witness) -> str:
    count = found.size if found.kept is None else len(found.kept)
    paid = counted(count, found.minimize) + ("" if found.cost == count else f", cost {found.cost}")
    checked = "" if found.checked_lower_bound is None else f"; checked >= {found.checked_lower_bound}"
    return f"{paid} ({'minimal' if found.optimal else f'needs >= {found.lower_bound}'}{checked})"
