"""The list that `find_all` returns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from treepart.files import PathLike, require_writable
from treepart.sweeps import Point
from witness.answer.result import Answer
from witness.answer.sweep import Experiment
from witness.tables.page import Explainer, write_table_page
from witness.tables.rows import row_of
from witness.tables.table import Table


class Answers(list[Answer]):
    """A list with an `Answer` for each property, and in a sweep for each point in turn."""

    def __init__(self, experiment: Experiment, rows: Sequence[tuple[Answer, Point]]) -> None:
        super().__init__(one for one, _ in rows)
        self._experiment, self._rows = experiment, rows

    @property
    def swept(self) -> list[str]:
        """The constants that were given a range."""
        return list(self._experiment.swept)

    @property
    def all_hold(self) -> bool | None:
        """The gate of `--must-hold`: False if a property is violated, else None if one has no answer."""
        return self._table().all_hold

    def to_json(self) -> dict[str, Any]:
        """What `--json` prints and `-o` saves."""
        return self._table(with_json=True).to_json()

    def csv(self, path: PathLike) -> None:
        """Write the table, one answer a line."""
        self._table().write_csv(path)

    def latex(self, path: PathLike) -> None:
        """Write the table for LaTeX with the packages booktabs and graphicx."""
        self._table().write_latex(path)

    def html(self, path: PathLike, *, paths: int = 5) -> None:
        """Write one offline page with the verdicts, and then the explanations with `paths` runs each."""
        require_writable(path)
        write_table_page(path, self._table(explain=Explainer(self._experiment, paths)))

    def draw(self, path: PathLike) -> None:
        """Plot a sweep's values and costs against its constant, as `.svg`, `.png` or `.pdf`."""
        self._table().draw(path)

    def _table(self, **details: Any) -> Table:
        return Table(self._experiment, [row_of(one, point, **details) for one, point in self._rows])
