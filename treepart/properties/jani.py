"""The properties inside a JANI model."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any, Literal, cast

from treepart.errors import InputError
from treepart.expressions.formula import INITIAL, TRUE, Formula
from treepart.expressions.jani import Writer
from treepart.languages.jani.document import parse_document
from treepart.languages.jani.rewards import INSTANT, jani_reward_name
from treepart.model import Model
from treepart.properties.stated import Property
from treepart.properties.tree import (
    NEGATED,
    Filter,
    Measurement,
    PathBound,
    Quantifier,
    Relation,
    Reward,
    Temporal,
    is_plain,
)

_FILTERS = {"∀": "forall", "∃": "exists", "values": "range"} | {
    name: name for name in ("min", "max", "sum", "avg", "count", "argmin", "argmax")
}
_ENDS = ("reach", "step-instant", "time-instant", "reward-instants")
_BOUNDS = ("step-bounds", "time-bounds", "reward-bounds")
_KEYS = {
    "filter": ("fun", "values", "states"),
    **dict.fromkeys(("initial", "deadlock"), ()),
    **dict.fromkeys(("Pmin", "Pmax", "∀", "∃"), ("exp",)),
    **dict.fromkeys(("Smin", "Smax"), ("exp", "accumulate")),
    **dict.fromkeys(("Emin", "Emax"), ("exp", "accumulate", *_ENDS)),
    **dict.fromkeys(("F", "G"), ("exp", *_BOUNDS)),
    **dict.fromkeys(("U", "W", "R"), ("left", "right", *_BOUNDS)),
}
"""What each operator may have. Any other key is refused, since it could change the meaning."""


def properties_of(model: Model) -> list[Property]:
    """The properties that a JANI model holds. Other models have none."""
    if model.program is None or model.program.language != "jani":
        return []
    text = model.program.text
    document = parse_document(text, model.source)
    entries = document.get("properties", [])
    if not isinstance(entries, list):
        entries = [] if entries is None else [entries]
    writer, properties = _PropertyWriter(model, document), []
    for number, item in enumerate(entries, 1):
        entry = item if isinstance(item, dict) else {}
        name = entry["name"] if isinstance(entry.get("name"), str) else None
        stated = writer.read(entry.get("expression"))
        properties.append(
            replace(stated, name=name, number=number, file=model.source, line=_line_of(name, text))
        )
    return properties


def _line_of(name: str | None, text: str) -> int | None:
    start = re.search(r'"properties"\s*:', text)
    spelled = re.escape(json.dumps(name, ensure_ascii=False))
    found = start and re.compile(rf'"name"\s*:\s*{spelled}').search(text, start.end())
    return text.count("\n", 0, found.start()) + 1 if found else None


class _PropertyWriter(Writer):
    def __init__(self, model: Model, document: Mapping[str, Any]) -> None:
        super().__init__(document)
        self._model = model

    def read(self, expression: Any) -> Property:
        try:
            formula = _with_bound_inside(self.formula(expression))
            return Property(formula.text, formula)
        except InputError as error:
            return Property("", None, error.cause)

    def other(self, expression: Mapping[str, Any]) -> Formula:
        operator = expression["op"]
        if operator not in _KEYS:
            return super().other(expression)
        for key in expression:
            if key not in ("op", "comment", *_KEYS[operator]) and not key.startswith("x-"):
                raise InputError(f'"{key[:40]}" is not supported in {operator}')
        if operator in ("initial", "deadlock"):
            return INITIAL if operator == "initial" else Formula("label", word="deadlock")
        if operator == "filter":
            return self._filter(expression)
        if operator in ("∀", "∃"):
            return Quantifier("A" if operator == "∀" else "E", (self.term(expression["exp"]),))
        if len(operator) == 1:
            return self._temporal(expression)
        optimum = operator[1:] if self._model.kind == "mdp" else None
        if operator.startswith("E"):
            return replace(self._expectation(expression), optimum=optimum)
        if operator.startswith("S") and (reward := self._long_run_reward(expression)):
            return Measurement("R", (Temporal("S"),), optimum=optimum, reward=reward)
        return Measurement(operator[0], (self.term(expression["exp"]),), optimum=optimum)

    def _filter(self, expression: Mapping[str, Any]) -> Formula:
        function, states = _FILTERS[expression["fun"]], self.term(expression["states"])
        values = _with_bound_inside(self.term(expression["values"]))
        is_of_one = len(self._model.initial) == 1 and function in ("min", "max", "forall")
        return (
            values
            if states is INITIAL and (is_of_one or function == "range")
            else Filter(function, (values, states))
        )

    def _temporal(self, path: Mapping[str, Any]) -> Temporal:
        operator = path["op"]
        operands = [self.term(path[key]) for key in _KEYS[operator] if key not in _BOUNDS]
        if operator == "U" and operands[0] is TRUE:
            operator, operands = "F", operands[1:]
        intervals: list[tuple[Literal["time", "steps"] | Reward, Any]] = [
            ("steps", path.get("step-bounds", {})),
            ("time", path.get("time-bounds", {})),
        ]
        for bound in path.get("reward-bounds", []):
            counts_steps = bound["exp"] == 1 and bound["accumulate"] == ["steps"]
            intervals.append(("steps" if counts_steps else self._reward(bound), bound["bounds"]))
        bounds = []
        for (measure, interval), (end, sign) in product(intervals, (("lower", ">"), ("upper", "<"))):
            if interval.get(end) is not None:
                relation = cast(Relation, sign if interval.get(f"{end}-exclusive") else f"{sign}=")
                bounds.append(PathBound(measure, relation, self.term(interval[end])))
        return Temporal(operator, tuple(operands), bounds=tuple(bounds))

    def _expectation(self, query: Mapping[str, Any]) -> Measurement:
        ends, accumulate = [key for key in _ENDS if key in query], query.get("accumulate")
        if not accumulate and ends not in (["step-instant"], ["time-instant"]):
            raise InputError("an instantaneous reward is supported only at a step or at a time")
        if len(ends) > 1 or ends == ["reward-instants"]:
            raise InputError("expected rewards are supported only until a goal, or over a number of steps")
        is_timed = self._model.kind == "ctmc"
        if ends == ["reach"]:
            path = Temporal("F", (self.term(query["reach"]),))
            # A deadlock takes no step in JANI. That does not matter here, as its runs miss the goal.
            if query["exp"] == 1 and accumulate in ([["time"]] if is_timed else [["steps"], ["exit"]]):
                return Measurement("T", (path,))
        else:
            measure: Literal["time", "steps"] = "steps" if is_timed and ends == ["step-instant"] else "time"
            path = Temporal(
                "C" if accumulate else "I",
                bounds=tuple(PathBound(measure, "<=", self.term(query[end])) for end in ends),
            )
        return Measurement("R", (path,), reward=self._reward(query))

    def _long_run_reward(self, query: Mapping[str, Any]) -> Reward | None:
        """None for a condition. As in Storm, a transient number counts in states and in steps by default."""
        model, name = self._model, query["exp"]
        if query.get("accumulate"):
            return self._reward(query)
        if not isinstance(name, str) or name not in model.rewards:
            return None
        if model.kind == "dtmc" and len(model.labels.get("deadlock", ())):
            raise InputError('in a DTMC with deadlocks, a steady-state reward needs "accumulate"')
        return self._named(name)

    def _reward(self, accumulated: Mapping[str, Any]) -> Reward:
        moments = accumulated.get("accumulate") or [INSTANT]
        return self._named(jani_reward_name(self._model, accumulated["exp"], moments))

    def _named(self, name: str) -> Reward:
        if re.search(r'["\n]', name) and name in self._model.rewards:
            return Reward(Formula("number", word=str(list(self._model.rewards).index(name) + 1)))
        return Reward(name)


def _with_bound_inside(formula: Formula) -> Formula:
    """JANI compares a query with a number, where PRISM's users write `Pmax<=0.1 [ F goal ]`."""
    if formula.operator in NEGATED:
        query, bound = formula.operands
        if isinstance(query, Measurement) and query.bound is None and is_plain(bound):
            return replace(query, relation=cast(Relation, formula.operator), bound=bound)
    return formula
