"""What `treepart witness` prints and which files it writes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from treepart.cli.output import emit_json, notice
from treepart.cli.paths import require_safe_outputs
from treepart.cli.witness_options import refuse_together
from treepart.errors import InputError

if TYPE_CHECKING:
    from treepart.model import Model
    from witness import Answer, Curve
    from witness.question.asking import Question

Write = tuple[Path | None, Callable[[Path], object]]
"""A file, if the user asked for it, and what writes it."""
_PATHS_ON_A_PAGE = 5


@dataclass(frozen=True)
class Outputs:
    as_json: bool
    list_states: bool
    paths: int | None
    saved: Path | None
    export: Path | None
    induced: bool
    html: Path | None
    draw: Path | None
    model_file: str
    other_inputs: Sequence[Path | str | None]
    """Files that no output may replace."""

    def require_possible(self, is_curve: bool) -> None:
        """Refuse what cannot be written before the model is read."""
        if is_curve:
            self.refuse_details("--curve")
        if self.induced and self.export is None:
            raise InputError("--induced needs --export")
        self._require_safe([self.export])
        if self.draw:
            from treepart.report import pictures, plots

            (plots.require_plottable if is_curve else pictures.require_drawable)(self.draw)

    def require_exportable(self, question: Question) -> None:
        """Refuse an export that does not suit the question before the search starts."""
        if self.export is not None:
            from witness.export import check_export

            minimize = "states" if question.cost is None else question.cost.kind
            self._require_safe(
                check_export(question.query, self.export, minimize=minimize, induced=self.induced)
            )

    def refuse_details(self, what: str, **others: object) -> None:
        """Refuse the outputs that need a single witness."""
        refuse_together(
            what, export=self.export, html=self.html, list=self.list_states, paths=self.paths, **others
        )

    def deliver_answer(self, result: Answer) -> None:
        from treepart.cli.witness_summary import show_answer

        found = result.witness
        if self.as_json and result.caveat is not None:
            notice(f"warning: {result.caveat}")
        if found is None:
            self._deliver(result.to_json, partial(show_answer, result), is_saved=False)
            return
        if found.interrupted:
            notice("note: interrupted; this is the best witness so far")
        runs = None if self.paths is None else found.paths(self.paths)
        with_runs = {} if runs is None else {"paths": [run.to_json() for run in runs]}
        self._deliver(
            lambda: result.to_json() | with_runs,
            partial(show_answer, result, self.list_states, runs),
            (self.export, partial(found.export, induced=self.induced)),
            (self.html, partial(found.html, paths=self.paths or _PATHS_ON_A_PAGE)),
            (self.draw, found.draw),
        )

    def deliver_curve(self, curve: Curve) -> None:
        from treepart.cli.witness_table import show_curve

        self._deliver(curve.to_json, partial(show_curve, curve), (self.draw, curve.draw))

    def deliver_table(self, model: Model, answers: list[Answer]) -> None:
        from treepart.cli.witness_table import show_answers
        from witness.answer.table import answers_to_json

        self._deliver(partial(answers_to_json, model, answers), partial(show_answers, answers))

    def _deliver(
        self,
        to_json: Callable[[], dict[str, Any]],
        show: Callable[[], None],
        *files: Write,
        is_saved: bool = True,
    ) -> None:
        """A failed write costs neither the printed result nor the other files, and nor does a closed pipe."""
        document = to_json() if self.as_json or self.saved else {}
        errors = _written(
            [(self.saved if is_saved else None, lambda path: emit_json(document, show=False, save=path))]
        )
        try:
            emit_json(document, show=True) if self.as_json else show()
        finally:
            errors += _written(files)
            for error in errors:
                notice(f"error: {error}")
        if errors:
            raise typer.Exit(2)

    def _require_safe(self, exported: Sequence[Path | None]) -> None:
        inputs = [Path(path) for path in self.other_inputs if path]
        require_safe_outputs([self.saved, self.draw, self.html, *exported], [self.model_file], *inputs)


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
