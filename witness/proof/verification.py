"""Verifying a saved witness against its model.

This proves that the states are a witness. A lower bound has no certificate, so it is only checked for
being consistent with the rest.
"""

from __future__ import annotations

import math
import os
from collections import Counter
from dataclasses import dataclass
from typing import Any, Protocol

from gmpy2 import mpq

from treepart.errors import CheckError, InputError
from treepart.files import PathLike
from treepart.formats import load
from treepart.model import Model
from treepart.saved import probabilities_fingerprint, read_saved, require_same_model
from witness.proof.check import proven_probability
from witness.question.query import MODES, Query, make_query
from witness.question.threshold import meets, read_number

_NONE = type(None)
_KEYS: dict[str, tuple[type, ...]] = {
    "states": (list,),
    "certificate": (list,),
    "choices": (list, _NONE),
    "goal": (str, list),
    "avoid": (str, list, _NONE),
    "initial": (str, list, _NONE),
    "mode": (str,),
    "exact_threshold": (str,),
    "threshold": (float, int),
    "probability": (float, int),
    "strict": (bool,),
    "size": (int,),
    "lower_bound": (int,),
    "optimal": (bool,),
}


class Savable(Protocol):
    def to_json(self) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Verdict:
    """The outcome of `verify`; true if the witness is valid.

    Attributes
    ----------
    valid : bool
    reason : str or None
        What is wrong with an invalid witness.
    probability : float or None
        What the certificate of a valid one proves.
    """

    valid: bool
    reason: str | None = None
    probability: float | None = None

    def __bool__(self) -> bool:
        return self.valid


def verify(model: Any, witness: Savable | dict[str, Any] | PathLike) -> Verdict:
    """Check a witness's certificate in exact arithmetic, without a solver.

    Parameters
    ----------
    model
        Anything that `treepart.load` takes.
    witness
        A `Witness`, its `to_json()`, or the path of a saved one.

    Returns
    -------
    Verdict

    Raises
    ------
    treepart.InputError
        If it is not a saved witness at all.

    Examples
    --------
    >>> import witness
    >>> from scipy.sparse import csr_array
    >>> chain = csr_array([[0, 0.5, 0.5], [0, 1, 0], [0, 0, 1]])
    >>> saved = witness.find(chain, goal=[2], threshold=0.5, initial=0).to_json()
    >>> witness.verify(chain, saved)
    Verdict(valid=True, reason=None, probability=0.5)
    >>> witness.verify(chain, saved | {"strict": True}).reason
    'the certificate proves probability 0.5, which does not exceed the threshold 0.5'
    """
    if isinstance(witness, str | os.PathLike):
        document = read_saved(witness)
    else:
        document = witness if isinstance(witness, dict) else witness.to_json()
    try:
        return Verdict(True, probability=float(check_witness(load(model), document)))
    except CheckError as error:
        return Verdict(False, str(error))


def check_witness(model: Model, document: dict[str, Any]) -> mpq:
    """The probability that a saved witness proves; CheckError if any of its claims is false."""
    _require_well_formed(document)
    require_same_model(document, model)
    try:
        query, states = _query(model, document), model.indices_of(document["states"]).tolist()
    except InputError as error:
        raise CheckError(f"it does not fit {model.source}: {error.cause}") from None
    fingerprint = probabilities_fingerprint(model)
    if document.get("probabilities_fingerprint", fingerprint) != fingerprint:
        raise CheckError(f"it was made for another model: {model.source} has other probabilities")
    _check_counts(document)
    numbers = document.get("choices") or [None] * len(states)
    choices = [
        -1 if n is None else int(model.choice_start[s]) + n for s, n in zip(states, numbers, strict=True)
    ]
    proven = proven_probability(query, states, [_number(text) for text in document["certificate"]], choices)
    threshold = _number(document["exact_threshold"])
    if threshold > 1 or not math.isclose(document["threshold"], float(threshold), rel_tol=1e-12):
        raise CheckError("its threshold and its exact threshold disagree")
    if not meets(proven, threshold, document["strict"]):
        verb = "exceed" if document["strict"] else "reach"
        raise CheckError(
            f"the certificate proves probability {float(proven)!r}, "
            f"which does not {verb} the threshold {float(threshold)!r}"
        )
    if not math.isclose(document["probability"], float(proven), rel_tol=1e-6):
        raise CheckError(f"it claims probability {document['probability']!r}, but proves {float(proven)!r}")
    return proven


def _require_well_formed(document: dict[str, Any]) -> None:
    if document.get("format") != "treepart-witness":
        raise InputError('not a saved witness: "format" must be treepart-witness')
    for key, types in _KEYS.items():
        if type(document.get(key)) not in types:
            raise InputError(f'"{key}" is missing or has the wrong type')
    if document["mode"] not in MODES:
        raise InputError('"mode" must be max or min')
    for key in ("states", "goal", "avoid", "choices"):
        allowed = (int, _NONE) if key == "choices" else (int,)
        if isinstance(document.get(key), list) and any(type(item) not in allowed for item in document[key]):
            raise InputError(f'"{key}" must list whole numbers')
    if isinstance(document.get("initial"), list) and not all(
        isinstance(pair, list) and [type(part) for part in pair] == [int, str] for pair in document["initial"]
    ):
        raise InputError('"initial" must list pairs of a state and a probability in quotes')
    if not all(0 <= document[key] <= 2 for key in ("threshold", "probability")):
        raise InputError('"threshold" and "probability" must be probabilities')


def _query(model: Model, document: dict[str, Any]) -> Query:
    initial = document.get("initial")
    initial = dict(initial) if isinstance(initial, list) else initial
    return make_query(model, document["goal"], document.get("avoid"), initial, document["mode"])


def _number(text: object) -> mpq:
    number = read_number(text) if isinstance(text, str) else None
    if number is None:
        raise InputError(f"{str(text)[:40]!r} is not a nonnegative decimal or fraction in quotes")
    return number


def _check_counts(document: dict[str, Any]) -> None:
    states = document["states"]
    for state, count in Counter(states).most_common(1):
        if count > 1:
            raise CheckError(f"state {state} is listed {count} times")
    for key in ("certificate", "choices"):
        if document.get(key) is not None and len(document[key]) != len(states):
            raise CheckError(f'it lists {len(states)} states, but "{key}" has {len(document[key])} entries')
    if document["size"] != len(states):
        raise CheckError(f"it claims size {document['size']}, but lists {len(states)} states")
    if not 0 <= document["lower_bound"] <= len(states):
        raise CheckError(f"its lower bound {document['lower_bound']} is not between 0 and its size")
    if document["optimal"] != (document["lower_bound"] == len(states)):
        raise CheckError('"optimal" must say whether its lower bound meets its size')
