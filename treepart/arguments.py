"""Checks of the arguments that Python callers give, so that a wrong one raises InputError."""

import operator
import os
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from treepart.errors import InputError


def as_path(given: Any) -> Path:
    name = os.fspath(given) if isinstance(given, str | os.PathLike) else None
    if not isinstance(name, str) or "\0" in name:
        raise InputError(f"expected the path of a file, not {given!r:.60}")
    return Path(name)


def as_flag(name: str, given: Any) -> bool:
    try:
        return bool(given)
    except (TypeError, ValueError):  # an array
        raise InputError(f"{name} must be True or False, not {given!r:.60}") from None


def require_callback(name: str, given: Any) -> None:
    if given is not None and not callable(given):
        raise InputError(f"{name} must be a function, not {given!r:.60}")


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    with suppress(TypeError):
        if least <= (number := operator.index(value)) and (most is None or number <= most):
            return number
    wanted = f", {least} or more" if most is None else f" from {least} to {most:,}"
    raise InputError(f"{name} must be a whole number{wanted}, not {value!r:.60}")


def require_one_of(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r:.60}")
