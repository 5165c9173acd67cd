"""What the names in an expression mean in a model."""

import re
from difflib import get_close_matches

import numpy as np

from treepart.arrays import Mask, mask_of
from treepart.errors import InputError
from treepart.expressions.operations import Column, Value, apply_function, apply_operator
from treepart.expressions.syntax import MAX_NESTING, NAME, Step, parse
from treepart.model import Model
from treepart.numbers import parse_rational

_NAMES_SHOWN = 40


class Scope:
    """Evaluates expressions over a model's variables, constants, formulas and labels."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._known: dict[str, Value] = {"true": np.ones(1, np.bool_), "false": np.zeros(1, np.bool_)}
        self._depth = 0

    def evaluate(self, text: str) -> Value:
        stack: list[Value] = []
        for step in parse(text):
            if step.arity:
                apply = apply_function if step.kind == "function" else apply_operator
                stack[-step.arity :] = [apply(step.text, stack[-step.arity :])]
            else:
                stack.append(self._leaf(step))
        return stack[0]

    def _leaf(self, step: Step) -> Value:
        if step.kind == "label" and not self._is_quoted_name(step.text):
            return self._label(step.text)
        if step.kind != "number":
            if step.text not in self._known:
                self._known[step.text] = self._named(step.text)
            return self._known[step.text]
        try:
            return Column.constant(parse_rational(step.text))
        except ValueError as error:
            raise InputError(f"bad number {step.text[:40]}: {error}") from None

    def _is_quoted_name(self, name: str) -> bool:
        """JANI allows names such as `x-pos`, which can only be written in quotes."""
        is_known = name in self._model.variables or name in self._model.definitions
        return is_known and not re.fullmatch(NAME, name)

    def _named(self, name: str) -> Value:
        model = self._model
        if name in model.variables:
            values = model.variables[name]
            return values if values.dtype == np.bool_ else Column.of(values)
        if name in model.definitions:
            self._depth += 1
            if self._depth > MAX_NESTING // 2:
                raise InputError(
                    f"the formula {name} is circular, or nested more than {MAX_NESTING // 2} deep"
                )
            value = self.evaluate(model.definitions[name])
            self._depth -= 1
            return value
        if name == "state" and name not in model.labels and model.names.dtype.kind in "iu":
            return Column.of(model.names)
        return self._label(name)

    def _label(self, name: str) -> Mask:
        model = self._model
        if name in model.labels:
            return mask_of(model.labels[name], model.num_states)
        if name == "init":
            return mask_of(model.initial, model.num_states)
        if name == "deadlock":
            is_stuck = np.diff(model.entry_start[model.choice_start]) == 0
            return is_stuck & ~mask_of(model.unexplored, model.num_states)
        raise InputError(self._unknown(name))

    def _unknown(self, name: str) -> str:
        model = self._model
        if name in model.variables or name in model.definitions:
            return f'"{name}" is not a label; write it without quotes'
        groups = {
            "labels": list(dict.fromkeys(["init", *model.labels])),
            "variables": list(model.variables),
            "constants and formulas": list(model.definitions),
        }
        close = get_close_matches(name[:100], [known for names in groups.values() for known in names], 1)
        parts = [f"unknown name {name[:100]}" + (f" (did you mean {close[0]}?)" if close else "")]
        parts += [f"{title}: {_listed(names)}" for title, names in groups.items() if names]
        if not model.variables:
            parts.append("there are no variables" if model.labels else "no .lab or .sta file was found")
        return "; ".join(parts)


def _listed(names: list[str]) -> str:
    rest = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + rest
