"""Splitting a table into rows and fields, at blanks, commas, semicolons or tabs, with quotes as in CSV."""

import csv
import re
from collections.abc import Iterator

from treepart.text.decoding import Text

Row = tuple[int, list[str]]
"""A line's number and its fields."""
NUMBER = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)?")

_COMMENTS = ("#", "%", "//")
_FAILED_FORMULA = re.compile(rb"^(#(?:N/A|DIV/0!|REF!|VALUE!|NAME\?|NUM!|NULL!))[,;\t]", re.M)  # no comment
_SAMPLE = 20  # lines from which the delimiter is told; enough to outvote a title and a header
_QUOTED = re.compile(r'"[^"]*"')
_UP_TO_A_QUOTE = r'(?:[^"]++|(?<![^\s,;])"(?:[^"]++|"")*+"(?![^\s,;]))*+'
_CLOSED_FIELDS = re.compile(_UP_TO_A_QUOTE)
_OPEN_FIELD = re.compile(rf'{_UP_TO_A_QUOTE}(?<![^\s,;])"(?:[^"]++|"")*+')
_BLANKS_AND_DECIMAL_COMMA = re.compile(r"[^\s,]+\s+[^\s,]+\s+[0-9]+,[0-9]+")
# As networkx writes them: an edge's attributes after it, and vertices that are tuples.
_ATTRIBUTES = re.compile(r"[\s,;]\{('.*)?\}$")
_TUPLE = re.compile(r"(?<![^\s,;])\([^()]*\)(?![^\s,;])")


def split_rows(text: Text) -> list[Row]:
    """The rows that are neither empty nor comments."""
    if failed := _FAILED_FORMULA.search(text.data, text.start, text.stop):
        cause = f"a spreadsheet's formula failed here: {failed[1].decode()}"
        raise text.error(cause, text.line_at(failed.start(1)))
    raw = str(text).split("\n")
    lines = [(number, _tidied(line)) for number, line in _logical_lines(raw, text.first_line)]
    if lines and re.fullmatch(r'"?sep=.?"?', lines[0][1]):  # a spreadsheet's hint
        del lines[0]
    delimiter = _delimiter([line for _, line in lines[:_SAMPLE]])
    # Several tabs in a row are padding, unless every line has equally many, as from a spreadsheet.
    whole = [(number, raw[number - text.first_line]) for number, _ in lines] if delimiter == "\t" else []
    is_grid = len({line.count("\t") for _, line in whole}) == 1 and _are_unchanged(whole, lines)
    rows = []
    for number, line in whole if is_grid else lines:
        try:
            fields = _fields(line, delimiter, has_padding=delimiter in (None, "\t") and not is_grid)
        except csv.Error as error:
            raise text.error(f"cannot split the row: {error}", number) from None
        if any(fields):
            rows.append((number, fields))
    return _with_corner(_without_empty_columns(rows), raw, text.first_line)


def counts_rows(fields: list[str]) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..."""
    return len(fields) > 1 and any(
        all(field == str(number) for number, field in enumerate(fields, first)) for first in (0, 1)
    )


def _are_unchanged(whole: list[tuple[int, str]], lines: list[tuple[int, str]]) -> bool:
    return all(raw.strip() == line for (_, raw), (_, line) in zip(whole, lines, strict=True))


def _without_empty_columns(rows: list[Row]) -> list[Row]:
    """A spreadsheet saves the empty columns around a table. Two columns always stay."""
    for side, rest in ((0, slice(1, None)), (-1, slice(-1))):
        while rows and all(len(fields) > 2 and not fields[side] for _, fields in rows):
            rows = [(number, fields[rest]) for number, fields in rows]
    return rows


def _with_corner(rows: list[Row], raw: list[str], first_line: int) -> list[Row]:
    """Give the column of row names an empty title, where the header just begins with the next column.

    R then quotes the names, and pandas indents the header.
    """
    if len(rows) < 2 or any(len(fields) != len(rows[0][1]) + 1 for _, fields in rows[1:]):
        return rows
    header, first = (raw[number - first_line] for number, _ in rows[:2])
    names = [fields[0] for _, fields in rows[1:]]
    is_marked = header[0].isspace() or (first[0] == '"' and all(map(str.isdigit, names)))
    if len(set(names)) == len(names) and is_marked:
        rows[0] = rows[0][0], ["", *rows[0][1]]
    return rows


def _logical_lines(raw: list[str], first_number: int) -> Iterator[tuple[int, str]]:
    """The lines that are neither empty nor comments. A quoted field may go on in the next line."""
    numbered = enumerate(raw, first_number)
    for number, line in numbered:
        if (content := line.strip()) and not content.startswith(_COMMENTS):
            pieces, is_open = [line], '"' in line and _OPEN_FIELD.fullmatch(line) is not None
            while is_open and (following := next(numbered, None)):
                pieces.append(following[1])
                is_open = following[1].count('"') % 2 == 0
            joined = "\n".join(pieces).strip()
            # Where the quote does not close at the end of a field, it was a slip, and its line is to blame.
            yield number, joined if len(pieces) == 1 or _CLOSED_FIELDS.fullmatch(joined) else content


def _tidied(line: str) -> str:
    if line.endswith("}"):
        line = _ATTRIBUTES.sub("", line)
    return _TUPLE.sub(r'"\g<0>"', line) if "(" in line and '"' not in line else line


def _delimiter(sample: list[str]) -> str | None:
    """The delimiter that at least half of the lines hold; None stands for blanks."""
    lines = [_QUOTED.sub("q", line) for line in sample if not _BLANKS_AND_DECIMAL_COMMA.fullmatch(line)]
    lines = [re.sub(r"\t*([,;])\t*", r"\1", line) for line in lines]
    for mark in ("\t", ";", ","):
        if lines and 2 * sum(mark in line for line in lines) >= len(lines):
            mixes_blanks = mark == "\t" and any("\t" not in line and len(line.split()) == 2 for line in lines)
            return None if mixes_blanks else mark
    return None


def _fields(line: str, delimiter: str | None, *, has_padding: bool) -> list[str]:
    if '"' not in line:
        fields = line.split(delimiter)
        if "->" not in line and all(fields) and (delimiter is None or len(line.split()) == 1):
            return fields  # most rows have nothing to tidy
    elif line.count('"') % 2:
        raise csv.Error("a quote is not closed")
    else:
        line = line if delimiter else line.replace("\t", " ")
        fields = next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
    return [field.strip() for field in fields if field != "->" and (field or not has_padding)]
