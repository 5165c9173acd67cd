"""Which format version a saved witness gets: the lowest whose checker judges it rightly.

The checker of version 1 knows only the probability of reaching a goal, counts states, builds the whole
model, and reads every row as it is written. It builds some programs in doubles. That of version 2 computes
a goal exactly, even where the guards and labels of the model are computed in doubles, and knows no time
and no nested operators. That of version 3, like that of a verdict of version 1, ignores a pace.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from treepart.errors import CheckError, InputError
from treepart.formats.storm_built import MAX_EXACT_TRANSITIONS
from treepart.model import Model
from treepart.saved import envelope, probabilities_fingerprint
from witness.proof.check import proven_value
from witness.proof.saved_witness import with_exact_conditions
from witness.question.objective_json import first_version
from witness.question.query import Query

if TYPE_CHECKING:
    from witness.proof.certificate import Certificate

_WITH_ATTEMPTS = "time_proof", "whole_proof", "operator_proofs", "opposite_of"
_WITH_PACES = {"treepart-witness": 4, "treepart-verdict": 2}


def saved_envelope(
    query: Query, certificate: Certificate, has_proof: bool, is_nested: bool
) -> dict[str, Any]:
    """The keys that say what a file is, for which model, and how that model is to be read.

    A proof of the lower bound needs version 2, since it says too little about rows as they are written.
    """
    model = query.model
    version = first_version(query.objective) if not is_nested and _has_exact_conditions(query) else 3
    version = 3 if model.program and model.program.explored is not None else version
    version = 4 if has_unexplored_starts(model) else version
    is_plain = query.weights is None and not has_proof and not len(model.unexplored)
    if version == 1 and not (
        is_plain and not _was_built_in_doubles(model) and _holds_as_written(query, certificate)
    ):
        version = 2
    read = model.read_as_written() if version == 1 else model
    return envelope("treepart-witness", model.fingerprint, version) | reading_keys(read)


def has_unexplored_starts(model: Model) -> bool:
    """The checkers of witness 3 and verdict 1 expand every initial state of a guided cut."""
    is_guided = model.program is not None and model.program.explored is not None
    return is_guided and bool(np.isin(model.initial, model.unexplored).any())


def with_version_for_paces(document: dict[str, Any]) -> dict[str, Any]:
    """A witness or a verdict, in a later version if any of its attempts under a time bound has a pace."""

    def has_pace(part: Any) -> bool:
        if isinstance(part, dict):
            return isinstance(part.get("pace"), float) or any(map(has_pace, part.values()))
        return (
            isinstance(part, list) and bool(part) and isinstance(part[0], dict) and any(map(has_pace, part))
        )

    if not any(has_pace(document.get(key)) for key in _WITH_ATTEMPTS):
        return document
    return document | {"format_version": max(document["format_version"], _WITH_PACES[document["format"]])}


def reading_keys(model: Model) -> dict[str, Any]:
    """The keys with which `check` reads a model again as it was read here, and recognises its numbers."""
    return {
        "probabilities_fingerprint": probabilities_fingerprint(model),
        "as_written": model.as_written,
        "max_states": model.num_states if len(model.unexplored) else None,
        "explored": model.program and model.program.explored,
    }


def _has_exact_conditions(query: Query) -> bool:
    try:
        exact = with_exact_conditions(query)
    except InputError:
        return False
    return bool((exact.goal == query.goal).all() and (exact.avoid == query.avoid).all())


def _was_built_in_doubles(model: Model) -> bool:
    program = model.program
    return program is not None and (program.has_irrationals or model.num_transitions > MAX_EXACT_TRANSITIONS)


def _holds_as_written(query: Query, certificate: Certificate) -> bool:
    """Rows as written are never greater, so the lower bound holds for them in any case."""
    if query.model.as_written or not query.model.has_rounded_rows:
        return True
    as_written = replace(query, model=query.model.read_as_written())
    try:
        proven_value(
            as_written, certificate.states.tolist(), certificate.values, certificate.choices.tolist()
        )
    except CheckError:
        return False
    return True
