"""Adjacency and transition matrices, as R, pandas, numpy and spreadsheets save them."""

import functools
import logging
import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from treepart.formats.assemble import Entries, Listing
from treepart.formats.graphs.plain import matrix_model, names_array, vertex_names
from treepart.formats.values import encode_words
from treepart.model import Model
from treepart.text.decoding import Text
from treepart.text.table import NUMBER, Row, counts_rows

_WORDS = {"": "0", "na": "0", "nan": "0", "false": "0", "true": "1"}
_FRACTION = re.compile(r"[0-9]+/[0-9]+")
_MADE_UP_NAME = re.compile(r"[VX]([0-9]+)|\[,?([0-9]+),?\]")  # R's names for columns and rows without any
_SUMS = re.compile(r"(?i:(grand )?totals?|sum)|All")  # the last is the name that pandas gives them
_WIDEST_EDGE_LIST = 5
"""Columns. A square of numbers that is wider is a matrix, whatever it holds."""


class _Square(NamedTuple):
    body: list[Row]
    """The rows without their names."""
    columns: list[str] | None = None
    rows: list[str] | None = None


def read_matrix(text: Text, rows: list[Row]) -> Model | None:
    """The matrix that a table holds, or None if it is likelier an edge list."""
    rows = _without_margins(rows)
    square = _square(rows)
    if square is None:
        _refuse_oblong(text, rows)
        return None
    literal_of = functools.cache(_literal)
    cells = [list(map(literal_of, fields)) for _, fields in square.body]
    size = len(cells)
    names = square.rows or square.columns or [str(state) for state in range(size)]
    order = _column_order(square)
    if order is not None and not _has_numbered_columns(square):
        is_matrix = True
    else:
        is_matrix = _looks_like_matrix(text, square, cells)
        if is_matrix and square.rows and square.columns and order is None:
            raise text.error("the rows and the columns of this matrix have different names", rows[0][0])
    if not is_matrix:
        return None
    logging.getLogger("treepart").info("%s: read as a matrix of %d rows and columns", text.name, size)
    codes, literals = encode_words(cell for row in cells for cell in row)
    kept = np.flatnonzero(np.array([literal != "0" for literal in literals])[codes])
    sources, columns = (part.astype(np.int32) for part in np.divmod(kept, size))
    targets = columns if order is None else np.array(order, np.int32)[columns]
    lines = np.array([number for number, _ in square.body])[sources]
    entries = Entries(sources, targets, values=codes[kept], lines=lines)
    listing = Listing(text.name, "dtmc", entries, literals, num_states=size)
    return matrix_model(listing, names_array(vertex_names(names)), listing.refuse)


def _without_margins(rows: list[Row]) -> list[Row]:
    """The table without a title above it, and without a last row and a last column of sums."""
    while len(rows) > 3 and rows[0][1][0] and not _is_number(rows[0][1][0]) and not any(rows[0][1][1:]):
        rows = rows[1:]
    if len(rows) < 3 or len({len(fields) for _, fields in rows}) > 1 or len(rows[0][1]) < 3:
        return rows
    if _SUMS.fullmatch(rows[-1][1][0]) and _end_in_sums(zip(*(row[1][1:] for row in rows[1:]), strict=True)):
        rows = rows[:-1]
    if _SUMS.fullmatch(rows[0][1][-1]) and _end_in_sums(fields[1:] for _, fields in rows[1:]):
        rows = [(number, fields[:-1]) for number, fields in rows]
    return rows


def _end_in_sums(lines: Iterable[Sequence[str]]) -> bool:
    """To within the two digits that a spreadsheet may show."""
    values = ([_value(_literal(field)) for field in line] for line in lines)
    return all(math.isclose(sum(line[:-1]), line[-1], rel_tol=0.02) for line in values)


def _square(rows: list[Row]) -> _Square | None:
    """A square of cells, perhaps with names above it, beside it, or both."""
    header, height, width = rows[0][1], len(rows), len(rows[-1][1])
    if height < 2 or abs(height - width) > 1 or any(len(fields) != width for _, fields in rows[1:]):
        return None
    first_column, rest = [fields[0] for _, fields in rows], [(n, fields[1:]) for n, fields in rows]
    if width == height and len(header) in (width, width - 1):
        is_numbered = width > 3 and header == first_column and counts_rows(header) and _is_bit(rows[-1][1][1])
        if len(header) < width or not _is_number(header[0] and _literal(header[0])) or is_numbered:
            return _Square(rest[1:], header[1 - width :], first_column[1:]) if width > 2 else None
        return _Square(rows)
    if len(header) == width == height - 1 and _are_names(header):
        return _Square(rows[1:], columns=header)
    if len(header) == width == height + 1 and _are_names(first_column):
        return _Square(rest, rows=first_column)
    return None


