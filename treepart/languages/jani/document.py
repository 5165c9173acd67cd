"""JANI's JSON, read and written with exact numbers."""

import bisect
import json
import os
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from treepart.constants import checked_values
from treepart.errors import InputError

Document = dict[str, Any]

_EDGES = re.compile(r'"edges"\s*:\s*\[\s*')
_SEPARATOR = re.compile(r"\s*,?\s*")


def parse_document(text: str, source: str) -> Document:
    """Numbers with a decimal point or an exponent become `Decimal`s."""
    try:
        document = json.loads(text, parse_float=Decimal)
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error.msg}", source, error.lineno) from None
    except (ValueError, ArithmeticError, RecursionError):
        raise InputError("the JSON is nested too deeply, or holds too long a number", source) from None
    if not isinstance(document, dict) or "jani-version" not in document:
        raise InputError('this JSON file is not a JANI model: it lacks "jani-version"', source)
    return document


def open_values(document: Document, given: Mapping[str, str], name: str) -> dict[str, str]:
    try:
        declared = {str(constant["name"]): constant for constant in document.get("constants", [])}
        types = {key: item["type"] for key, item in declared.items() if "value" not in item}
        open_types = {
            key: str(kind["base"] if isinstance(kind, dict) else kind) for key, kind in types.items()
        }
    except (KeyError, TypeError):
        raise InputError('"constants" must list objects with a name and a type', name) from None
    return checked_values(open_types, declared.keys() - open_types.keys(), given, name)


def document_text(document: Document, indent: int | None = None) -> str:
    """Python's encoder cannot write a `Decimal` as a number, so each goes through it as a marked string."""
    mark = os.urandom(16).hex()
    text = json.dumps(document, ensure_ascii=False, indent=indent, default=lambda number: f"{mark}{number}")
    return re.sub(f'"{mark}([^"]*)"', r"\1", text)


def edge_lines(text: str, document: Document) -> list[list[tuple[int, int]]] | None:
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
