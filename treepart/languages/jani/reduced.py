"""A JANI model reduced to some of its edges."""

from __future__ import annotations

import copy
from decimal import Decimal
from typing import Any

from treepart.languages.jani.document import Document, document_text, open_values, parse_document
from treepart.languages.jani.names import instances
from treepart.languages.jani.rewards import reward_parts
from treepart.languages.network.reduction import Reduction, fresh_name
from treepart.numbers import format_rational, parse_rational
from treepart.program import Program

_ALWAYS = {"exp": True}


def reduced_jani(program: Program, reduction: Reduction) -> str:
    source = reduction.network.source
    document = copy.deepcopy(parse_document(program.text, source))
    values = open_values(document, program.constants, source)
    for constant in document.get("constants", []):
        if constant["name"] in values:
            constant["value"] = _literal(values[constant["name"]])
    # An automaton that occurs twice may keep other edges each time, so each element gets its own copy.
    document["automata"] = [
        copy.deepcopy(automaton) | {"name": name} for name, automaton, _ in instances(document)
    ]
    for element, automaton in zip(document["system"]["elements"], document["automata"], strict=True):
        element["automaton"] = automaton["name"]
    edges = [edge for automaton in document["automata"] for edge in automaton["edges"]]
    if reduction.lost:
        _add_sink(document, edges, reduction)
    for number, edge in enumerate(edges):
        if number not in reduction.kept:
            edge["guard"] = {"exp": False, "comment": "dropped"}
    return document_text(document, indent=1) + "\n"


def _literal(text: str) -> Any:
    if text in ("true", "false"):
        return text == "true"
    value = parse_rational(text)
    if value.denominator == 1:
        return int(value)
    if "/" in (decimal := format_rational(abs(value))):
        return {"op": "/", "left": Decimal(f"{value.numerator}.0"), "right": int(value.denominator)}
    return Decimal(f"-{decimal}" if value < 0 else decimal)


def _add_sink(document: Document, edges: list[Document], reduction: Reduction) -> None:
    """Stop all edges and rewards once `sink` is set, and add edges that set it in place of the lost moves."""
    automata = document["automata"]
    kinds = ("constants", "variables", "actions", "functions")
    declared = [item for owner in (document, *automata) for kind in kinds for item in owner.get(kind, [])]
    taken = {item["name"] for item in declared}
    sink = fresh_name("sink", taken)
    conditions = {item["name"] for item in declared if item.get("type") == "bool"}
    document.setdefault("variables", []).append({"name": sink, "type": "bool", "initial-value": False})
    for edge in edges:
        guard = edge.get("guard", _ALWAYS)
        edge["guard"] = guard | {"exp": {"op": "∧", "left": {"op": "¬", "exp": sink}, "right": guard["exp"]}}
    for location in (location for automaton in automata for location in automaton["locations"]):
        for item in location.get("transient-values", []):
            if item["ref"] not in conditions:
                item["value"] = {"op": "ite", "if": sink, "then": 0, "else": item["value"]}
    idle = {item["name"] for item in declared if item.get("transient") and item.get("initial-value") == 0}
    for query in list(reward_parts(document.get("properties"))):
        if "reach" in query:  # a run that misses its goal would make the expected reward infinite
            query["reach"] = {"op": "∨", "left": query["reach"], "right": sink}
        if str(query.get("op")).startswith("E") and str(query["exp"]) not in idle:
            query["exp"] = {"op": "ite", "if": sink, "then": 0, "else": query["exp"]}
    for old_action, dropped, partners in reduction.lost:
        label = {"action": fresh_name(f"dropped_{old_action}", taken)} if partners else {}
        vector: list[str | None] = [None] * len(automata)
        for number in (number for participant in (dropped, *partners) for number in participant):
            edge, module = edges[number], reduction.network.edges[number].module
            assignments = [{"ref": sink, "value": True}] if number in dropped else []
            same = {key: edge[key] for key in ("location", "guard", "rate") if key in edge}
            destination = {"location": edge["location"], "assignments": assignments}
            automata[module]["edges"].append(same | label | {"destinations": [destination]})
            vector[module] = label.get("action")
        if label:
            document.setdefault("actions", []).append({"name": label["action"]})
            document["system"].setdefault("syncs", []).append(
                {"synchronise": vector, "result": label["action"]}
            )
