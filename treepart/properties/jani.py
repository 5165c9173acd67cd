"""The properties inside a JANI model, which are translated into PRISM's syntax and then read as usual."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from treepart.errors import InputError
from treepart.expressions.jani import in_prism_syntax
from treepart.languages.jani.document import parse_document
from treepart.model import Model
from treepart.program import jani_reward_name
from treepart.properties.formula import Property
from treepart.properties.operators import parse_property
from treepart.properties.tokens import Tokens

_RELATIONS = {"<": "<", "≤": "<=", "≥": ">=", ">": ">"}
_MIRRORED = {"<": ">", "≤": ">=", "≥": "<=", ">": "<"}
_FILTERS = {"∀": "forall", "∃": "exists"}
_QUERIES = ("Pmin", "Pmax", "Emin", "Emax")
_TEMPORAL = ("F", "G", "U", "W", "R")
_INTERVAL_KEYS = {"steps": "step-bounds", "time": "time-bounds"}
_UNSUPPORTED = {
    "Smin": "steady-state properties are not supported",
    "Smax": "steady-state properties are not supported",
    "∀": "the path quantifiers ∀ and ∃ are not supported",
    "∃": "the path quantifiers ∀ and ∃ are not supported",
}
_OPERATORS = (*_QUERIES, *_UNSUPPORTED, "filter")


def properties_of(model: Model) -> list[Property]:
    """The properties that a JANI model holds. Other models have none."""
    if model.program is None or model.program.language != "jani":
        return []
    text = model.program.text
    document = parse_document(text, model.source)
    entries = document.get("properties", [])
    if not isinstance(entries, list):
        entries = [] if entries is None else [entries]
    translator, properties = _Translator(model, document), []
    for number, item in enumerate(entries, 1):
        entry = item if isinstance(item, dict) else {}
        name = entry["name"] if isinstance(entry.get("name"), str) else None
        stated = translator.read(entry.get("expression"))
        properties.append(
            replace(stated, name=name, number=number, file=model.source, line=_line_of(name, text))
        )
    return properties


def _line_of(name: str | None, text: str) -> int | None:
    start = re.search(r'"properties"\s*:', text)
    spelled = re.escape(json.dumps(name, ensure_ascii=False))
    found = start and re.compile(rf'"name"\s*:\s*{spelled}').search(text, start.end())
    return text.count("\n", 0, found.start()) + 1 if found else None


def _operator(expression: Any) -> Any:
    return expression.get("op") if isinstance(expression, dict) else None


def _contains(expression: Any, operators: tuple[str, ...]) -> bool:
    pending = [expression]
    while pending:
        item = pending.pop()
        if _operator(item) in operators:
            return True
        pending += item.values() if isinstance(item, dict) else item if isinstance(item, list) else ()
    return False


@dataclass(frozen=True)
class _Translator:
    model: Model
    document: dict[str, Any]

    def read(self, expression: Any) -> Property:
        try:
            return parse_property(self._formula(expression))
        except InputError as error:
            return Property("", None, error.cause)
        except (KeyError, TypeError, AttributeError, RecursionError):
            return Property("", None, "it is not a well-formed JANI property")

    def _formula(self, expression: Any) -> str:
        operator = _operator(expression)
        if operator in _UNSUPPORTED:
            raise InputError(_UNSUPPORTED[operator])
        if operator == "filter":
            return self._filter(expression)
        if operator in _QUERIES:
            return self._query(expression, "=?")
        if operator == "¬":
            return f"!({self._formula(expression['exp'])})"
        if operator == "⇒":
            return f"{self._expression(expression['left'])} => {self._formula(expression['right'])}"
        if operator in _RELATIONS:
            left, right = expression["left"], expression["right"]
            if _contains(left, _OPERATORS):
                return self._compared(left, _RELATIONS[operator] + self._expression(right))
            return self._compared(right, _MIRRORED[operator] + self._expression(left))
        if (
            operator == "="
            and expression["right"] in (0, 1)
            and _operator(expression["left"]) in _QUERIES[:2]
        ):
            return self._query(expression["left"], ">=1" if expression["right"] else "<=0")
        if _contains(expression, _OPERATORS):
            raise InputError("Boolean and arithmetic combinations of operators are not supported")
        raise InputError("it asks for no probability and no expected reward")

    def _compared(self, value: Any, comparison: str) -> str:
        if _operator(value) in _QUERIES:
            return self._query(value, comparison)
        return f"({self._formula(value)}){comparison}"

    def _filter(self, expression: dict[str, Any]) -> str:
        function, values = _FILTERS.get(expression["fun"], expression["fun"]), expression["values"]
        if _operator(expression["states"]) != "initial":
            return f"filter({function}, {self._formula(values)}, {self._expression(expression['states'])})"
        if function == "values" or (len(self.model.initial) == 1 and function in ("min", "max", "forall")):
            return self._formula(values)
        return f'filter({function}, {self._formula(values)}, "init")'

    def _query(self, query: dict[str, Any], comparison: str) -> str:
        optimum = query["op"][1:] if self.model.kind == "mdp" else ""
        if query["op"].startswith("P"):
            return f"P{optimum}{comparison} [ {self._path(query['exp'])} ]"
        ends = [key for key in ("reach", "step-instant", "time-instant", "reward-instants") if key in query]
        if not query.get("accumulate"):
            raise InputError("instantaneous rewards are not supported")
        if not ends:
            raise InputError("total rewards (without a goal or a bound) are not supported")
        if len(ends) > 1 or ends == ["reward-instants"]:
            raise InputError("expected rewards are supported only until a goal, or over a number of steps")
        path = {"reach": "F ", "step-instant": "C steps<=", "time-instant": "C<="}[ends[0]]
        if self.model.kind != "ctmc":
            path = path.replace(" steps", "")
        counts_time = query["exp"] == 1 and query["accumulate"] in self._ways_to_count_time()
        head = "T" if counts_time else f"R{self._reward(query)}"
        return f"{head}{optimum}{comparison} [ {path}{self._expression(query[ends[0]])} ]"

    def _ways_to_count_time(self) -> list[list[str]]:
        return [["time"]] if self.model.kind == "ctmc" else [["steps"], ["exit"], ["time"]]

    def _reward(self, accumulated: dict[str, Any]) -> str:
        name = jani_reward_name(self.model, accumulated["exp"], accumulated["accumulate"])
        if re.search(r'["\n]', name) and name in self.model.rewards:
            return f"{{{list(self.model.rewards).index(name) + 1}}}"
        return f'{{"{name}"}}'

    def _path(self, path: Any) -> str:
        operator = _operator(path)
        if operator == "¬":
            return f"!({self._path(path['exp'])})"
        if operator not in _TEMPORAL:
            self._expression(path)  # names a nested operator, or LTL
            raise InputError("the path formula needs F, G, U, W or R")
        bounds = self._bounds(path)
        if operator in ("F", "G"):
            return f"{operator}{bounds} {self._expression(path['exp'])}"
        if operator == "U" and path["left"] is True:
            return f"F{bounds} {self._expression(path['right'])}"
        return f"{self._expression(path['left'])} {operator}{bounds} {self._expression(path['right'])}"

    def _bounds(self, path: dict[str, Any]) -> str:
        intervals = [(word, path[key]) for word, key in _INTERVAL_KEYS.items() if key in path]
        for bound in path.get("reward-bounds", []):
            counts_steps = bound["exp"] == 1 and bound["accumulate"] == ["steps"]
            intervals.append(("steps" if counts_steps else f"rew{self._reward(bound)}", bound["bounds"]))
        parts = []
        for (measure, interval), (end, sign) in product(intervals, (("lower", ">"), ("upper", "<"))):
            if end in interval:
                relation = sign if interval.get(f"{end}-exclusive") else f"{sign}="
                parts.append(f"{measure}{relation}{self._expression(interval[end])}")
        return f"^{{{', '.join(parts)}}}" if parts else ""

    def _expression(self, expression: Any) -> str:
        """A state expression, in parentheses unless it is one word that cannot be taken for an operator."""
        if _contains(expression, _OPERATORS):
            raise InputError("nested operators are not supported")
        if _contains(expression, _TEMPORAL):
            raise InputError("LTL formulas beyond a single F, G, U, W or R are not supported")
        text = in_prism_syntax(expression, self.document)
        tokens = Tokens.of(text)
        is_safe = tokens.is_parenthesised() or (len(tokens) == 1 and text not in (*_TEMPORAL, "X"))
        return text if is_safe else f"({text})"
