"""Reading what a saved witness claims. Nothing here believes it yet."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from gmpy2 import mpq

from treepart.errors import CheckError, InputError
from treepart.expressions import states_satisfying
from treepart.model import Model
from treepart.saved import require_known_format
from witness.question.objective_json import objective_from_json
from witness.question.query import MODES, Query, make_query
from witness.question.threshold import read_value

OF_THE_OPPOSED = ("name", "number", "formula", "property", "holds", "property_value", "value_bounds")
"""In a witness of the opposite, these keys are those of the verdict that it explains."""

_NONE = type(None)
_NAMES = (int, str)
_KEYS: dict[str, tuple[type, ...]] = {
    "states": (list,),
    "certificate": (list,),
    "choices": (list, _NONE),
    "goal": (str, list),
    "avoid": (str, list, _NONE),
    "initial": (str, list, _NONE),
    "mode": (str,),
    "exact_threshold": (str,),
    "threshold": (float, int, str),
    "strict": (bool,),
    "size": (int,),
    "lower_bound": (int,),
    "optimal": (bool,),
    # A file may lack the keys below.
    "variables": (dict, _NONE),
    "actions": (list, _NONE),
    "value": (float, int, str, _NONE),
    "cost": (int, _NONE),
    "minimize": (str, _NONE),
    "kept": (list, _NONE),
    "items": (dict, _NONE),
    "minimality": (list, _NONE),
    "checked_lower_bound": (int, _NONE),
    "size_proof": (dict, _NONE),
    "weight": (str, list, _NONE),
    "cycle_values": (list, _NONE),
    "copy_values": (list, _NONE),
    "as_written": (bool, _NONE),
    "max_states": (int, _NONE),
    "explored": (str, _NONE),
}
_ITEM_TYPES: dict[str, tuple[type, ...]] = {
    **dict.fromkeys(("states", "goal", "avoid"), _NAMES),
    "weight": (int,),
    "choices": (int, _NONE),
    "kept": (str,),
}


_VERDICT_KEYS = {key: _KEYS[key] for key in ("goal", "avoid", "initial", "mode", "strict", "weight")} | {
    "states": (_NONE,),
    "holds": (bool, _NONE),
    "has_witness": (bool, _NONE),
    "exact_threshold": (str, _NONE),
}


def require_well_formed(document: dict[str, Any]) -> None:
    if document.get("format") != "treepart-witness":
        raise InputError('not a saved witness: "format" must be treepart-witness')
    _require_keys(document, _KEYS)


def require_well_formed_verdict(document: dict[str, Any]) -> None:
    _require_keys(document, _VERDICT_KEYS)


def _require_keys(document: dict[str, Any], keys: dict[str, tuple[type, ...]]) -> None:
    require_known_format({"format_version": 1} | document)
    for key, types in keys.items():
        if type(document.get(key)) not in types:
            raise InputError(f'"{key}" is missing or has the wrong type')
    if document["mode"] not in MODES:
        raise InputError('"mode" must be max or min')
    for key, types in _ITEM_TYPES.items():
        if isinstance(document.get(key), list) and any(type(item) not in types for item in document[key]):
            words = "states" if types is _NAMES else "names" if str in types else "whole numbers"
            raise InputError(f'"{key}" must list {words}')
    saved_initial(document, "initial")
    if (document.get("items") is None) != (document.get("kept") is None):
        raise InputError('"items" and "kept" must be given together')
    if document.get("items") is not None and document.get("weight") is not None:
        raise InputError('"items" and "weight" cannot be given together')


def reading_of(document: dict[str, Any]) -> dict[str, Any]:
    """The arguments with which `load` gives the model that a witness was made for."""
    max_states = document.get("max_states")
    is_first_witness = document.get("format") != "treepart-verdict" and document.get("format_version", 1) == 1
    return {
        "as_written": is_first_witness or document.get("as_written") is True,
        "max_states": max_states if type(max_states) is int and max_states > 0 else None,
        "explored": document.get("explored"),
    }


def with_saved_reading(model: Model, document: dict[str, Any]) -> Model:
    as_written = reading_of(document)["as_written"]
    return model if model.as_written == as_written else replace(model, as_written=as_written)


@contextmanager
def fitting(model: Model, what: str = "it") -> Iterator[None]:
    """What a well-formed file says and the model cannot make sense of is a false claim, not bad input."""
    try:
        yield
    except InputError as error:
        raise CheckError(f"{what} does not fit {model.source}: {error.cause}") from None


def saved_query(model: Model, document: dict[str, Any]) -> Query:
    objective, initial = objective_from_json(document.get("objective")), saved_initial(document, "initial")
    goal, avoid, weight = document["goal"], document.get("avoid"), document.get("weight")
    query = make_query(model, goal, avoid, initial, document["mode"], objective, weight)
    is_early = document.get("format") == "treepart-witness" and document.get("format_version", 1) <= 2
    return with_exact_conditions(query) if is_early else query


def with_exact_conditions(query: Query) -> Query:
    """In a witness of version 1 or 2, conditions are computed exactly, even where the model's own are not."""
    model, conditions = query.model, (query.stated["goal"], query.stated["avoid"] or [])
    if model.program is None:
        return query
    goal, avoid = (
        states_satisfying(model, one, exact=True) if isinstance(one, str) else one for one in conditions
    )
    exact = make_query(model, goal, avoid, model.names[:1].tolist()[0], query.mode, query.objective)
    return replace(query, goal=exact.goal, avoid=exact.avoid)


def saved_initial(document: dict[str, Any], key: str) -> Any:
    saved = document.get(key)
    if saved is None or isinstance(saved, str):
        return saved
    if not isinstance(saved, list) or not all(
        isinstance(pair, list) and len(pair) == 2 and type(pair[0]) in _NAMES and type(pair[1]) is str
        for pair in saved
    ):
        raise InputError(f'"{key}" must list pairs of a state and a probability in quotes')
    return dict(saved)


def claimed_values(document: dict[str, Any], query: Query) -> list[float]:
    """The witness's value under each key that states it."""
    keys = ["probability" if query.objective.is_probability else "value"]
    keys += [key for key in ("value", "probability") if key not in keys and document.get(key) is not None]
    return [saved_float(document, key) for key in keys]


def saved_float(document: dict[str, Any], key: str) -> float:
    number: Any = math.inf if document.get(key) == "inf" else document.get(key)
    if type(number) not in (int, float) or not (0 <= number <= 1e308 or number == math.inf):
        raise InputError(f'"{key}" must be a number from 0, or "inf"')
    return float(number)


def saved_pair(document: dict[str, Any], key: str) -> tuple[float, float]:
    pair = document.get(key)
    if not isinstance(pair, list) or len(pair) != 2:
        raise InputError(f'"{key}" must list two numbers')
    return saved_float({key: pair[0]}, key), saved_float({key: pair[1]}, key)


def saved_flag(document: dict[str, Any], key: str) -> bool:
    if not isinstance(flag := document.get(key, False), bool):
        raise InputError(f'"{key}" must be true or false')
    return flag


def saved_number(text: object) -> mpq:
    number = read_value(text) if isinstance(text, str) else None
    if number is None:
        raise InputError(f"{str(text)[:40]!r} is not a nonnegative decimal or fraction in quotes")
    return number
