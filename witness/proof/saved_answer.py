"""Verifying all that one saved answer claims: its witness if it has one, the whole value, and the verdict."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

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
from witness.question.opposite import opposite_question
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
    is_of_saved_states: bool = False
    """Whether only a guided witness's own states were built, so that the file's bounds are not checked."""


def check_answer(
    model: Model, document: dict[str, Any], with_lower_bound: bool, prove: Prover
) -> CheckedAnswer:
    """Raises CheckError if any claim is false, and InputError if this is no saved answer."""
    if document.get("opposite_of") is not None:
        return _checked_opposite(model, document, with_lower_bound, prove)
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


def _checked_opposite(
    model: Model, document: dict[str, Any], with_lower_bound: bool, prove: Prover
) -> CheckedAnswer:
    """The verdict and the witness are checked each on its own, and then that one is about the other."""
    saved = document["opposite_of"]
    if not isinstance(saved, dict) or saved.get("format") != "treepart-verdict" or "opposite_of" in saved:
        raise InputError('"opposite_of" must be a saved verdict')
    for key in (*saved_witness.OF_THE_OPPOSED, "as_written", "max_states"):
        if document.get(key) != saved.get(key):
            raise CheckError(f'its "{key}" is not that of the verdict that it explains')
    verdict = check_answer(model, saved, False, prove)
    if verdict.query is None or saved.get("has_witness") is not False:
        raise CheckError("the verdict that it explains is not that a threshold is missed")
    asked = opposite_question(verdict.query, saved_threshold(saved, verdict.query), saved["strict"])
    own = document | dict.fromkeys((*saved_witness.OF_THE_OPPOSED, "opposite_of")) | {"value_bounds": [0, 1]}
    shown = check_answer(asked.query.model, own, with_lower_bound, prove)
    if shown.witness is None or shown.query is None or asked.wanted is None:
        raise CheckError("it explains a verdict, but has no witness")
    starts = (
        model.indices_of(saved["starts"]["states"]).tolist() if saved.get("starts") else asked.query.initial
    )
    for key, is_same in (
        ("goal", np.array_equal(shown.query.goal, asked.query.goal)),
        ("avoid", np.array_equal(shown.query.avoid, asked.query.avoid)),
        ("objective", shown.query.objective == asked.query.objective),
        ("mode", shown.query.mode == asked.query.mode),
        ("initial", shown.query.initial == asked.query.initial and set(shown.query.initial) <= set(starts)),
        ("exact_threshold", saved_threshold(own, shown.query) == asked.wanted.value),
        ("strict", own["strict"] == asked.strict),
    ):
        if not is_same:
            raise CheckError(f'its "{key}" does not fit the opposite of the verdict that it explains')
    return replace(verdict, query=shown.query, witness=shown.witness)


def _with_operators_checked(model: Model, document: dict[str, Any]) -> Question | Outcome:
    require_known_format(document)
    require_same_model(document, model)
    model = saved_witness.with_saved_reading(model, document)
    require_same_probabilities(document, model)
    if (asked := question_again(model, document)) is None:
        raise CheckError('it has the certificates of operators, but no "property"')
    return flat_or_checked(asked, document)
