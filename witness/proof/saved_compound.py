"""Verifying what a saved answer says about nested operators, and about a formula that has no witness.

The property is read again and evaluated as it was when it was answered, but with the saved certificates.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from treepart.errors import CheckError, InputError
from witness.proof.compound.deciding import OpenLabel, Outcome, outcome_of, with_nested_decided
from witness.proof.rim import WholeModel
from witness.proof.whole_value import Proven, Subject
from witness.question.asking import Question

_ROUNDING = 1e-12
"""The share by which a saved number may differ from the proven one, as other JSON writers may round."""
_OF_ONE_OPERATOR = (
    *("states", "size", "has_witness", "threshold", "exact_threshold", "given_threshold"),
    *("probability", "full_probability", "whole_proof"),
)


class _SavedCertificates:
    def __init__(self, saved: object) -> None:
        if not isinstance(saved, list):
            raise InputError('"operator_proofs" must be a list')
        self._saved = saved
        self._checked: dict[Subject, WholeModel] = {}

    def certify(self, subject: Subject, _: Callable[[Proven], bool]) -> WholeModel:
        if subject not in self._checked:
            position = len(self._checked)
            if position == len(self._saved):
                raise CheckError("it lacks the certificates of an operator")
            try:
                self._checked[subject] = WholeModel.from_json(subject, self._saved[position])
            except CheckError as error:
                raise CheckError(f"for operator {position + 1} of its property, {error}") from None
        return self._checked[subject]


def flat_or_checked(asked: Question, document: dict[str, Any]) -> Question | Outcome:
    """The question with its nested operators decided; or what is proven, if the file can claim no more."""
    certify = _SavedCertificates(document["operator_proofs"]).certify
    try:
        flat = with_nested_decided(asked, certify)
        if isinstance(flat, Question) and flat.compound is None:
            return flat
        outcome = Outcome() if isinstance(flat, OpenLabel) else outcome_of(flat, certify)
    except InputError as error:
        raise CheckError(f"its property cannot be evaluated: {error.cause}") from None
    _check_claims(document, outcome)
    return outcome


def _check_claims(document: dict[str, Any], outcome: Outcome) -> None:
    for key in _OF_ONE_OPERATOR:
        if document.get(key) is not None:
            raise CheckError(f'its certificates prove nothing about "{key}"')
    if document.get("holds") is not outcome.holds:
        shown = {True: "show that it holds", False: "show that it is violated", None: "give no verdict"}
        raise CheckError(f'its "holds" is false: the certificates {shown[outcome.holds]}')
    ends = [one.as_floats() for one in outcome.ends] if outcome.is_known else []
    for key in ("property_value", "value", "full_value"):
        if document.get(key) is not None:
            _require_within(key, [document[key]], ends[:1])
    if document.get("range") is not None:
        _require_within("range", document["range"], ends)
    if document.get("value_bounds") is not None:
        proven = outcome.bounds
        outside = [] if proven is None else [(-math.inf, proven[0]), (proven[1], math.inf)]
        _require_within("value_bounds", document["value_bounds"], outside)


def _require_within(key: str, claims: object, allowed: list[tuple[float, float]]) -> None:
    if not isinstance(claims, list) or not all(map(_is_number, claims)):
        raise InputError(f'"{key}" has the wrong type')
    if len(claims) != len(allowed):
        raise CheckError(f'its certificates prove nothing about "{key}"')
    for claim, (lower, upper) in zip(map(float, claims), allowed, strict=True):
        nearest = min(max(claim, lower), upper)
        if not math.isclose(claim, nearest, rel_tol=_ROUNDING):
            raise CheckError(f'"{key}" claims {claim!r}, but the certificates give {nearest!r}')


def _is_number(item: Any) -> bool:
    return item in ("inf", "-inf") or type(item) is float or (type(item) is int and abs(item) < 1e308)
