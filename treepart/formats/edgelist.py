"""Edge lists: one edge a line, its ends parted by blanks, commas, semicolons or tabs."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, product

from treepart.formats.plain import named_graph
from treepart.formats.text import Text, quoted
from treepart.formats.values import read_values
from treepart.model import Model

COMMENTS = ("#", "%", "//")

_SAMPLE = 20
_HEADERS = [
    *product(("source", "src", "origin"), ("target", "destination", "dest", "dst", "tgt", "sink")),
    *product(("predecessor", "state"), ("successor", "next")),
    *(("from", "to"), ("tail", "head"), ("start", "end"), ("parent", "child"), ("u", "v"), ("1", "2")),
]
_HEADER_FILLER = re.compile(r"node|vertex|state(?=.)|(?<=.)state|name|id|[\W_]")
_PROBABILITY_COLUMNS = ("probability", "prob", "rate")
_NUMBER = re.compile(r"[-+]?[0-9]*[.,]?[0-9]+([eE][-+]?[0-9]+)?")
_QUOTED = re.compile(r'"[^"]*"')
_ATTRIBUTES = re.compile(r"\s\{.*\}$")  # as networkx appends them

Row = tuple[int, list[str]]


def read_edge_list(text: Text) -> Model:
    rows = list(split_rows(text))
    if not rows:
        raise text.error("there are no edges")
    header, (tail, head) = _find_header(rows)
    titles = [field.lower() for field in rows[header][1]] if header >= 0 else []
    rows = rows[header + 1 :]
    _require_table(text, rows, titles, tail, head)
    vertices = [fields[end] for _, fields in rows for end in (tail, head) if fields[end]]
    edges = [(fields[tail], fields[head]) for _, fields in _positive_rows(text, rows, titles) if fields[head]]
    return named_graph(text.name, vertices, edges)


def split_rows(text: Text) -> Iterator[Row]:
    """The line number and the fields of each row that is not empty."""
    stripped = enumerate((line.strip() for line in str(text).split("\n")), text.first_line)
    lines = [(number, line) for number, line in stripped if line and not line.startswith(COMMENTS)]
    if lines and re.fullmatch(r"sep=.?", lines[0][1]):  # a spreadsheet's hint
        del lines[0]
    if "{" in "".join(line for _, line in lines[:_SAMPLE]):
        lines = [(number, _ATTRIBUTES.sub("", line)) for number, line in lines]
    delimiter = _delimiter([line for _, line in lines[:_SAMPLE]])
    for number, line in lines:
        try:
            fields = _fields(line, delimiter)
        except csv.Error as error:
            raise text.error(f"bad quoting: {error}", number) from None
        if any(fields):
            yield number, fields


def _delimiter(sample: list[str]) -> str | None:
    """The delimiter that most lines hold; None stands for blanks."""
    bare = [_QUOTED.sub("q", line).removesuffix(";") for line in sample]
    if all(len(line.replace(",", " ").replace(";", " ").split()) == 1 for line in bare):
        bare = sample
    counts = {mark: sum(mark in line for line in bare) for mark in ("\t", ";", ",")}
    if all(re.search(r"[,;]\t|\t[,;]", line) for line in bare) or counts["\t"] < len(bare) - 1:
        del counts["\t"]
    best = max(counts, key=counts.__getitem__)
    mixes_blanks = best == "\t" and any("\t" not in line and len(line.split()) == 2 for line in bare)
    return best if 2 * counts[best] >= len(bare) > 0 and not mixes_blanks else None


def _fields(line: str, delimiter: str | None) -> list[str]:
    if '"' in line:
        line = line if delimiter else line.replace("\t", " ")
        fields = next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
    else:
        fields = line.split(delimiter)
    if delimiter in (None, "\t"):
        return [field.strip() for field in fields if field and field != "->"]
    return [field.strip() for field in fields]


def _find_header(rows: list[Row]) -> tuple[int, tuple[int, int]]:
    """The header's position, or -1, and the columns of the two ends. A title may precede the header."""
    for position, (_, fields) in enumerate(rows[:5]):
        if any(len(above) == len(fields) and all(above) for _, above in rows[:position]):
            continue
        ends = _named_ends(fields)
        if ends and not _names_recur({fields[end] for end in ends}, rows[position + 1 :]):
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
    usual = Counter(len(fields) for _, fields in rows[:_SAMPLE]).most_common(1)[0][0] if rows else 0
    for number, fields in rows:
        if len(fields) <= max(tail, head) or not fields[tail]:
            found = quoted(" ".join(fields))
            raise text.error(f"expected a model, or an edge's source and target, found {found}", number)
        if len(fields) != usual and len(fields) > len(titles):
            raise text.error(
                f"read as an edge list, this row has {len(fields)} fields and others {usual}", number
            )


def _positive_rows(text: Text, rows: list[Row], titles: list[str]) -> list[Row]:
    """Weights are ignored, but an edge of probability 0 is no edge."""
    column = next((k for k, title in enumerate(titles) if title in _PROBABILITY_COLUMNS), None)
    if column is None:
        return rows
    literals = ["".join(fields[column : column + 1]).replace(",", ".") or "1" for _, fields in rows]
    positive = read_values(literals, lambda row, cause: text.error(cause, rows[row][0])).positive
    return [row for row, kept in zip(rows, positive.tolist(), strict=True) if kept]
