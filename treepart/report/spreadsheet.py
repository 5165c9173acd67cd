"""CSV that a spreadsheet shows as it is."""

import csv
import io
from collections.abc import Iterable
from functools import lru_cache

from treepart.errors import printable


def as_csv(rows: Iterable[Iterable[object]]) -> str:
    """One line for each row. None is an empty cell."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def _inert(value: object) -> object:
    """Keep a spreadsheet from running text as a formula."""
    if isinstance(value, bool):
        return str(value).lower()
    return _inert_text(value) if isinstance(value, str) else value


@lru_cache(maxsize=4096)
def _inert_text(value: str) -> str:
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
