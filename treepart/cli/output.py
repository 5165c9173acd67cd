"""What commands print: results on stdout, notices and progress on stderr."""

import json
import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from treepart.errors import printable
from treepart.files import write_atomically


def notice(text: str) -> None:
    print(printable(text), file=sys.stderr)


class NoticeHandler(logging.Handler):
    """Shows the library's log records as notices."""

    def emit(self, record: logging.LogRecord) -> None:
        notice(f"{'warning' if record.levelno >= logging.WARNING else 'note'}: {record.getMessage()}")


def print_fields(fields: Iterable[tuple[str, object]]) -> None:
    """Print a summary as aligned name and value pairs."""
    rows = list(fields)
    width = max(len(name) for name, _ in rows)
    for name, value in rows:
        print(f"{name:<{width}}  {printable(value)}")


def emit_json(document: dict[str, Any], *, show: bool, save: Path | None = None) -> None:
    """Save a result, print it, or both. It is printed even if it cannot be saved."""
    if show or save:
        text = json.dumps(document, allow_nan=False) + "\n"
        try:
            if save:
                write_atomically(save, text)
        finally:
            if show:
                print(text, end="")


@contextmanager
def live_bounds(quantity: str) -> Iterator[Callable[[int, int], None] | None]:
    """Yield a callback that shows a lower and an upper bound moving, or None without a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("preparing")
        yield lambda lower, upper: bar.update(task, description=f"{lower} <= {quantity} <= {upper}")
