"""The edges of a JANI model as commands that people can find and read."""

import bisect
import functools
import json
import re
from contextlib import suppress
from typing import Any

from treepart.errors import InputError
from treepart.expressions.formula import Formula, applied
from treepart.expressions.jani import Writer, spelled_name
from treepart.languages.jani.document import Document, document_text, parse_document
from treepart.languages.jani.names import instances
from treepart.program import Command

_EDGES = re.compile(r'"edges"\s*:\s*\[\s*')
_SEPARATOR = re.compile(r"\s*,?\s*")


@functools.lru_cache(maxsize=2)
def commands_of(text: str, source: str) -> list[Command]:
    """One for each edge of each element of the system."""
    document = parse_document(text, source)
    lines, commands = _edge_lines(text, document), []
    for name, automaton, position in instances(document):
        writer = Writer({"functions": [*document.get("functions", []), *automaton.get("functions", [])]})
        for place, edge in enumerate(automaton["edges"]):
            first, last = lines[position][place] if lines else (None, None)
            shown = _shown(edge, writer, has_locations=len(automaton["locations"]) > 1)
            commands.append(Command(f"{name}:{place + 1}", name, first, last, shown))
    return commands


def _shown(edge: Document, writer: Writer, *, has_locations: bool) -> str:
    """An edge in the style of a PRISM command, with `@` before its locations."""

    def formula(expression: Any) -> Formula:
        with suppress(InputError):
            return writer.formula(expression)
        return Formula("number", word=document_text(expression))

    def at(part: Document) -> list[str]:
        return [f"@{part['location']}"] * has_locations

    def update(destination: Document) -> str:
        items = [*edge.get("assignments", []), *destination.get("assignments", [])]
        changes = [f"({spelled_name(item['ref'])}'={formula(item['value']).text})" for item in items]
        parts = (edge, "rate"), (destination, "probability")
        factors = [formula(part[key]["exp"]) for part, key in parts if key in part]
        weight = f"{(applied('*', *factors) if factors[1:] else factors[0]).text} : " if factors else ""
        return weight + (" & ".join([*at(destination), *changes]) or "true")

    guard = at(edge)
    if "guard" in edge:
        condition = formula(edge["guard"]["exp"])
        is_loose = has_locations and condition.operator in ("|", "=>", "?")
        guard.append(f"({condition.text})" if is_loose else condition.text)
    updates = " + ".join(map(update, edge["destinations"]))
    return f"[{edge.get('action') or ''}] {' & '.join(guard) or 'true'} -> {updates};"


def _edge_lines(text: str, document: Document) -> list[list[tuple[int, int]]] | None:
    """For each automaton, the first and the last line of each edge; None if lines do not tell edges apart."""
    lists = list(_EDGES.finditer(text))
    line_ends = [match.start() for match in re.finditer("\n", text)]
    counts = [len(automaton["edges"]) for automaton in document["automata"]]
    if len(lists) != len(counts) or len(line_ends) < sum(counts):
        return None
    decoder = json.JSONDecoder()
    lines: list[list[tuple[int, int]]] = []
    for opening, count in zip(lists, counts, strict=True):
        lines.append([])
        start = opening.end()
        for _ in range(count):
            stop = decoder.raw_decode(text, start)[1]
            lines[-1].append(
                (bisect.bisect_left(line_ends, start) + 1, bisect.bisect_left(line_ends, stop) + 1)
            )
            separator = _SEPARATOR.match(text, stop)
            start = separator.end() if separator else stop
    return lines
