"""PRISM-language and JANI models, whose whole state space Storm builds."""

import json
import logging
import re
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from treepart.arrays import owners
from treepart.errors import InputError
from treepart.formats.assemble import ROW_TOLERANCE
from treepart.formats.constants import checked_values
from treepart.formats.storm_objects import calling_storm, from_stormpy
from treepart.formats.text import Text
from treepart.model import PROBABILISTIC_TYPES, Model

MAX_EXACT_TRANSITIONS = 500_000
"""Up to here a model is built again in rational arithmetic, which takes several times as long."""

_OUT_OF_BOUNDS = "out_of_bounds"
_COMMENT = re.compile(r"//[^\n]*")
_DEFINITION = re.compile(r"\b(?:formula|const(?:\s+(?:int|double|bool))?)\s+(\w+)\s*=([^;]*);")
_INTERVAL_UPDATE = re.compile(r"(?:->|\+)\s*\[")
_JANI_OPERATORS = {"∧": "&", "∨": "|", "⇒": "=>", "≠": "!=", "≤": "<=", "≥": ">=", "¬": "!", "%": "mod"}


def read_prism_language(text: Text, constants: dict[str, str]) -> Model:
    source = _COMMENT.sub("", str(text))
    with calling_storm(text.name) as stormpy, tempfile.TemporaryDirectory() as folder:
        clean_copy = Path(folder, "model.prism")
        clean_copy.write_text(source + "\n", encoding="utf-8")
        program = stormpy.parse_prism_program(str(clean_copy), prism_compatibility=True, simplify=False)
        model = _build(
            stormpy, program, constants, text.name, has_intervals=bool(_INTERVAL_UPDATE.search(source))
        )
    definitions = {name: body.strip() for name, body in _DEFINITION.findall(source)}
    return replace(model, definitions=definitions | constants)


def read_jani(text: Text, constants: dict[str, str]) -> Model:
    document = _jani_document(text)
    with calling_storm(text.name) as stormpy:
        # Properties are not needed, and one that Storm does not know would stop it.
        description = stormpy.parse_jani_model_from_string(json.dumps(document | {"properties": []}))[0]
        model = _build(stormpy, description, constants, text.name)
    definitions = {}
    for constant in document.get("constants", []):
        with suppress(KeyError, RecursionError):
            definitions[constant["name"]] = _in_prism_syntax(constant["value"])
    return replace(model, definitions=definitions | constants)


def _build(
    stormpy: Any, description: Any, constants: dict[str, str], name: str, *, has_intervals: bool = False
) -> Model:
    values = checked_values(list(description.constants), constants, name)
    description = stormpy.instantiate_constants(description, ",".join(f"{k}={v}" for k, v in values.items()))[
        0
    ]
    build = stormpy.build_model[stormpy.Interval] if has_intervals else stormpy.build_model
    model = _checked_state_space(stormpy, build, description, name)
    if model.model_type not in PROBABILISTIC_TYPES:
        return model
    reason = f"it has over {MAX_EXACT_TRANSITIONS:,} transitions"
    if model.num_transitions <= MAX_EXACT_TRANSITIONS:
        try:
            exact = stormpy.build_model[stormpy.Rational](description, options=_options(stormpy))
            return from_stormpy(exact, name)
        except (RuntimeError, InputError):
            reason = "Storm cannot build it in rational arithmetic"
    logging.getLogger("treepart").info(
        "%s: probabilities are rounded to double precision, as %s", name, reason
    )
    return model


def _checked_state_space(stormpy: Any, build: Any, description: Any, name: str) -> Model:
    """Storm's own checks allow no rounding in a sum, so they only serve to explain a fault found here."""
    options = _options(stormpy)
    options.set_add_out_of_bounds_state()
    try:
        built = build(description, options=options)
        if built.labeling.contains_label(_OUT_OF_BOUNDS) and any(
            True for _ in built.labeling.get_states(_OUT_OF_BOUNDS)
        ):
            raise InputError("an update takes a variable out of its range", name)
        model = from_stormpy(built, name)
        _require_full_distributions(model)
    except InputError:
        options = _options(stormpy)
        options.set_exploration_checks()
        stormpy.build_model[stormpy.Rational](description, options=options)
        raise
    return replace(model, labels={key: part for key, part in model.labels.items() if key != _OUT_OF_BOUNDS})


def _require_full_distributions(model: Model) -> None:
    if model.model_type in ("dtmc", "mdp"):
        sums = np.bincount(owners(model.entry_start), model.probabilities, model.num_choices)
        if sums.min(initial=1) < 1 - ROW_TOLERANCE:
            raise InputError(f"the probabilities of a command sum to {sums.min():.10g}", model.source)


def _options(stormpy: Any) -> Any:
    options = stormpy.BuilderOptions()
    options.set_build_all_labels()
    options.set_build_all_reward_models(False)
    options.set_build_state_valuations()
    options.set_build_choice_labels()
    return options


def _jani_document(text: Text) -> dict[str, Any]:
    try:
        document = json.loads(str(text))
    except json.JSONDecodeError as error:
        raise text.error(f"not valid JSON: {error.msg}", error.lineno) from None
    except (ValueError, RecursionError):
        raise text.error("the JSON is nested too deeply, or holds too long a number") from None
    if not isinstance(document, dict) or "jani-version" not in document:
        raise text.error('this JSON file is not a JANI model: it lacks "jani-version"')
    return document


def _in_prism_syntax(expression: Any) -> str:
    if not isinstance(expression, dict):
        return expression if isinstance(expression, str) else json.dumps(expression)
    operator = _JANI_OPERATORS.get(expression["op"], expression["op"])
    keys = ("if", "then", "else", "left", "right", "exp")
    operands = [_in_prism_syntax(expression[key]) for key in keys if key in expression]
    if operator == "ite":
        return "({} ? {} : {})".format(*operands)
    if operator.isalpha():
        return f"{operator}({', '.join(operands)})"
    return f"({operator}{operands[0]})" if len(operands) == 1 else f"({f' {operator} '.join(operands)})"
