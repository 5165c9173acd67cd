"""Edge lists: one edge to a line, with its ends separated by blanks, commas, semicolons or tabs."""

import logging
import re
from collections import Counter
from itertools import islice, product

from treepart.formats.graphs.plain import named_graph
from treepart.formats.values import read_values
from treepart.model import Model
from treepart.text.decoding import Text, quoted
from treepart.text.table import Row, split_rows

_HEADERS = [
    *product(("source", "src", "origin"), ("target", "destination", "dest", "dst", "tgt", "sink")),
    *product(("predecessor", "state"), ("successor", "next")),
    *(("from", "to"), ("tail", "head"), ("start", "end"), ("parent", "child"), ("u", "v"), ("1", "2")),
]
_SURE_HEADERS = ({"source", "target"}, {"src", "dst"}, {"from", "to"})
_HEADER_FILLER = re.compile(r"node|vertex|state(?=.)|(?<=.)state|name|id|[\W_]")
_PROBABILITY_COLUMNS = ("probability", "prob", "rate")
_NUMBER = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_log = logging.getLogger("treepart")


def read_edge_list(text: Text) -> Model:
    rows = list(split_rows(text))
    if not rows:
        raise text.error("there are no edges")
    header, (tail, head) = _find_header(rows)
    titles = [field.lower() for field in rows[header][1]] if header >= 0 else []
    rows = rows[header + 1 :]
    _require_table(text, rows, titles, tail, head)
    if not titles:
        _doubt_first_row(text, rows)
    vertices = [fields[end] for _, fields in rows for end in (tail, head) if fields[end]]
    edges = [(fields[tail], fields[head]) for _, fields in _positive_rows(text, rows, titles) if fields[head]]
    _doubt_odd_names(text, vertices)
    if number := next((number for number, fields in rows if not fields[head]), None):
        _log.warning("%s:%d: a row with an empty target is read as a vertex, not an edge", text.name, number)
    return named_graph(text.name, vertices, edges)


def _find_header(rows: list[Row]) -> tuple[int, tuple[int, int]]:
    """The header's position, or -1, and the columns of the two ends. A title may precede the header."""
    for position, (_, fields) in enumerate(rows[:5]):
        if any(len(above) == len(fields) and all(above) for _, above in rows[:position]):
            continue
        ends = _named_ends(fields)
        titles = {fields[end] for end in ends or ()}
        is_sure = set(map(str.lower, titles)) in _SURE_HEADERS
        if ends and (is_sure or not _names_recur(titles, rows[position + 1 :])):
            return position, ends
    return (0 if _words_above_numbers(rows) else -1), (0, 1)


def _named_ends(fields: list[str]) -> tuple[int, int] | None:
    titles = [
        "" if field.isdigit() else _HEADER_FILLER.sub("", field.lower()) or field.lower() for field in fields
    ]
    for tail, head in _HEADERS:
        if tail in titles and head in titles:
            return titles.index(tail), titles.index(head)
    return None


def _names_recur(names: set[str], rows: list[Row]) -> bool:
    return any(not names.isdisjoint(fields) for _, fields in rows)


def _words_above_numbers(rows: list[Row]) -> bool:
    first = rows[0][1]
    if len(rows) < 2 or any(map(_NUMBER.fullmatch, first)):
        return False
    return any(
        all(k < len(fields) and _NUMBER.fullmatch(fields[k]) for _, fields in islice(rows, 1, None))
        for k in range(len(first))
    ) and not _names_recur(set(first[:2]), rows[1:])


def _require_table(text: Text, rows: list[Row], titles: list[str], tail: int, head: int) -> None:
    """Rows of unequal length are more likely prose, an adjacency list or a truncated file than edges."""
    lengths = Counter(len(fields) for _, fields in rows)
    usual = len(titles) or lengths.most_common(1)[0][0]
    may_be_short = bool(titles) and max(tail, head) == 1
    for number, fields in rows:
        if len(fields) <= max(tail, head) or not fields[tail] or (not fields[head] and any(fields[2:])):
            found = quoted(" ".join(fields))
            raise text.error(f"expected a model, or an edge's source and target, found {found}", number)
        if any(fields[usual:]) or (len(fields) < usual and not may_be_short):
            raise text.error(f"read as an edge list, this row has {len(fields)} fields, not {usual}", number)


def _doubt_odd_names(text: Text, vertices: list[str]) -> None:
    """A few words among numbers are likely a slip, such as NaN or 1.0."""
    distinct = dict.fromkeys(vertices)
    odd = [name for name in distinct if not name.removeprefix("-").isdecimal() or not name.isascii()]
    if 0 < 2 * len(odd) <= len(distinct):
        _log.warning("%s: %s is not an integer, so all vertices are read as names", text.name, quoted(odd[0]))


def _doubt_first_row(text: Text, rows: list[Row]) -> None:
    """Warn if the first row looks like prose, or like a header since neither of its ends occurs again."""
    number, first = rows[0]
    if not all(_NUMBER.fullmatch(field) for field in first[3:] if field):
        found = quoted(" ".join(first))
        raise text.error(
            f"expected a model, an edge or a header such as source,target, found {found}", number
        )
    if (
        len(rows) > 2
        and not any(map(_NUMBER.fullmatch, first))
        and not _names_recur(set(first[:2]), rows[1:])
    ):
        _log.warning("%s:%d: read as an edge; if this is a header, start it with #", text.name, number)


def _positive_rows(text: Text, rows: list[Row], titles: list[str]) -> list[Row]:
    """Weights are ignored, but an edge of probability 0 is no edge."""
    column = next((k for k, title in enumerate(titles) if title in _PROBABILITY_COLUMNS), None)
    if column is None:
        return rows
    literals = ["".join(fields[column : column + 1]).replace(",", ".") or "1" for _, fields in rows]
    positive = read_values(literals, lambda row, cause: text.error(cause, rows[row][0])).positive
    return [row for row, kept in zip(rows, positive.tolist(), strict=True) if kept]
