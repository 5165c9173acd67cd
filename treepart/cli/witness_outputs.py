"""What `treepart witness` prints, which files it writes, and with which code it exits."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from treepart.cli.output import emit_json, notice
from treepart.cli.paths import require_safe_outputs
from treepart.cli.witness_options import SEVERAL, refuse_together
from treepart.errors import InputError

if TYPE_CHECKING:
    from treepart.budget import Budget
    from treepart.report.runs import Run
    from treepart.sweeps import Point
    from witness import Answer, Curve, Witness
    from witness.answer.sweep import Experiment
    from witness.question.asking import Question
    from witness.tables.rows import Row
    from witness.tables.table import Table

Write = tuple[Path | None, Callable[[Path], object]]
"""A file, if the user asked for it, and what writes it."""
_SHARE_FOR_RUNS = 1 / 12
"""Of the time that the search has left. Printing and saving runs takes ten times as long as finding them."""


@dataclass(frozen=True, kw_only=True)
class Outputs:
    as_json: bool
    must_hold: bool
    with_witness: bool
    list_states: bool
    paths: int | None
    induced: bool
    saved: Path | None
    export: Path | None
    html: Path | None
    draw: Path | None
    csv: Path | None
    latex: Path | None
    values: Path | None
    model_file: str
    other_inputs: Sequence[Path | str | None]
    """Files that no output may replace."""

    def require_possible(self, *, is_curve: bool, is_sweep: bool) -> None:
        """Refuse what cannot be written before the model is read."""
        if is_curve:
            self._refuse_details(
                "--curve", html=self.html, csv=self.csv, latex=self.latex, values=self.values
            )
        if not self.with_witness:
            self._refuse_details("--no-witness", curve=is_curve, draw=None if is_sweep else self.draw)
        if is_sweep:
            self._refuse_for_table("a sweep")
        if self.induced and self.export is None:
            raise InputError("--induced needs --export")
        self._require_safe([self.export])
        if self.draw:
            from treepart.report import pictures, plots

            (plots.require_plottable if is_curve or is_sweep else pictures.require_drawable)(self.draw)

    def require_suitable(self, question: Question) -> None:
        """Refuse the outputs that a question cannot have, before the search starts."""
        if question.wanted is None and not question.is_verdict:
            self._refuse_details("a query without --threshold", draw=self.draw)
        if self.export is not None:
            from witness.export import check_export

            minimize = "states" if question.cost is None else question.cost.kind
            self._require_safe(
                check_export(question.query, self.export, minimize=minimize, induced=self.induced)
            )

    def row_maker(self, experiment: Experiment) -> Callable[[Answer, Point], Row]:
        """What keeps of each answer in a table only what will be shown. Refuses what a table cannot give."""
        from witness.tables.page import Explainer
        from witness.tables.rows import row_of

        self._refuse_for_table(SEVERAL, draw=None if experiment.swept else self.draw)
        explain = Explainer(experiment, self.paths, seconds=0) if self.html else None
        return partial(row_of, with_json=self._needs_json, explain=explain)

    def deliver_answer(self, experiment: Experiment, result: Answer, budget: Budget) -> None:
        from treepart.cli.witness_summary import show_answer
        from witness.tables.page import write_answer_page
        from witness.tables.rows import row_of
        from witness.tables.table import Table

        found = result.witness
        files: list[Write] = []
        if self.as_json and (doubt := result.reason or result.caveat):
            notice(f"warning: {doubt}")
        if found is not None:
            is_induced = self.induced and not (found.is_opposite and found.mode == "min")
            if self.induced and not is_induced:
                notice("note: the opposite holds under every scheduler, so its export keeps all actions")
            files = [(self.export, partial(found.export, induced=is_induced)), (self.draw, found.draw)]
            if found.interrupted:
                notice("note: interrupted; this is the best witness so far")
        elif unwritten := " and ".join(str(path) for path in (self.export, self.draw) if path):
            notice(f"note: without a witness, nothing is written to {unwritten}")
        runs = [] if found is None else self._runs(found, budget)
        listed = runs if found is not None and self.paths is not None else None
        table = Table(experiment, [row_of(result, experiment.points[0])])
        is_written = self._deliver(
            lambda: (
                result.to_json() | ({} if listed is None else {"paths": [one.to_json() for one in listed]})
            ),
            partial(
                show_answer, result, self.list_states, listed, suggests_threshold=self._suggests_threshold
            ),
            (self.csv, table.write_csv),
            (self.latex, table.write_latex),
            (self.values, partial(_write_values, result, budget)),
            *files,
            (self.html, lambda path: write_answer_page(path, experiment, result, runs)),
        )
        self._exit(table, is_written, _exit_code(result))

    def deliver_curve(self, curve: Curve) -> None:
        from treepart.cli.witness_table import show_curve

        if not self._deliver(curve.to_json, partial(show_curve, curve), (self.draw, curve.draw)):
            raise typer.Exit(2)

    def deliver_table(self, table: Table) -> None:
        from treepart.cli.witness_table import show_table
        from witness.tables.page import write_table_page

        is_written = self._deliver(
            table.to_json,
            partial(show_table, table, suggests_threshold=self._suggests_threshold),
            (self.csv, table.write_csv),
            (self.latex, table.write_latex),
            (self.draw, table.draw),
            (self.html, partial(write_table_page, table=table)),
        )
        if not any(row.is_answered for row in table.rows) and not self.must_hold:
            raise InputError("none of the properties could be answered")
        self._exit(table, is_written, 0)

    @property
    def _needs_json(self) -> bool:
        return self.as_json or self.saved is not None

    @property
    def _suggests_threshold(self) -> bool:
        """Not to those who have asked for values or verdicts alone."""
        return self.with_witness and not self.must_hold and self.values is None

    def _runs(self, found: Witness, budget: Budget) -> list[Run]:
        from treepart.report.explanation import RUNS_BY_DEFAULT

        if self.paths is None and self.html is None:
            return []
        seconds = 0 if found.interrupted else _SHARE_FOR_RUNS * budget.remaining()
        try:
            return found.paths(self.paths or RUNS_BY_DEFAULT, time_limit=seconds)
        except KeyboardInterrupt:  # while the commands behind the steps were looked up
            notice("warning: interrupted before any run was found")
            return []

    def _deliver(
        self, to_json: Callable[[], dict[str, Any]], show: Callable[[], None], *files: Write
    ) -> bool:
        """Print the result and write the files. Returns whether all of them were written.

        A failed write costs neither the printed result nor the other files.
        The work is done, so the first Ctrl-C has nothing left to cut short.
        """
        from treepart.budget import Budget

        with Budget(None).stopping_on_interrupt():
            errors = []
            try:
                emit_json(to_json() if self._needs_json else {}, show=self.as_json, save=self.saved)
            except InputError as error:
                errors.append(error)
            if not self.as_json:
                show()
            errors += _written(files)
        for failure in errors:
            notice(f"error: {failure}")
        return not errors

    def _exit(self, table: Table, is_written: bool, code: int) -> None:
        """`code` is the answer's own, which the gate replaces."""
        if self.must_hold:
            code = {True: 0, False: 1, None: 2}[table.all_hold]
            if code == 0 and not any(row.holds for row in table.rows):
                notice("warning: no property has a bound, so --must-hold cannot find a violation")
            notice(f"{'failed' if code else 'passed'}: {table.tally()}")
        if not is_written and not (self.must_hold and code == 1):
            code = 2
        if code:
            raise typer.Exit(code)

    def _refuse_details(self, what: str, **others: object) -> None:
        """Refuse the outputs that need a single witness."""
        refuse_together(
            what, **{"export": self.export, "list": self.list_states, "paths": self.paths} | others
        )

    def _refuse_for_table(self, what: str, **others: object) -> None:
        """Only the page has room for each row's runs."""
        self._refuse_details(what, paths=None if self.html else self.paths, values=self.values, **others)

    def _require_safe(self, exported: Sequence[Path | None]) -> None:
        inputs = [Path(path) for path in self.other_inputs if path]
        files = [self.saved, self.draw, self.html, self.csv, self.latex, self.values, *exported]
        require_safe_outputs(files, [self.model_file], *inputs)


def _write_values(result: Answer, budget: Budget, path: Path) -> None:
    from witness.answer.searching import Effort
    from witness.tables.state_values import values_of

    assert result._question is not None
    effort = Effort(time_limit=0 if result._interrupted else budget.remaining())
    values_of(result._question, effort).csv(path)


def _exit_code(result: Answer) -> int:
    """1 means that there is no witness, or that a property which never has one is violated."""
    if result.reason is not None:
        return 2
    is_settled = result._question is not None and result._question.settled is not None
    return int(not result.holds if is_settled else result._failure is not None)


def _written(files: Sequence[Write]) -> list[InputError]:
    """Try every file, and return the errors."""
    errors = []
    for path, write in files:
        try:
            if path is not None:
                write(path)
        except InputError as error:
            errors.append(error)
    return errors
