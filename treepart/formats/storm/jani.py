"""JANI models."""

import json
from contextlib import suppress
from dataclasses import replace
from typing import Any

from treepart.formats.constants import checked_values
from treepart.formats.storm.state_space import build_state_space, require_stormpy
from treepart.formats.text.decoding import Text
from treepart.model import Model

_OPERATORS = {"∧": "&", "∨": "|", "⇒": "=>", "≠": "!=", "≤": "<=", "≥": ">=", "¬": "!", "%": "mod"}


def read_jani(text: Text, constants: dict[str, str]) -> Model:
    document = _document(text)
    require_stormpy(text.name)
    try:
        declared = {str(constant["name"]): constant for constant in document.get("constants", [])}
        open_types = {name: _type(item["type"]) for name, item in declared.items() if "value" not in item}
    except (KeyError, TypeError):
        raise text.error('"constants" must list objects with a name and a type') from None
    values = checked_values(open_types, declared.keys() - open_types.keys(), constants, text.name)
    # The properties are not needed, and one that Storm does not know would stop it.
    source = json.dumps(document | {"properties": []}, ensure_ascii=True)
    model = build_state_space(source, values, text.name, is_jani=True)
    definitions = dict(values)
    for name, constant in declared.items():
        with suppress(KeyError, RecursionError):
            definitions[name] = _in_prism_syntax(constant["value"])
    return replace(model, definitions=definitions)


def _document(text: Text) -> dict[str, Any]:
    try:
        document = json.loads(str(text))
    except json.JSONDecodeError as error:
        raise text.error(f"not valid JSON: {error.msg}", error.lineno) from None
    except (ValueError, RecursionError):
        raise text.error("the JSON is nested too deeply, or holds too long a number") from None
    if not isinstance(document, dict) or "jani-version" not in document:
        raise text.error('this JSON file is not a JANI model: it lacks "jani-version"')
    return document


def _type(declaration: Any) -> str:
    return str(declaration["base"] if isinstance(declaration, dict) else declaration)


def _in_prism_syntax(expression: Any) -> str:
    if not isinstance(expression, dict):
        return expression if isinstance(expression, str) else json.dumps(expression)
    operator = str(_OPERATORS.get(expression["op"], expression["op"]))
    keys = ("if", "then", "else", "left", "right", "exp")
    operands = [_in_prism_syntax(expression[key]) for key in keys if key in expression]
    if operator == "ite":
        return "({} ? {} : {})".format(*operands)
    if operator.isalpha():
        return f"{operator}({', '.join(operands)})"
    return f"({operator}{operands[0]})" if len(operands) == 1 else f"({f' {operator} '.join(operands)})"
