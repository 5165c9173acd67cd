"""The order in which Storm lists the initial states that a condition allows.

It is the order in which an SMT solver happens to find them, so only Storm can tell. Storm gets a program with
the variables and the condition alone, written so that it cannot misread them.
"""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np

from treepart.errors import InputError
from treepart.expressions.jani import INFIX
from treepart.expressions.terms import Term
from treepart.languages.network.description import UNBOUNDED, Network, Variable
from treepart.languages.network.states import Layout, Packed
from treepart.languages.storm.process import Job, run_storm

_JANI_SPELLING = {ours: theirs for theirs, ours in INFIX.items()} | {"!": "¬"}


def in_storms_order(network: Network, language: str, layout: Layout, states: Packed) -> Packed:
    """The initial states again. Raises InputError if Storm is missing, fails, or finds other ones."""
    names = [f"v{index}" for index in range(len(network.variables))]
    for number, module in enumerate(network.modules):
        if module.location_variable is not None:
            names[module.location_variable] = f"_loc_m{number}"
    text = _prism_program(network) if language == "prism" else json.dumps(_jani_document(network))
    with run_storm(Job(language, text, 1, names), network.source, "ordering its initial states") as run:
        if not (run.folder / "starts.json").exists():
            raise run.failure(has_users_lines=False)
        columns = json.loads((run.folder / "starts.json").read_text())
    count = max(map(len, columns.values()), default=0)
    # Storm makes a constant of a JANI variable that never changes.
    listed = (
        columns.get(name, [v.initial or 0] * count) for name, v in zip(names, network.variables, strict=True)
    )
    ordered = layout.pack(map(np.array, listed), count)
    if sorted(ordered.T.tolist()) != sorted(states.T.tolist()):
        raise InputError("Storm finds other initial states", network.source)
    return ordered


def _prism_program(network: Network) -> str:
    bodies: dict[int | None, list[str]] = {key: [] for key in (None, *range(len(network.modules)))}
    for index, variable in enumerate(network.variables):
        bounds = variable.low, variable.high
        domain = "bool" if variable.is_bool else "int" if bounds == UNBOUNDED else "[{}..{}]".format(*bounds)
        bodies[variable.module].append(f"v{index} : {domain};")
    lines = ["mdp", *(f"global {declaration}" for declaration in bodies.pop(None))]
    for module, body in bodies.items():
        lines += [f"module m{module}", *body, "[] false -> true;", "endmodule"]
    return "\n".join([*lines, f"init {_prism_text(network.initial_condition)} endinit"])


def _prism_text(term: Term) -> str:
    operator = term.operator
    if operator == "variable":
        return f"v{term.value}"
    if term.is_literal:
        text = str(_finite(term.value)).lower()
        return f"({text})" if text.startswith("-") else text
    operands = [_prism_text(operand) for operand in term.operands]
    if operator == "?":
        cases = (f"({test} ? {value} : " for test, value in zip(operands[:-1:2], operands[1::2], strict=True))
        return f"{''.join(cases)}{operands[-1]}{')' * (len(operands) // 2)}"
    if operator == "mod":  # Storm takes mod(-3, 3) for 3
        return "mod(mod({0}, {1}), {1})".format(*operands)
    if operator in ("!", "negate"):
        return f"({operator.replace('negate', '0 - ')}{operands[0]})"
    return (
        f"{operator}({', '.join(operands)})" if operator.isalpha() else f"({f' {operator} '.join(operands)})"
    )


def _jani_document(network: Network) -> dict[str, Any]:
    locations = {module.location_variable for module in network.modules}
    variables = {index: one for index, one in enumerate(network.variables) if index not in locations}
    assignments = (a for edge in network.edges for branch in edge.branches for a in branch.assignments)
    changing = sorted({a.variable for a in assignments if not a.is_transient} & variables.keys())
    keeping = {"location": "l0", "assignments": [{"ref": f"v{k}", "value": f"v{k}"} for k in changing]}
    automata = [
        {
            "name": f"m{number}",
            "locations": [
                {"name": f"l{k}"} for k in range(1 if at is None else network.variables[at].high + 1)
            ],
            "initial-locations": [f"l{k}" for k in initial],
            "edges": [{"location": "l0", "destinations": [keeping]}],
        }
        for number, (_, at, initial) in enumerate(network.modules)
    ]
    return {
        "jani-version": 1,
        "name": "starts",
        "type": "mdp",
        "features": ["derived-operators", "trigonometric-functions"],
        "variables": [_jani_variable(index, variable) for index, variable in variables.items()],
        "restrict-initial": {"exp": _jani_expression(network.initial_condition)},
        "automata": automata,
        "system": {"elements": [{"automaton": one["name"]} for one in automata], "syncs": []},
    }


def _jani_variable(index: int, variable: Variable) -> dict[str, Any]:
    declared: Any = {
        "kind": "bounded",
        "base": "int",
        "lower-bound": variable.low,
        "upper-bound": variable.high,
    }
    if variable.is_bool or (variable.low, variable.high) == UNBOUNDED:
        declared = "bool" if variable.is_bool else "int"
    declaration = {"name": f"v{index}", "type": declared}
    if variable.initial is not None:
        declaration["initial-value"] = bool(variable.initial) if variable.is_bool else variable.initial
    return declaration


def _jani_expression(term: Term) -> Any:
    operator = term.operator
    if operator == "variable":
        return f"v{term.value}"
    if term.is_literal:
        return _finite(term.value)
    operands = [_jani_expression(operand) for operand in term.operands]
    if operator == "?":
        result = operands.pop()
        while operands:
            result = {"op": "ite", "then": operands.pop(), "if": operands.pop(), "else": result}
        return result
    if operator == "negate":
        return _chain("-", [0, *operands])
    if operator == "mod":
        return _chain("%", [*operands, operands[1]])
    spelled = _JANI_SPELLING.get(operator, operator)
    return {"op": spelled, "exp": operands[0]} if len(operands) == 1 else _chain(spelled, operands)


def _chain(operator: str, operands: list[Any]) -> Any:
    """Halving keeps a long chain shallow."""
    if len(operands) == 1:
        return operands[0]
    half = (len(operands) + 1) // 2
    return {
        "op": operator,
        "left": _chain(operator, operands[:half]),
        "right": _chain(operator, operands[half:]),
    }


def _finite(value: float) -> float:
    """Storm has no literals for infinity and NaN."""
    return value if math.isfinite(value) else math.copysign(1e300, value)
