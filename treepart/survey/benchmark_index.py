"""The `index.json` files of the Quantitative Verification Benchmark Set (github.com/ahartmanns/qcomp).

Each family has a folder with such a file. It lists the family's JANI files, for each of them the values
of the open constants that make an instance, the instances' numbers of states, and the family's properties.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from treepart.errors import InputError
from treepart.files import read_json

INDEX = "index.json"
_UNBOUNDED_REACHABILITY = "prob-reach"


@dataclass(frozen=True)
class Instance:
    """A model file with values for its constants."""

    name: str
    path: Path
    model_type: str
    constants: dict[str, str]
    properties: tuple[str, ...]
    """The names of the family's properties, those of unbounded reachability first."""
    states: float | None
    """The most that any tool reported. A tool may have stopped at the goals, so there can be more."""


def indexes_in(folder: Path) -> list[Path]:
    """The indexes of families at any depth. Others of that name, such as a UMB model's, do not count."""
    return sorted(path for path in folder.rglob(INDEX) if path.is_file() and _is_of_a_family(path))


def indexes_named_by(index: Path) -> list[Path]:
    """The index itself or, if it is the set's list of families, the indexes below it."""
    return indexes_in(index.parent) if isinstance(_read(index), list) else [index]


def instances_of(index: Path) -> list[Instance]:
    """The instances of one family, in the order of its index."""
    document = _read(index)
    try:
        return list(_instances(document, index.parent))
    except (KeyError, TypeError, AttributeError) as error:
        cause = f"an entry lacks {error}" if isinstance(error, KeyError) else "an entry has the wrong type"
        raise InputError(f"not an index of the benchmark set: {cause}", str(index)) from None


def _is_of_a_family(path: Path) -> bool:
    try:
        document = _read(path)
    except InputError:  # a damaged index is reported if there are models for it to describe
        return any(path.parent.glob("*.jani*"))
    return isinstance(document, dict) and "files" in document and "short" in document


def _read(path: Path) -> Any:
    return read_json(path, parse_float=str)  # constants keep their digits


def _instances(document: Any, folder: Path) -> Iterator[Instance]:
    listed = sorted(
        document.get("properties", []), key=lambda each: each.get("type") != _UNBOUNDED_REACHABILITY
    )
    properties = tuple(str(each["name"]) for each in listed)
    for file in document["files"]:
        fixed = _values(file.get("file-parameter-values", []))
        for entry in file.get("open-parameter-values") or [{}]:
            constants = _values(entry.get("values", []))
            parameters = "-".join([*fixed.values(), *constants.values()])
            name = ".".join(filter(None, [document["short"], parameters]))
            model_type = str(document.get("type", "")).lower()
            yield Instance(
                name, folder / file["file"], model_type, constants, properties, _most_states(entry)
            )


def _values(entries: Any) -> dict[str, str]:
    return {
        str(entry["name"]): str(entry["value"]).lower()
        if isinstance(entry["value"], bool)
        else str(entry["value"])
        for entry in entries
    }


def _most_states(entry: Any) -> float | None:
    counts = []
    for report in entry.get("states", []):
        with contextlib.suppress(ValueError, OverflowError):  # a remark in place of a number
            counts.append(float(str(report.get("number")).replace("∞", "inf")))
    return max(counts, default=None)
