"""A kernel with the types of its arguments, as one line of JSON, and the list of all that treepart uses.

A line is a list of the kernel's `module:name` and its arguments. A tuple is such a list too, with its class
or with "". A number is its dtype, and an array its dtype, dimensions and layout, as in "int32 1 C".
"""

import json
import pkgutil
from pathlib import Path
from typing import Any

from numba.core import types

LISTED = Path(__file__).with_name("signatures.jsonl")
"""`python -m treepart.jit` rewrites it."""


def listed_lines() -> list[str]:
    return LISTED.read_text(encoding="utf-8").splitlines()


def line_of(function: Any, arguments: tuple[types.Type, ...]) -> str:
    return json.dumps([full_name(function), *map(_encoded, arguments)])


def parse(line: str) -> tuple[Any, tuple[types.Type, ...]]:
    """The kernel, whose module this imports, and the types of its arguments."""
    name, *arguments = json.loads(line)
    return pkgutil.resolve_name(name), tuple(map(_decoded, arguments))


def full_name(definition: Any) -> str:
    return f"{definition.__module__}:{definition.__qualname__}"


def _encoded(kind: Any) -> Any:
    if hasattr(kind, "types"):  # a tuple
        name = full_name(kind.instance_class) if hasattr(kind, "fields") else ""
        return [name, *map(_encoded, kind)]
    if isinstance(kind, types.Array) and kind.aligned:
        return f"{kind.dtype} {kind.ndim} {kind.layout}{'' if kind.mutable else ' readonly'}"
    return str(kind)


def _decoded(value: Any) -> types.Type:
    if isinstance(value, list):
        name, *members = value
        return types.BaseTuple.from_types(
            list(map(_decoded, members)), pkgutil.resolve_name(name) if name else None
        )
    name, *shape = value.split()
    number = types.boolean if name == "bool" else getattr(types, name)
    return types.Array(number, int(shape[0]), shape[1], readonly="readonly" in shape) if shape else number
