"""A network as a JANI model that Storm cannot misread.

Storm only has to find the reachable states. So the model is an MDP whose weights only tell whether a branch
is possible: they are 0, or else one more than the number of their edge, by which the worker finds out how
Storm has sorted the edges. Its names are made up, and it has neither constants nor functions.
"""

from __future__ import annotations

import json
from typing import Any

from treepart.expressions.jani import INFIX
from treepart.expressions.terms import Term
from treepart.languages.jani.document import Document
from treepart.languages.network.description import UNBOUNDED, Branch, Network, Variable
from treepart.languages.spelling import finite, has_negative_base, is_possible, storm_name

_SPELLING = {ours: theirs for theirs, ours in INFIX.items()} | {"!": "¬"}


def storm_document(network: Network) -> str:
    # Of the transient variables, only those that pass a value on within a step can change the next state.
    values = {a.value for edge in network.edges for branch in edge.branches for a in branch.assignments}
    passed = {part.value: part for value in values for part in value.parts() if part.operator == "transient"}
    used = [edge.action for edge in network.edges if edge.action]
    spelled = {action: f"a{k}" for k, action in enumerate(dict.fromkeys([*network.declared_actions, *used]))}
    edges: list[list[Document]] = [[] for _ in network.modules]
    for number, edge in enumerate(network.edges):
        action = {"action": spelled[edge.action]} if edge.action else {}
        edges[edge.module].append(_edge(network, number, passed) | action)
    vectors = []
    for result, participants in network.synchronisations:
        if result is not None:
            taken = {
                edge.module: spelled[edge.action] for edge in (network.edges[p[0]] for p in participants)
            }
            vectors.append({"synchronise": [taken.get(module) for module in range(len(edges))]})
    system: Document = {"elements": [{"automaton": f"m{k}"} for k in range(len(edges))]}
    if not any(network.edges[edge].action for edge in network.synchronisations[0].participants[0]):
        system["syncs"] = vectors  # without this key, Storm lets a single automaton take all its edges
    document = {
        "jani-version": 1,
        "name": "states",
        "type": "mdp",
        "features": ["derived-operators", "trigonometric-functions"],
        "actions": [{"name": name} for name in spelled.values()],
        "variables": [*_variables(network), *map(_transient, passed.values())],
        "restrict-initial": {"exp": _json(network.initial_condition)},
        "automata": [_automaton(network, module, listed) for module, listed in enumerate(edges)],
        "system": system,
    }
    return json.dumps(document)


def _variables(network: Network) -> list[Document]:
    locations = {module.location_variable for module in network.modules}
    return [_variable(k, variable) for k, variable in enumerate(network.variables) if k not in locations]


def _variable(index: int, variable: Variable) -> Document:
    declared: Any = {
        "kind": "bounded",
        "base": "int",
        "lower-bound": variable.low,
        "upper-bound": variable.high,
    }
    if variable.is_bool or (variable.low, variable.high) == UNBOUNDED:
        declared = "bool" if variable.is_bool else "int"
    declaration = {"name": storm_name(index), "type": declared}
    if variable.initial is not None:
        declaration["initial-value"] = bool(variable.initial) if variable.is_bool else variable.initial
    return declaration


def _transient(term: Term) -> Document:
    initial = term.operands[0].value if term.operands[0].is_literal else False if term.kind == "bool" else 0
    return {"name": _json(term), "type": term.kind, "transient": True, "initial-value": initial}


def _automaton(network: Network, module: int, edges: list[Document]) -> Document:
    _, index, initial = network.modules[module]
    count = 1 if index is None else network.variables[index].high + 1
    return {
        "name": f"m{module}",
        "locations": [{"name": f"l{k}"} for k in range(count)],
        "initial-locations": [f"l{k}" for k in initial],
        "edges": edges,
    }


def _edge(network: Network, number: int, passed: dict[int, Term]) -> Document:
    """Storm cannot store a choice without entries, so the guard asks for a possible branch."""
    edge = network.edges[number]
    index = network.modules[edge.module].location_variable
    branches = [branch for branch in edge.branches if is_possible(branch)]
    conjuncts = edge.guard.operands if edge.guard.operator == "&" else (edge.guard,)
    is_located = index is not None and not edge.guard.is_literal  # then the first conjunct tests the location
    guard = [_json(conjunct) for conjunct in conjuncts[is_located:]] or [True]
    if not any(branch.weight.is_literal for branch in branches):
        guard.append(_chain("∨", [False, *(_binary(">", _json(branch.weight), 0) for branch in branches)]))
    destinations = [_destination(branch, number + 1, index, passed) for branch in branches]
    return {
        "location": f"l{edge.location}",
        "guard": {"exp": _chain("∧", guard)},
        "destinations": destinations or [{"location": "l0", "probability": {"exp": number + 1}}],
    }


def _destination(
    branch: Branch, tag: int, location_variable: int | None, passed: dict[int, Term]
) -> Document:
    location, assignments = 0, []
    for variable, value, level, is_transient in branch.assignments:
        if is_transient:
            if variable in passed:
                assignments.append({"ref": f"t{variable}", "value": _json(value), "index": level})
        elif variable == location_variable:
            location = value.value
        else:
            whole = {"op": "floor", "exp": _json(value)} if value.kind == "real" else _json(value)
            assignments.append({"ref": storm_name(variable), "value": whole, "index": level})
    weight: Any = tag
    if not branch.weight.is_literal:
        weight = {"op": "ite", "if": _binary(">", _json(branch.weight), 0), "then": tag, "else": 0}
    return {"location": f"l{location}", "probability": {"exp": weight}, "assignments": assignments}


def _binary(operator: str, left: Any, right: Any) -> Document:
    return {"op": operator, "left": left, "right": right}


def _chain(operator: str, operands: list[Any]) -> Any:
    """Halving keeps a long chain shallow."""
    if len(operands) == 1:
        return operands[0]
    half = (len(operands) + 1) // 2
    return _binary(operator, _chain(operator, operands[:half]), _chain(operator, operands[half:]))


def _json(term: Term) -> Any:
    operator = term.operator
    if operator == "variable":
        return storm_name(term.value)
    if operator == "transient":
        return f"t{term.value}"
    if term.is_literal:
        return finite(term.value)
    operands = [_json(operand) for operand in term.operands]
    if operator == "?":
        result = operands.pop()
        while operands:
            result = {"op": "ite", "then": operands.pop(), "if": operands.pop(), "else": result}
        return result
    if operator == "negate":
        return _binary("-", 0, operands[0])
    if operator == "mod":  # Storm takes -3 % 3 for 3
        return _binary("%", _binary("%", *operands), operands[1])
    if has_negative_base(term):
        operands[0] = {
            "op": "ite",
            "if": _binary("<", operands[1], 0),
            "then": operands[0],
            "else": operands[0],
        }
    spelled = _SPELLING.get(operator, operator)
    return {"op": spelled, "exp": operands[0]} if len(operands) == 1 else _chain(spelled, operands)
