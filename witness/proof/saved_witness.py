"""Reading what a saved witness claims. Nothing here believes it yet."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from gmpy2 import mpq

from treepart.errors import InputError
from treepart.model import Model
from treepart.saved import require_known_format
from witness.question.objective import is_probability
from witness.question.objective_json import objective_from_json
from witness.question.query import MODES, Query, make_query
from witness.question.threshold import read_value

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
    "threshold": (float, int, str),
    "strict": (bool,),
    "size": (int,),
    "lower_bound": (int,),
    "optimal": (bool,),
    # The first release wrote none of the keys below.
    "value": (float, int, str, _NONE),
    "cost": (int, _NONE),
    "minimize": (str, _NONE),
    "kept": (list, _NONE),
    "items": (dict, _NONE),
    "minimality": (list, _NONE),
    "weight": (str, list, _NONE),
    "cycle_values": (list, _NONE),
    "as_written": (bool, _NONE),
    "max_states": (int, _NONE),
}
_ITEM_TYPES: dict[str, tuple[type, ...]] = {
    **dict.fromkeys(("states", "goal", "avoid", "weight"), (int,)),
    "choices": (int, _NONE),
    "kept": (str,),
}


def require_well_formed(document: dict[str, Any]) -> None:
    if document.get("format") != "treepart-witness":
        raise InputError('not a saved witness: "format" must be treepart-witness')
    require_known_format({"format_version": 1} | document)
    for key, types in _KEYS.items():
        if type(document.get(key)) not in types:
            raise InputError(f'"{key}" is missing or has the wrong type')
    if document["mode"] not in MODES:
        raise InputError('"mode" must be max or min')
    for key, types in _ITEM_TYPES.items():
        if isinstance(document.get(key), list) and any(type(item) not in types for item in document[key]):
            raise InputError(f'"{key}" must list {"names" if str in types else "whole numbers"}')
    if isinstance(document.get("initial"), list) and not all(
        isinstance(pair, list) and [type(part) for part in pair] == [int, str] for pair in document["initial"]
    ):
        raise InputError('"initial" must list pairs of a state and a probability in quotes')
    if (document.get("items") is None) != (document.get("kept") is None):
        raise InputError('"items" and "kept" must be given together')
    if document.get("items") is not None and document.get("weight") is not None:
        raise InputError('"items" and "weight" cannot be given together')


def reading_of(document: dict[str, Any]) -> dict[str, Any]:
    """The arguments with which `load` gives the model that a witness was made for."""
    max_states = document.get("max_states")
    return {
        "as_written": document.get("format_version", 1) == 1 or document.get("as_written") is True,
        "max_states": max_states if type(max_states) is int and max_states > 0 else None,
    }


def with_saved_reading(model: Model, document: dict[str, Any]) -> Model:
    as_written = reading_of(document)["as_written"]
    return model if model.as_written == as_written else replace(model, as_written=as_written)


def saved_query(model: Model, document: dict[str, Any]) -> Query:
    initial = document.get("initial")
    initial = dict(initial) if isinstance(initial, list) else initial
    objective = objective_from_json(document.get("objective"))
    goal, avoid, weight = document["goal"], document.get("avoid"), document.get("weight")
    return make_query(model, goal, avoid, initial, document["mode"], objective, weight)


def claimed_values(document: dict[str, Any], query: Query) -> list[float]:
    """The witness's value under each key that states it."""
    keys = ["probability" if is_probability(query.objective) else "value"]
    keys += [key for key in ("value", "probability") if key not in keys and document.get(key) is not None]
    return [saved_float(document, key) for key in keys]


def saved_float(document: dict[str, Any], key: str) -> float:
    number: Any = math.inf if document.get(key) == "inf" else document.get(key)
    if type(number) not in (int, float) or not (0 <= number <= 1e308 or number == math.inf):
        raise InputError(f'"{key}" must be a number from 0, or "inf"')
    return float(number)


def saved_number(text: object) -> mpq:
    number = read_value(text) if isinstance(text, str) else None
    if number is None:
        raise InputError(f"{str(text)[:40]!r} is not a nonnegative decimal or fraction in quotes")
    return number
