"""JANI's expressions, translated into PRISM's syntax."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any

from treepart.errors import InputError
from treepart.expressions.syntax import NAME

INFIX = {"∧": "&", "∨": "|", "⇒": "=>", "≠": "!=", "≤": "<=", "≥": ">="} | {s: s for s in "=<>+-*/"}
"""PRISM's spelling of each operator that stands between `left` and `right`."""
NAMED_NUMBERS = {"e": math.e, "π": math.pi}

_FORMS = {
    "¬": "(!{exp})",
    "ite": "({if} ? {then} : {else})",
    "%": "mod({left}, {right})",
    "trc": "({exp} < 0 ? ceil({exp}) : floor({exp}))",
    "sgn": "({exp} < 0 ? -1 : {exp} > 0 ? 1 : 0)",
    **{name: f"{name}({{exp}})" for name in ("floor", "ceil", "abs")},
    **{name: f"{name}({{left}}, {{right}})" for name in ("min", "max", "pow", "log")},
}


def in_prism_syntax(expression: Any, document: Mapping[str, Any]) -> str:
    """An expression over the global names of a JANI document, as `states_satisfying` takes it.

    >>> in_prism_syntax({"op": "≤", "left": "x-pos", "right": {"op": "%", "left": "n", "right": 2}}, {})
    '("x-pos" <= mod(n, 2))'
    """
    try:
        functions = {function["name"]: function for function in document.get("functions", [])}
        return _translated(expression, functions, {})
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"a JANI expression is malformed near {error}") from None
    except RecursionError:
        raise InputError("a JANI expression is nested too deeply, or calls a recursive function") from None


def spelled_name(name: str) -> str:
    return name if re.fullmatch(NAME, name) else f'"{name}"'


def _translated(expression: Any, functions: Mapping[str, Any], arguments: Mapping[str, str]) -> str:
    def part(inner: Any) -> str:
        return _translated(inner, functions, arguments)

    if isinstance(expression, str):
        return arguments.get(expression) or spelled_name(expression)
    if isinstance(expression, bool):
        return json.dumps(expression)
    if not isinstance(expression, dict):
        return f"({expression})" if expression < 0 or "/" in str(expression) else str(expression)
    if "constant" in expression:
        return repr(NAMED_NUMBERS[expression["constant"]])
    operator = expression["op"]
    if operator in INFIX:
        rights = [expression["right"]]
        # A long chain needs no parentheses within it, so it may be longer than the nesting limit.
        while (
            operator in "∧∨+*" and isinstance(left := expression["left"], dict) and left.get("op") == operator
        ):
            expression = left
            rights.append(expression["right"])
        return f"({f' {INFIX[operator]} '.join(map(part, [expression['left'], *reversed(rights)]))})"
    if operator == "call":
        function = functions[expression["function"]]
        names = [parameter["name"] for parameter in function["parameters"]]
        values = dict(zip(names, map(part, expression["args"]), strict=True))
        return _translated(function["body"], functions, values)
    if operator not in _FORMS:
        raise InputError(f"the JANI operator {operator} is not supported in a condition on states")
    keys = ("if", "then", "else", "left", "right", "exp")
    return _FORMS[operator].format_map({key: part(expression[key]) for key in keys if key in expression})
