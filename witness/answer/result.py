"""The answer that users get to one question."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from gmpy2 import mpq

from treepart.properties import Property
from treepart.saved import envelope
from witness.findings import WholeFindings, constants_key, property_keys, whole_keys
from witness.proof.compatibility import has_unexplored_starts, reading_keys, with_version_for_paces
from witness.proof.compound.deciding import Outcome
from witness.question.asking import Question
from witness.question.no_witness import NoWitness, Undecided
from witness.question.threshold import exact_text, json_number
from witness.result import Witness

_OF_A_WITNESS = (
    "states",
    "size",
    "cost",
    "kept",
    "lower_bound",
    "checked_lower_bound",
    "method",
    "decomposition",
    "value",
    "full_value",
)


@dataclass(frozen=True, eq=False, repr=False)
class Answer:
    """What was found out about one property.

    Attributes
    ----------
    name : str or None
    number : int or None
        The property's position in its file, counted from 1.
    formula : str or None
    value : float or None
        The property's value in the whole model; on a cut model, in its explored part.
    value_bounds : tuple of two floats, or None
        Certificates place the whole model's value between these.
    range : tuple of two floats, or None
        For a query from several starts, the least and the greatest value.
    holds : bool or None
        The verdict on a condition; None for a number.
    witness : Witness or None
        What proves a lower bound, refutes an upper bound, or meets the threshold of a query.
    caveat : str or None
        What could make the value or the verdict wrong, such as mass that the model loses.
    reason : str or None
        Why the property has no answer.
    undecided : bool
        Whether that is because the `value_bounds` do not settle it.
    constants : dict
        The values that were given to the open constants of the model and of the property file.
    """

    name: str | None
    number: int | None
    formula: str | None
    value: float | None = None
    holds: bool | None = None
    witness: Witness | None = None
    caveat: str | None = None
    reason: str | None = None
    range: tuple[float, float] | None = field(default=None, kw_only=True)
    constants: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    _stated: Property | None = field(default=None, kw_only=True)
    _question: Question | None = field(default=None, kw_only=True)
    """From the start that decided it."""
    _interrupted: bool = field(default=False, kw_only=True)
    _whole: WholeFindings | None = field(default=None, kw_only=True)
    _outcome: Outcome | None = field(default=None, kw_only=True)
    """In place of `_whole`, if the answer is not that of a single operator."""
    _threshold: mpq | None = field(default=None, kw_only=True)
    _failure: NoWitness | None = field(default=None, kw_only=True)

    @property
    def value_bounds(self) -> tuple[float, float] | None:
        found = self._whole or self._outcome
        return None if found is None else found.bounds

    @property
    def undecided(self) -> bool:
        return self.reason is not None and (self._whole or self._outcome) is not None

    def to_json(self) -> dict[str, Any]:
        """What `--json` prints and `-o` saves: any witness, the verdict, and their certificates."""
        constants = constants_key(self._question, self.constants)
        if self.witness is not None:
            return self.witness.to_json() | constants
        return {
            **(with_version_for_paces(self._checkable_keys()) if self._question else {}),
            **{key: None for key in _OF_A_WITNESS if not (self._question and "value" in key)},
            "optimal": False,
            "holds": self.holds,
            "caveat": self.caveat,
            "undecided": self.undecided,
            **property_keys(self._stated, self.value, self.reason),
            **constants,
        }

    def _checkable_keys(self) -> dict[str, Any]:
        question, threshold = self._question, self._threshold
        value = self.value if threshold is None or self._whole is None else self._whole.held_value
        assert question is not None
        query = question.query
        is_decided = threshold is not None and self.reason is None
        return {
            **envelope("treepart-verdict", query.model.fingerprint, 1 + has_unexplored_starts(query.model)),
            **reading_keys(query.model),
            **dict.fromkeys(("value", "full_value"), json_number(value)),
            **dict.fromkeys(
                ("probability", "full_probability"), value if query.objective.is_probability else None
            ),
            "range": self.range and [*map(json_number, self.range)],
            "threshold": None if threshold is None else json_number(float(threshold)),
            "exact_threshold": None if threshold is None else exact_text(threshold),
            "strict": question.strict,
            "has_witness": self._failure is None if is_decided else None,
            "mode": query.mode,
            "minimize": "states" if question.cost is None else question.cost.kind,
            **query.stated,
            **whole_keys(question, self._whole, is_beside_a_witness=False),
            **({} if self._outcome is None else self._outcome_keys(query.stated)),
        }

    def _outcome_keys(self, of_the_query: Iterable[str]) -> dict[str, Any]:
        unused = (*of_the_query, "mode", "probability", "full_probability", "given_threshold")
        bounds = self.value_bounds and [*map(json_number, self.value_bounds)]
        return dict.fromkeys(unused) | {"value_bounds": bounds}

    def _undecided_error(self) -> Undecided:
        assert self._question is not None and self.reason is not None
        error = Undecided(self.reason, self._question.query.model.source)
        error.value_bounds = self.value_bounds or error.value_bounds
        return error

    def __repr__(self) -> str:
        verdict = {True: "holds", False: "violated", None: None}[self.holds]
        news = self.reason or ", ".join(
            filter(None, [verdict, None if self.value is None else f"value {self.value:.6g}"])
        )
        return f"<Answer to {self.name or self.formula}: {news}>"


def unanswered(stated: Property | None, reason: str | None = None) -> Answer:
    """An answer that only says which property it is about."""
    if stated is None:
        return Answer(None, None, None, reason=reason)
    return Answer(stated.name, stated.number, stated.text, reason=reason, _stated=stated)
