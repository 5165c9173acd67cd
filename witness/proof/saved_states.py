"""Checking a guided witness on its own states, which are regenerated from their saved variables.

They are a true cut of the program once each is reached from an initial state. So what they show holds for the
whole model, whatever else the exploration had built.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from treepart.errors import CheckError
from treepart.languages.cuts import listed_cut
from treepart.languages.origins import network_behind, program_of
from treepart.model import Model
from witness.proof.rim import WholeModel, best_case_of
from witness.proof.saved_answer import CheckedAnswer, check_answer
from witness.proof.saved_witness import require_well_formed
from witness.proof.whole_value import Proven, Subject


def check_on_saved_states(start: Model, document: dict[str, Any]) -> CheckedAnswer:
    """`start` is any cut of the program. Of the whole model's value, only the threshold is confirmed.

    Raises CheckError or InputError also for a true witness that needs further states: one that explains a
    verdict, or whose property is about several starts.
    """
    require_well_formed(document)
    names, variables = document["states"], document.get("variables") or {}
    model = listed_cut(program_of(start), network_behind(start), document["explored"], names, variables)
    own = {key: value for key, value in document.items() if not key.endswith("_fingerprint")}
    own["whole_proof"] = {"as_written": document.get("as_written") is True}
    own["cycle_values"] = _by_position(model, document.get("cycle_values") or [])
    answer = check_answer(model, own, False, _nothing_known)
    if answer.query is None or not np.isin(list(answer.query.initial), model.initial).all():
        raise CheckError("only the explored part tells which state its start is")
    return replace(answer, is_of_saved_states=True)


def _by_position(model: Model, triples: list[Any]) -> list[Any]:
    """These values are the only ones that name states by their positions in the explored part."""
    try:
        return [[amounts, value, model.indices_of(states).tolist()] for amounts, value, states in triples]
    except (TypeError, ValueError):
        raise CheckError("its values on cycles are not those of its states") from None


def _nothing_known(subject: Subject, _is_complemented: bool) -> WholeModel:
    best_case = best_case_of(subject)
    return WholeModel(Proven.nothing(subject), Proven.nothing(best_case) if best_case else None)
