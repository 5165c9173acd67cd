"""Edge lists: one edge to a line, with its ends separated by blanks, commas, semicolons or tabs."""

import logging
import re
from collections import Counter
from itertools import chain, islice, product
from operator import itemgetter

from treepart.formats.graphs.matrix_table import read_matrix
from treepart.formats.graphs.plain import named_graph
from treepart.formats.values import encode_words, read_values
from treepart.model import Model
from treepart.text.decoding import Text, quoted
from treepart.text.table import NUMBER, Row, counts_rows, split_rows

_HEADERS = [
    *product(("source", "src", "origin"), ("target", "destination", "dest", "dst", "tgt", "sink")),
    *product(("predecessor", "state"), ("successor", "next")),
    *(("from", "to"), ("tail", "head"), ("start", "end"), ("parent", "child"), ("u", "v"), ("1", "2")),
    *(("v1", "v2"), ("x1", "x2"), ("x0", "x1")),
]
_SURE_HEADERS = ({"source", "target"}, {"src", "dst"}, {"from", "to"})
_HEADER_FILLER = re.compile(r"node|vertex|state(?=.)|(?<=.)state|name|id|[\W_]")
_PROBABILITY_COLUMNS = ("probability", "prob", "rate")
_ROW_NAME_TITLE = re.compile(r"|unnamed: ?0|index|\.\.\.1|row[ ._]?names?")  # as pandas and R write it
_INTEGER_AS_FLOAT = re.compile(r"-?[0-9]{1,15}\.(?!000$)0+|-?[0-9](\.[0-9]+)?[eE]\+(0[0-9]|1[0-4])")
"""Not 1.000, which may be a thousand."""
_PROPER_FRACTION = re.compile(r"0[.,][0-9]*[1-9][0-9]*")
_log = logging.getLogger("treepart")


def read_edge_list(text: Text) -> Model:
    """Read a table of edges, or else of a matrix."""
    rows = split_rows(text)
    if not rows:
        raise text.error("there are no edges")
    if not _is_sure_header(rows[0][1]) and (matrix := read_matrix(text, rows)):
        return matrix
    header, (tail, head) = _find_header(rows) or _unnamed_ends(text, rows)
    titles = [field.lower() for field in rows[header][1]] if header >= 0 else []
    rows = rows[header + 1 :]
    _require_table(text, rows, titles, tail, head)
    if not titles:
        _doubt_first_row(text, rows)
    vertices = _vertices(rows, tail, head)
    if plain := _plain_spellings(vertices):
        rows = [(number, [plain.get(field, field) for field in fields]) for number, fields in rows]
        vertices = _vertices(rows, tail, head)
    edges = [(fields[tail], fields[head]) for _, fields in _positive_rows(text, rows, titles) if fields[head]]
    _doubt_odd_names(text, vertices)
    if number := next((number for number, fields in rows if not fields[head]), None):
        _log.warning("%s:%d: a row with an empty target is read as a vertex, not an edge", text.name, number)
    return named_graph(text.name, vertices, edges)


def _find_header(rows: list[Row]) -> tuple[int, tuple[int, int]] | None:
    """The position of a header that names the two ends, and their columns. A title may precede it."""
    for position, (_, fields) in enumerate(rows[:5]):
        if any(len(above) == len(fields) and all(above) for _, above in rows[:position]):
            continue
        ends = _named_ends(fields)
        titles = {fields[end] for end in ends or ()}
        if ends and (_is_sure_header(fields) or not _names_recur(titles, rows[position + 1 :])):
            return position, ends
    return None


def _is_sure_header(fields: list[str]) -> bool:
    return {fields[end].lower() for end in _named_ends(fields) or ()} in _SURE_HEADERS


