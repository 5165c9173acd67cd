"""The plain attributes of a witness, apart from all that can be done with it. `Witness` describes them."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from witness.search.outcome import Decomposition


@dataclass(frozen=True, eq=False, repr=False)
class WitnessFacts:
    states: list[Any]
    size: int
    lower_bound: int
    optimal: bool
    probability: float | None
    threshold: float
    exact_threshold: Fraction
    strict: bool
    mode: str
    full_probability: float | None
    method: str
    found_by: str
    bound_by: str
    interrupted: bool
    value: float
    full_value: float
    minimize: str
    cost: int
    kept: list[str] | None
    decomposition: Decomposition | None
    holds: bool | None
    caveat: str | None = field(default=None, kw_only=True)
    checked_lower_bound: int | None = field(default=None, kw_only=True)
    checked_by: str | None = field(default=None, kw_only=True)
