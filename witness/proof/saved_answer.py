"""Verifying all that one saved answer claims: its witness if it has one, the whole value, and the verdict."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from treepart.errors import CheckError, InputError
from treepart.model import Model
from treepart.saved import require_known_format, require_same_model, require_same_probabilities
from witness.proof import saved_witness
from witness.proof.compound.deciding import Outcome
from witness.proof.saved_claim import check_bare_verdict, check_verdict, question_again
from witness.proof.saved_compound import flat_or_checked
from witness.proof.saved_value import Prover, check_whole_value
from witness.proof.verification import Checked, check_witness, saved_query_of, saved_threshold
from witness.question.asking import Question
from witness.question.query import Query


@dataclass(frozen=True, eq=False)
class CheckedAnswer:
    query: Query | None
    """None if the answer is not that of a single operator."""
    witness: Checked | None
    value_bounds: tuple[float, float] | None
    """None for a verdict that no value bears on."""
    holds: bool | None
    """None also if the file has too little of its property to confirm its verdict."""


def check_answer(
    model: Model, document: dict[str, Any], with_lower_bound: bool, prove: Prover
) -> CheckedAnswer:
    """Raises CheckError if any claim is false, and InputError if this is no saved answer."""
    asked = None
    if document.get("operator_proofs") is not None:
        flat = _with_operators_checked(model, document)
        if isinstance(flat, Outcome):
            return CheckedAnswer(None, None, flat.bounds, flat.holds)
        model, asked = flat.query.model, flat
    if document.get("format") == "treepart-verdict":
        saved_witness.require_well_formed_verdict(document)
        require_same_model(document, model)
        found, has_witness = None, document.get("has_witness")
        query = saved_query_of(saved_witness.with_saved_reading(model, document), document)
    else:
        found, has_witness = check_witness(model, document, with_lower_bound), True
        query = found.query
    if type(document.get("holds")) not in (bool, type(None)):
        raise InputError('"holds" must be true, false or null')
    asked = asked or question_again(query.model, document)
    if asked is not None and (asked.nested or asked.compound):
        raise CheckError("it lacks the certificates of its operators")
    if found is None and document.get("whole_proof") is None:
        numbers = ("value_bounds", "property_value", "full_value", "has_witness")
        if asked is None or asked.settled is None or any(document.get(key) is not None for key in numbers):
            raise CheckError("it has no certificates")
        if document["holds"] is not asked.settled.holds:
            raise CheckError(f"its verdict is false: {asked.settled.reason}")
        return CheckedAnswer(query, None, None, asked.settled.holds)
    threshold = None if document.get("exact_threshold") is None else saved_threshold(document, query)
    if threshold is None and has_witness is not None:
        raise CheckError("it says whether a threshold is met, but has none")
    value = check_whole_value(query, document, threshold, has_witness, prove)
    if asked is not None:
        check_verdict(asked, value.subject, document, threshold, has_witness)
    is_confirmed = asked is not None or check_bare_verdict(query.model, document)
    return CheckedAnswer(query, found, value.bounds, document.get("holds") if is_confirmed else None)


def _with_operators_checked(model: Model, document: dict[str, Any]) -> Question | Outcome:
    require_known_format(document)
    require_same_model(document, model)
    model = saved_witness.with_saved_reading(model, document)
    require_same_probabilities(document, model)
    if (asked := question_again(model, document)) is None:
        raise CheckError('it has the certificates of operators, but no "property"')
    return flat_or_checked(asked, document)
