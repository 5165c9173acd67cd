"""What is known about the whole model, as the keys that every saved answer has, with a witness or without."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from treepart.model import saved_names
from treepart.properties import Property
from treepart.sweeps import point_json
from witness.proof.rim import WholeModel
from witness.proof.saved_witness import OF_THE_OPPOSED
from witness.question.asking import Question
from witness.question.threshold import exact_text, json_number

_MOST_STATES_BESIDE_A_WITNESS = 20_000
"""Longer certificates of the whole value would dwarf a witness, so `check` finds them again."""


@dataclass(frozen=True, eq=False)
class WholeFindings:
    proven: WholeModel
    value: float | None
    """That of the property."""
    bounds: tuple[float, float]
    held_value: float | None = None
    """That of the query, which a threshold is held to."""


def whole_keys(question: Question, whole: WholeFindings | None, is_beside_a_witness: bool) -> dict[str, Any]:
    model, starts, proof = question.query.model, question.starts, None
    if whole is not None:
        explored = whole.proven.explored
        certificates = filter(None, (explored.lower_certificate, explored.upper_certificate))
        is_long = any(len(vector.high) > _MOST_STATES_BESIDE_A_WITNESS for vector in certificates)
        proof = {"as_written": model.as_written} | (
            {} if is_long and is_beside_a_witness else whole.proven.to_json()
        )
    return {
        "value_bounds": whole and [*map(json_number, whole.bounds)],
        "given_initial": question.given_initial,
        "given_threshold": _given_threshold(question),
        "complemented": question.is_complemented,
        "starts": starts
        and {
            "states": saved_names(model, starts.states),
            "greatest": bool(starts.greatest),
            "chosen": starts.is_chosen,
            "partial": starts.is_partial,
        },
        "whole_proof": proof,
    } | _operator_keys(question)


def _operator_keys(question: Question) -> dict[str, Any]:
    proofs = question.operator_proofs
    return {} if proofs is None else {"operator_proofs": [one.to_json() for one in proofs]}


def _given_threshold(question: Question) -> dict[str, Any] | None:
    """The threshold that the user gave for a property, unless its own bound is decided."""
    wanted, flips = question.wanted, question.is_complemented
    if question.stated is None or question.is_verdict or wanted is None:
        return None
    text = (
        f"{exact_text(100 * wanted.value)}%"
        if wanted.is_share
        else exact_text(1 - wanted.value if flips else wanted.value)
    )
    return {"threshold": text, "strict": question.strict != flips}


def property_keys(stated: Property | None, value: float | None, reason: str | None = None) -> dict[str, Any]:
    """The keys that say which property an answer is about."""
    name, number, formula = (
        (None, None, None) if stated is None else (stated.name, stated.number, stated.text)
    )
    return {
        "name": name,
        "number": number,
        "formula": formula,
        "property": stated and stated.to_json(),
        "property_value": json_number(value),
        "reason": reason,
    }


def opposed_keys(question: Question) -> dict[str, Any]:
    """A witness of the opposite holds the verdict that it explains, and repeats what that says."""
    if question.opposed is None:
        return {}
    verdict = question.opposed.to_json()
    return {key: verdict[key] for key in OF_THE_OPPOSED} | {"opposite_of": verdict}


def constants_key(question: Question | None, given: Mapping[str, Any]) -> dict[str, Any]:
    program = question and question.query.model.program
    return {"constants": point_json({**(program.constants if program else {}), **given})}