def _are_names(fields: list[str]) -> bool:
    is_distinct = len(set(fields)) == len(fields) and all(fields)
    return is_distinct and (counts_rows(fields) or not all(_is_number(field) for field in fields))


def _column_order(square: _Square) -> list[int] | None:
    """For each column the row of the same name, if they all have one."""
    if not square.columns or not square.rows:
        return None
    for spelling in (str, _as_r_would_spell):
        row_of = {spelling(name): row for row, name in enumerate(square.rows)}
        order = [row_of.get(spelling(name), -1) for name in square.columns]
        if sorted(order) == list(range(len(square.rows))):
            return order
    is_distinct = len(set(square.rows)) == len(order)
    return list(range(len(order))) if is_distinct and _has_numbered_columns(square) else None


def _as_r_would_spell(name: str) -> str:
    """R turns the column `1` into `X1`, and `a b` into `a.b`. Case is ignored too."""
    made_up = _MADE_UP_NAME.fullmatch(name)
    return made_up[1] or made_up[2] if made_up else re.sub(r"\W", ".", name.casefold())


def _has_numbered_columns(square: _Square) -> bool:
    """Such columns say nothing: R and pandas number those of an edge list too."""
    return counts_rows([_as_r_would_spell(name) for name in square.columns or ()])


def _looks_like_matrix(text: Text, square: _Square, cells: list[list[str]]) -> bool:
    size = len(cells)
    if size > _WIDEST_EDGE_LIST:
        return all(map(_is_number, cells[0]))
    values = np.array([list(map(_value, row)) for row in cells])
    if np.isnan(values).any():
        return False
    is_within_one, has_zeros = bool(((values >= 0) & (values <= 1)).all()), bool((values == 0).any())
    has_whole_ends = bool((values[:, :2] == np.floor(values[:, :2])).all())
    if size == 2:
        has_other_names = (square.rows or square.columns) and _column_order(square) is None
        return is_within_one and not has_whole_ends and not has_other_names
    if is_within_one or (has_zeros and not has_whole_ends):
        return True
    if not values.diagonal().any() or 2 * (values == 0).sum() >= values.size:
        cause = "this could be a matrix or an edge list; give edges the header source,target"
        raise text.error(f"{cause}, or a matrix the same names for its rows and columns", square.body[0][0])
    return False


def _refuse_oblong(text: Text, rows: list[Row]) -> None:
    """What is nearly a matrix would otherwise be read as edges between its entries."""
    header, body = rows[0][1], [fields for _, fields in rows[1:]]
    titles = {title for title in header if title and not _is_number(title)}
    repeats_names = len(titles) > 1 and any(
        len(titles & {fields[side] for fields in body}) > 1 for side in (0, -1)
    )
    has_bits = len(body) > 2 and all(_is_bit(field) for fields in body for field in fields[len(fields) > 3 :])
    has_cells = (len(fields) > 2 and _is_number(_literal(fields[1])) for fields in body)
    if (repeats_names or has_bits) and all(has_cells):
        shape = f"it has {len(rows)} lines of {len(body[-1])} fields"
        raise text.error(f"this looks like a matrix, but not a square with its names first: {shape}")


def _is_bit(field: str) -> bool:
    return _value(_literal(field)) in (0, 1)


def _literal(field: str) -> str:
    if field.endswith("%"):
        return field.removesuffix("%").strip().replace(",", ".") + "e-2"
    if re.fullmatch(r"0([.,]0*)?(e\+00)?", field):
        return "0"
    return _WORDS.get(field.lower(), field.replace(",", "."))


def _value(literal: str) -> float:
    numerator, _, denominator = literal.partition("/")
    return float(numerator) / (float(denominator or 1) or math.nan) if _is_number(literal) else math.nan


def _is_number(literal: str) -> bool:
    return bool(NUMBER.fullmatch(literal) or _FRACTION.fullmatch(literal))