def _unnamed_ends(text: Text, rows: list[Row]) -> tuple[int, tuple[int, int]]:
    """The header's position, or -1, and the first two columns after any that names the rows."""
    first = rows[0][1]
    if len(first) > 2 and len(rows) > 1 and _ROW_NAME_TITLE.fullmatch(first[0].lower()):
        skipped = next(
            (k for k, title in enumerate(first) if not _ROW_NAME_TITLE.fullmatch(title.lower())), 0
        )
        if 0 < skipped <= len(first) - 2 and not _names_recur({first[0]}, rows[1:]):
            return 0, (skipped, skipped + 1)
    header = 0 if _words_above_numbers(rows) else -1
    body = rows[header + 1 :]
    if counts_rows([fields[0] for _, fields in body]) and all(len(fields) > 2 for _, fields in body):
        numbers, second, third = ({fields[k] for _, fields in body} for k in range(3))
        if len(body) > 2 and len(second & third) > max(len(second & numbers), (len(third) - 1) // 2):
            if second.isdisjoint(numbers):
                _log.warning("%s: the first column is taken for row numbers, not for sources", text.name)
                return header, (1, 2)
            advice = "if it holds row numbers, add a header such as id,source,target"
            _log.warning("%s: the first column is taken for sources; %s", text.name, advice)
    return header, (0, 1)


def _vertices(rows: list[Row], tail: int, head: int) -> list[str]:
    """Each once, in the order of their appearance."""
    ends = chain.from_iterable(map(itemgetter(tail, head), map(itemgetter(1), rows)))
    return list(filter(None, dict.fromkeys(ends)))


def _plain_spellings(names: list[str]) -> dict[str, str]:
    """A column of floats has `2.0` or `1e+05` for the vertex that the other column calls 2 or 100000."""
    floats = {name: float(name) for name in filter(_INTEGER_AS_FLOAT.fullmatch, names)}
    plain = {name: str(int(value)) for name, value in floats.items() if value.is_integer()}
    is_mixed = not set(plain.values()).isdisjoint(names)
    return plain if is_mixed and all(n in plain or n.lstrip("-").isdigit() for n in names) else {}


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
    if len(rows) < 2 or any(map(NUMBER.fullmatch, first)):
        return False
    return any(
        all(k < len(fields) and NUMBER.fullmatch(fields[k]) for _, fields in islice(rows, 1, None))
        for k in range(len(first))
    ) and not _names_recur(set(first[:2]), rows[1:])


def _require_table(text: Text, rows: list[Row], titles: list[str], tail: int, head: int) -> None:
    """Rows of unequal length are more likely prose, an adjacency list or a truncated file than edges."""
    lengths = Counter(len(fields) for _, fields in rows)
    usual = len(titles) or lengths.most_common(1)[0][0]
    last = max(tail, head)
    may_be_short = bool(titles) and last == 1
    for number, fields in rows:
        if len(fields) == usual > last and fields[tail] and fields[head]:
            continue
        if len(fields) <= last or not fields[tail] or (not fields[head] and any(fields[2:])):
            found = quoted(" ".join(fields))
            raise text.error(f"expected a model, or an edge's source and target, found {found}", number)
        if any(fields[usual:]) or (len(fields) < usual and not may_be_short):
            raise text.error(f"read as an edge list, this row has {len(fields)} fields, not {usual}", number)


def _doubt_odd_names(text: Text, vertices: list[str]) -> None:
    """A few words among numbers are likely a slip, such as NaN or 1.0."""
    odd = [name for name in vertices if not name.removeprefix("-").isdecimal() or not name.isascii()]
    if fraction := next(filter(_PROPER_FRACTION.fullmatch, odd), None):
        _log.warning("%s: read as an edge list, so %s is a vertex, not a value", text.name, quoted(fraction))
    elif 0 < 2 * len(odd) <= len(vertices):
        _log.warning("%s: %s is not an integer, so all vertices are read as names", text.name, quoted(odd[0]))


def _doubt_first_row(text: Text, rows: list[Row]) -> None:
    """Warn if the first row looks like prose, or like a header since neither of its ends occurs again."""
    number, first = rows[0]
    if not all(NUMBER.fullmatch(field) for field in first[3:] if field):
        found = quoted(" ".join(first))
        raise text.error(
            f"expected a model, an edge or a header such as source,target, found {found}", number
        )
    # pandas gives columns without titles the numbers 0, 1, ...
    may_be_titles = not any(map(NUMBER.fullmatch, first)) or (first[0] == "0" and counts_rows(first))
    if len(rows) > 2 and may_be_titles and not _names_recur(set(first[:2]), rows[1:]):
        _log.warning("%s:%d: read as an edge; if this is a header, start it with #", text.name, number)


def _positive_rows(text: Text, rows: list[Row], titles: list[str]) -> list[Row]:
    """Weights are ignored, but an edge of probability 0 is no edge."""
    column = next((k for k, title in enumerate(titles) if title in _PROBABILITY_COLUMNS), None)
    if column is None:
        return rows
    codes, literals = encode_words(
        "".join(row[1][column : column + 1]).replace(",", ".") or "1" for row in rows
    )
    positive = read_values(codes, literals, lambda row, cause: text.error(cause, rows[row][0])).positive[
        codes
    ]
    return [row for row, kept in zip(rows, positive.tolist(), strict=True) if kept]
