"""The envelope of the JSON files that `-o` writes: their format, version and model."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from treepart.errors import CheckError, InputError
from treepart.files import PathLike, read_json
from treepart.model import Model

Result = TypeVar("Result")

VERSIONS = {
    "treepart-partition": 2,
    "treepart-witness": 4,
    "treepart-answers": 2,
    "treepart-verdict": 2,
    "treepart-decomposition": 1,
}
"""The newest version of each format."""


def envelope(format_name: str, fingerprint: str, version: int = 1) -> dict[str, Any]:
    """The keys that every saved result starts with. A file gets the lowest version that can hold it."""
    return {"format": format_name, "format_version": version, "model_fingerprint": fingerprint}


def read_saved(path: PathLike) -> dict[str, Any]:
    """Read a saved partition or witness whose format and version this release knows."""
    document = read_json(path)
    require_known_format(document, str(path))
    return document


def require_known_format(document: Any, path: str | None = None) -> None:
    format_name = document.get("format") if isinstance(document, dict) else None
    if not isinstance(format_name, str) or format_name not in VERSIONS:
        raise InputError(f'not a saved result: "format" must be {" or ".join(VERSIONS)}', path)
    version, newest = document.get("format_version"), VERSIONS[format_name]
    if type(version) is not int or not 1 <= version <= newest:
        raise InputError(f"format version {version!r} is unknown; this release reads up to {newest}", path)


def require_same_model(document: dict[str, Any], model: Model) -> None:
    """Refuse a result that was computed on another graph. A file made by hand may name none."""
    if document.get("model_fingerprint", model.fingerprint) != model.fingerprint:
        raise CheckError(f"it was made for another model, not for {model.source}")


def require_same_probabilities(document: dict[str, Any], model: Model) -> None:
    fingerprint = probabilities_fingerprint(model)
    if document.get("probabilities_fingerprint", fingerprint) != fingerprint:
        raise CheckError(f"it was made for another model: {model.source} has other probabilities")


def in_either_numbering(model: Model, check: Callable[[Model], Result]) -> Result:
    """Check a saved result. Storm numbers the states of an `init` condition in its own way, and may have been
    installed only where the result was saved, or only here."""
    try:
        return check(model)
    except CheckError:
        if model.program is not None:
            from treepart.languages.building import renumbered

            if (other := renumbered(model)) is not None:
                with suppress(CheckError):
                    return check(other)
        raise


def probabilities_fingerprint(model: Model) -> str:
    """A digest that tells models with one graph apart, but not two formats of one model."""
    rounded = np.sort(model.probabilities.astype("<f4"))
    return hashlib.sha256(rounded.tobytes()).hexdigest()[:32]
