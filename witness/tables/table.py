"""A table of answers: its verdict as a whole, its columns, and its forms as JSON, CSV, LaTeX and a plot."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from treepart.errors import InputError, printable
from treepart.files import PathLike, write_atomically
from treepart.report import latex, style
from treepart.report.figures import Painter
from treepart.report.spreadsheet import as_csv
from treepart.saved import envelope
from treepart.sweeps import point_json
from witness.answer.sweep import Experiment
from witness.tables.rows import Row

Column = tuple[str, list[Any]]
TEXT_COLUMNS = ("property", "verdict", "witness", "note")
"""The others hold numbers, and are aligned to the right."""
_LONGEST_TITLE = 50
"""Characters of a formula that a cell shows, so that the values stay in sight."""


@dataclass(frozen=True, eq=False)
class Table:
    experiment: Experiment
    rows: Sequence[Row]
    """Point by point."""

    @property
    def all_hold(self) -> bool | None:
        """False if a property is violated, else None if one has no answer."""
        if any(row.holds is False for row in self.rows):
            return False
        return all(row.is_answered for row in self.rows) or None

    def tally(self) -> str:
        """Such as "3 properties: 1 violated, 2 hold"."""
        count = Counter(row.holds if row.is_answered else "open" for row in self.rows)
        parts = {
            False: "violated",
            "open": "without an answer",
            True: "holds" if count[True] == 1 else "hold",
            None: "with a value" if count[None] < len(self.rows) else "answered",
        }
        properties, points = self.experiment.rows_per_point, len(self.experiment.points)
        subject = "1 property" if properties == 1 else f"{properties} properties"
        subject += f" at {style.counted(points, 'point')}" if self.experiment.swept else ""
        return f"{subject}: {', '.join(f'{count[key]:,} {parts[key]}' for key in parts if count[key])}"

    @property
    def common_title(self) -> str | None:
        """The one property of a sweep, which then needs no column."""
        is_alone = self.experiment.swept and self.experiment.rows_per_point == 1
        return max(row.title for row in self.rows) if is_alone else None  # a failed row knows no goal

    def columns(self) -> list[Column]:
        """What people are shown. A column in which no row says anything is left out."""
        rows = self.rows
        columns: list[Column] = [
            (name, [row.constants[name] for row in rows]) for name in self.experiment.swept
        ]
        if self.common_title is None:
            columns.append(("#", [row.fields["number"] for row in rows]))
            columns.append(
                (
                    "property",
                    [style.shortened(row.fields["name"] or row.title, _LONGEST_TITLE) for row in rows],
                )
            )
        columns += [(name, [getattr(row, name) for row in rows]) for name in ("value", *TEXT_COLUMNS[1:])]
        return [(name, cells) for name, cells in columns if any(cells) or name == "value"]

    def to_json(self) -> dict[str, Any]:
        has_one_model = len(self.experiment.builds) == 1
        head = envelope("treepart-answers", self.experiment.model.fingerprint, 1 if has_one_model else 2)
        return {
            **head,
            **({} if has_one_model else {"model_fingerprint": None}),
            "swept": list(self.experiment.swept),
            "all_hold": self.all_hold,
            "results": [row.document for row in self.rows],
        }

    def write_csv(self, path: PathLike) -> None:
        first = self.rows[0]
        constants = [f"const {name}" if name in first.fields else name for name in first.constants]
        lines = ([*point_json(row.constants).values(), *row.fields.values()] for row in self.rows)
        write_atomically(path, as_csv([[*constants, *first.fields], *lines]))

    def write_latex(self, path: PathLike) -> None:
        headings, columns = zip(*self.columns(), strict=True)
        rows = [[_latex_cell(cell) for cell in row] for row in zip(*columns, strict=True)]
        comments = [r"Written by treepart witness. Needs \usepackage{booktabs,graphicx}."]
        for number, (row, cells) in enumerate(zip(self.rows, rows, strict=True), 1):
            if not row.is_answered:  # a reason is too long for print
                cells[-1] = "no answer"
                comments.append(f"row {number}: {printable(row.note)}")
        caption = latex.escaped(". ".join(filter(None, [self.common_title, self.tally()])) + ".")
        lines = [f"% {comment}" for comment in comments]
        for page, first in enumerate(range(0, len(rows), latex.ROWS_ON_A_PAGE)):
            lines += latex.table_lines(
                [latex.escaped(heading) for heading in headings],
                rows[first : first + latex.ROWS_ON_A_PAGE],
                alignment="".join("l" if heading in TEXT_COLUMNS else "r" for heading in headings),
                caption=caption,
                label=f"tab:answers{f'-{page + 1}' if page else ''}",
            )
        write_atomically(path, "\n".join(lines) + "\n")

    def painter(self) -> Painter:
        """What paints the plot of a sweep."""
        from treepart.report.sweep_plot import Panel, Sample, paint_sweep

        def sample(row: Row) -> Sample:
            costs = (
                math.nan if row.fields[key] is None else row.fields[key] for key in ("cost", "lower_bound")
            )
            swept = {name: row.constants[name] for name in self.experiment.swept}
            return Sample(swept, *(row.ends or (math.nan, math.nan)), row.bound, row.holds is False, *costs)

        step = self.experiment.rows_per_point
        panels = [
            Panel(max(row.title for row in own), [*map(sample, own)], max(row.paid_for or "" for row in own))
            for own in (self.rows[index::step] for index in range(step))
        ]
        return partial(paint_sweep, panels=panels)

    def draw(self, path: PathLike) -> None:
        from treepart.report.plots import write_plot

        if not self.experiment.swept:
            raise InputError("only a sweep can be plotted; give a constant a range, such as N=2:10")
        write_plot(path, self.painter())


def _latex_cell(cell: object) -> str:
    return "--" if cell is None else latex.escaped(style.shortened(cell, _LONGEST_TITLE))
