"""Verifying that a saved verdict is the one on its property, which is read again and must ask the same."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
from gmpy2 import mpq

from treepart.errors import CheckError, InputError
from treepart.model import Model
from treepart.properties import property_from_json
from witness.proof import saved_witness
from witness.proof.whole_value import Subject
from witness.question.asking import Question, property_question
from witness.question.request import Request
from witness.question.starts import Starts

_WORDS = {True: "holds", False: "is violated", None: "has no verdict"}


def question_again(model: Model, document: dict[str, Any]) -> Question | None:
    """What the saved property asks, with the user's own start and threshold; None if there is no property."""
    if document.get("property") is None:
        if "whole_proof" in document and any(document.get(key) is not None for key in ("formula", "holds")):
            raise CheckError('it has a formula or a verdict, but no "property"')
        return None
    stated, given = property_from_json(document["property"]), document.get("given_threshold")
    if (stated.text, stated.name) != (document.get("formula"), document.get("name")):
        raise CheckError('its "formula" or its "name" is not that of its "property"')
    if given is not None and type(given.get("threshold") if isinstance(given, dict) else None) is not str:
        raise InputError('"given_threshold" has the wrong type')
    request = Request(
        threshold=given and given["threshold"],
        strict=given is not None and saved_witness.saved_flag(given, "strict"),
        initial=saved_witness.saved_initial(document, "given_initial"),
    )
    with saved_witness.fitting(model, "its property"):
        return property_question(model, stated, request)


def check_verdict(
    asked: Question,
    subject: Subject,
    document: dict[str, Any],
    threshold: mpq | None,
    has_witness: bool | None,
) -> None:
    """Raises CheckError unless the file is about this question, and `holds` follows from `has_witness`."""
    ours, theirs, wanted = subject.query, asked.query, asked.wanted
    is_same_threshold = threshold is None if wanted is None else wanted.is_share or wanted.value == threshold
    for key, is_same in (
        ("holds", asked.settled is None),
        ("goal", np.array_equal(ours.goal, theirs.goal)),
        ("avoid", np.array_equal(ours.avoid, theirs.avoid)),
        ("mode", ours.mode == theirs.mode),
        ("objective", ours.objective == theirs.objective),
        ("complemented", document.get("complemented") == asked.is_complemented),
        ("starts", _described(subject.starts) == _described(asked.starts)),
        ("initial", asked.starts is not None or ours.initial == theirs.initial),
        ("exact_threshold", is_same_threshold),
        ("strict", document["strict"] == asked.strict),
    ):
        if not is_same:
            raise CheckError(f'its "{key}" does not fit its property')
    _require_verdict(
        document,
        None if asked.claim is None or has_witness is None else has_witness != asked.claim.refuted_by_witness,
    )


def check_bare_verdict(model: Model, document: dict[str, Any]) -> bool:
    """For a witness that was saved with the text of its property alone: whether that confirms `holds`."""
    if document.get("holds") is not None and isinstance(document.get("formula"), str):
        bare: dict[str, Any] = {
            "formula": document["formula"],
            "name": None,
            "number": None,
            "definitions": [],
        }
        with suppress(InputError):
            if claim := property_question(model, property_from_json(bare), Request()).claim:
                is_same = claim.threshold.value == saved_witness.saved_number(document["exact_threshold"])
                if is_same:
                    _require_verdict(document, not claim.refuted_by_witness)
                return is_same
    elif document.get("holds") is not None:
        raise CheckError("it has a verdict, but no property")
    return False


def _require_verdict(document: dict[str, Any], shown: bool | None) -> None:
    if document.get("holds") is not shown:
        raise CheckError(
            f"it claims that the property {_WORDS[document.get('holds')]}, but shows that it {_WORDS[shown]}"
        )


def _described(starts: Starts | None) -> object:
    return starts and (starts.states.tolist(), starts.greatest, starts.is_chosen, starts.is_partial)
