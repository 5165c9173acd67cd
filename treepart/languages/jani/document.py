"""JANI's JSON, read and written with exact numbers."""

import functools
import json
import os
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from treepart.constants import checked_values
from treepart.errors import InputError

Document = dict[str, Any]


@functools.lru_cache(maxsize=2)
def parse_document(text: str, source: str) -> Document:
    """Numbers with a decimal point or an exponent become `Decimal`s. The result is shared: change a copy."""
    try:
        document = json.loads(text, parse_float=Decimal)
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error.msg}", source, error.lineno) from None
    except (ValueError, ArithmeticError, RecursionError):
        raise InputError("the JSON is nested too deeply, or holds too long a number", source) from None
    if not isinstance(document, dict) or "jani-version" not in document:
        raise InputError('this JSON file is not a JANI model: it lacks "jani-version"', source)
    return document


def constants_of(document: Document, name: str) -> dict[str, str | None]:
    """The base type of each open constant, and None for each other one."""
    try:
        types = {str(c["name"]): None if "value" in c else c["type"] for c in document.get("constants", [])}
        return {
            key: kind and str(kind["base"] if isinstance(kind, dict) else kind) for key, kind in types.items()
        }
    except (KeyError, TypeError):
        raise InputError('"constants" must list objects with a name and a type', name) from None


def open_values(document: Document, given: Mapping[str, str], name: str) -> dict[str, str]:
    types = constants_of(document, name)
    open_types = {key: kind for key, kind in types.items() if kind}
    return checked_values(open_types, types.keys() - open_types.keys(), given, name)


def document_text(document: Document, indent: int | None = None) -> str:
    """Python's encoder cannot write a `Decimal` as a number, so each goes through it as a marked string."""
    mark = os.urandom(16).hex()
    text = json.dumps(document, ensure_ascii=False, indent=indent, default=lambda number: f"{mark}{number}")
    return re.sub(f'"{mark}([^"]*)"', r"\1", text)
