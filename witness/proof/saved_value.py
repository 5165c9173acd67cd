"""Verifying what a saved answer says about the whole model: its value, and whether it has a witness."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from gmpy2 import mpq

from treepart.errors import CheckError, InputError
from witness.numerics.tolerances import REPORTED_VALUE_ERROR
from witness.proof import saved_witness
from witness.proof.interval import Interval
from witness.proof.rim import WholeModel
from witness.proof.whole_value import Subject
from witness.question.query import Query
from witness.question.starts import Starts

Prover = Callable[[Subject, bool], WholeModel]
"""Looks for certificates of a value, or of 1 minus it, where a file has none. Only checked ones count."""

_ROUNDING = 1e-12
"""The share by which a saved value may lie outside its bounds, as other JSON writers may round."""


@dataclass(frozen=True, eq=False)
class CheckedValue:
    subject: Subject
    bounds: tuple[float, float]
    """On the property's value."""


def check_whole_value(
    query: Query, document: dict[str, Any], threshold: mpq | None, has_witness: bool | None, prove: Prover
) -> CheckedValue:
    """Raises CheckError if a claim is false. A witness in the document has been checked already."""
    flips, proof = saved_witness.saved_flag(document, "complemented"), document.get("whole_proof")
    if proof is None:
        return _checked_without_proof(query, document, prove)
    if not isinstance(proof, dict):
        raise InputError('"whole_proof" has the wrong type')
    subject = _subject(query, document, saved_witness.saved_flag(proof, "as_written"))
    is_saved, has_states = "induction" in proof, document.get("states") is not None
    whole = WholeModel.from_json(subject, proof) if is_saved else prove(subject, flips)
    interval, starts = whole.interval, subject.starts
    if (
        threshold is not None
        and has_states
        and (starts is None or (starts.greatest and _starts_among(query, starts)))
    ):
        interval = Interval(max(interval.lower, threshold), interval.upper)
    elif threshold is not None and has_witness is not None:
        _check_comparison(whole, threshold, document["strict"], has_witness)
    bounds = interval.complemented(flips).as_floats()
    _check_bounds(document, bounds, is_saved)
    known, error = whole.explored.interval, _ROUNDING if is_saved else REPORTED_VALUE_ERROR
    if is_saved and document.get("full_value") is not None and not known.is_within():
        # Wide bounds would let any value pass. One above their lower end has to be proven more closely.
        least = max(known.lower, mpq(saved_witness.saved_float(document, "value")) if has_states else 0)
        if threshold is not None and saved_witness.saved_float(document, "full_value") <= least * (
            1 + _ROUNDING
        ):
            known, error = Interval(known.lower, least), REPORTED_VALUE_ERROR
        else:
            known = (whole := prove(subject, flips)).explored.interval
    _check_values(document, whole, known, flips, threshold is None and flips, error)
    return CheckedValue(subject, bounds)


def _checked_without_proof(query: Query, document: dict[str, Any], prove: Prover) -> CheckedValue:
    """A witness without bounds says neither how its model was read, nor whether it is about G."""
    readings = [query.model.as_written] + [False] * (query.model.as_written and query.model.has_rounded_rows)
    for as_written in readings:
        subject = _subject(query, document, as_written)
        whole = prove(subject, False)
        try:
            own = document | {"property_value": None}
            _check_values(own, whole, whole.explored.interval, False, False, REPORTED_VALUE_ERROR)
        except CheckError:
            if as_written == readings[-1]:
                raise
        else:
            break
    flips = False
    if document.get("property_value") is not None and document.get("full_value") is not None:
        value, full = (saved_witness.saved_float(document, key) for key in ("property_value", "full_value"))
        flips = value != full
        if flips and not math.isclose(value, 1 - full, abs_tol=_ROUNDING):
            raise CheckError('"property_value" and "full_value" disagree')
    bounds = whole.interval.complemented(flips).as_floats()
    if document.get("value_bounds") is not None:
        _check_bounds(document, bounds, is_saved=False)
    return CheckedValue(subject, bounds)


def _subject(query: Query, document: dict[str, Any], as_written: bool) -> Subject:
    model, saved = query.model, document.get("starts")
    if model.as_written != as_written:
        query = replace(query, model=replace(model, as_written=as_written))
    if saved is None:
        return Subject(query, None)
    if not isinstance(saved, dict) or not isinstance(saved.get("states"), list) or not saved["states"]:
        raise InputError('"starts" must have a list of "states"')
    with saved_witness.fitting(model):
        states = model.indices_of(saved["states"])
    flags = (saved_witness.saved_flag(saved, key) for key in ("greatest", "chosen", "partial"))
    return Subject(query, Starts(states, *flags))


def _starts_among(query: Query, starts: Starts) -> bool:
    return set(query.initial) <= set(starts.states.tolist())


def _check_comparison(whole: WholeModel, threshold: mpq, strict: bool, has_witness: bool) -> None:
    proven = whole.meets(threshold, strict)
    if proven is not has_witness:
        lower, upper = whole.interval.as_floats()
        claim = "meets" if has_witness else "misses"
        raise CheckError(
            f"it claims that the value {claim} the threshold, but proves one from {lower!r} to {upper!r}"
        )


def _check_bounds(document: dict[str, Any], proven: tuple[float, float], is_saved: bool) -> None:
    """Certificates that were found again differ from the first ones, so the bounds need only overlap."""
    lower, upper = saved_witness.saved_pair(document, "value_bounds")
    most_lower, least_upper = proven if is_saved else proven[::-1]
    if lower > upper or lower > most_lower * (1 + _ROUNDING) or upper < least_upper * (1 - _ROUNDING):
        raise CheckError(
            f"it claims a value from {lower!r} to {upper!r}, but proves {proven[0]!r} to {proven[1]!r}"
        )


def _check_values(
    document: dict[str, Any], whole: WholeModel, known: Interval, flips: bool, flips_all: bool, error: float
) -> None:
    """Without a threshold, every key has the property's value. With one, only `property_value` has."""
    explored = whole.explored
    keys = ["full_value", "full_probability"] + ["value", "probability"] * (document.get("states") is None)
    claims = [(key, flips_all) for key in keys] + [("property_value", flips)]
    for key, is_flipped in claims:
        if document.get(key) is not None:
            _check_value(
                key,
                saved_witness.saved_float(document, key),
                known.complemented(is_flipped),
                error,
            )
    if document.get("range") is not None:
        ends = [one.complemented(flips) for one in explored.extremes or [explored.interval] * 2]
        for claim, interval in zip(
            saved_witness.saved_pair(document, "range"), ends[:: -1 if flips else 1], strict=True
        ):
            _check_value("range", claim, interval, error)


def _check_value(key: str, claim: float, proven: Interval, error: float) -> None:
    lower, upper = proven.as_floats()
    if not lower * (1 - error) <= claim <= upper * (1 + error):
        raise CheckError(
            f'"{key}" claims {claim!r}, but the whole model has a value from {lower!r} to {upper!r}'
        )
