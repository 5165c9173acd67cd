"""The variables of a UMB archive, which are packed bit by bit into one record for each state."""

import logging
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treepart.arrays import Ints, compact, offsets
from treepart.formats.explicit.umb.archive import DEFAULT_BITS, Archive

_FOLDER = "valuations/states"

Layout = list[dict[str, Any]]


def read_variables(archive: Archive, layouts: list[Layout], count: int) -> dict[str, NDArray[Any]]:
    """The variables that have a Boolean, a 64-bit integer or a double in every state."""
    layout_of = archive.indices(f"{_FOLDER}/valuation-to-class.bin", count, "<u4", len(layouts))
    sizes = np.array([(sum(map(_width, layout)) + 7) // 8 for layout in layouts], np.int64)
    starts = offsets(sizes[layout_of])
    data = archive.items(f"{_FOLDER}/valuations.bin", int(starts[-1]), "u1")
    pieces: dict[str, list[NDArray[Any] | None]] = {}
    groups = {index: np.flatnonzero(layout_of == index) for index in np.flatnonzero(np.bincount(layout_of))}
    for index, states in groups.items():
        if len(groups) == 1:
            records = data.reshape(count, sizes[index])
        else:
            records = data[starts[states, None] + np.arange(sizes[index])]
        position = 0
        for item in layouts[index]:
            if "padding" not in item:
                pieces.setdefault(str(item["name"]), []).append(_column(records, position, item))
            position += _width(item)
    place = np.argsort(np.concatenate(list(groups.values())), kind="stable")
    variables = {}
    for name, parts in pieces.items():
        columns = [part for part in parts if part is not None]
        if len(columns) == len(parts) == len(groups) and len({column.dtype for column in columns}) == 1:
            column = np.concatenate(columns)[place]
            variables[name] = compact(column) if column.dtype.kind == "i" else column
    if left_out := [name for name in pieces if name not in variables]:
        logging.getLogger("treepart").info(
            "%s: only variables with a Boolean, a 64-bit integer or a double in every state are read, not %s",
            *(archive.name, ", ".join(left_out)),
        )
    return variables


def _width(item: dict[str, Any]) -> int:
    """In bits, with the flag that says whether an optional variable has a value."""
    width = item["padding"] if "padding" in item else item["type"].get("size")
    if width is None:
        width = DEFAULT_BITS[item["type"]["type"]]
    if width < 0:
        raise ValueError("a variable has a negative size")
    return int(width) + bool(item.get("is-optional"))


def _column(records: NDArray[np.uint8], position: int, item: dict[str, Any]) -> NDArray[Any] | None:
    kind, flag = item["type"]["type"], int(bool(item.get("is-optional")))
    width, offset = _width(item) - flag, int(item.get("offset") or 0)
    if width > 64 or (flag and not _bits(records, position, 1).all()):
        return None
    raw = _bits(records, position + flag, width)
    if kind == "bool":
        return raw != 0
    if kind == "double":
        return raw.view(np.float64) if width == 64 and np.isfinite(raw.view(np.float64)).all() else None
    if kind == "int":
        raw = raw << (64 - width) >> (64 - width)
    elif kind != "uint" or raw.min() < 0:
        return None
    return raw + offset if -(2**63) <= int(raw.min()) + offset <= int(raw.max()) + offset < 2**63 else None


def _bits(records: NDArray[np.uint8], start: int, width: int) -> Ints:
    """A field of at most 64 bits from each record."""
    value = np.zeros(len(records), np.uint64)
    for byte in range(start // 8, (start + width + 7) // 8):
        shift, column = 8 * byte - start, records[:, byte].astype(np.uint64)
        value |= column << shift if shift >= 0 else column >> -shift
    return (value & (2**width - 1)).view(np.int64)
