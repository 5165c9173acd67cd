"""`treepart stats`."""

from __future__ import annotations

import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from treepart.cli import options
from treepart.cli.output import emit_json, notice
from treepart.cli.paths import is_plain_file, require_safe_outputs
from treepart.errors import InputError

if TYPE_CHECKING:
    from treepart.survey import ModelStats, Survey

_INTERRUPTED = 130
_MODELS_SLOW_TO_PLOT = 15

Models = Annotated[list[str], typer.Argument(metavar="MODEL...", help="Models, graphs, or folders of them.")]
TimeLimit = Annotated[float, typer.Option(metavar="SECONDS", help="For each model, all measures together.")]
Csv = Annotated[Path | None, typer.Option(metavar="FILE", help="Write all figures as CSV.")]
Html = Annotated[Path | None, typer.Option(metavar="FILE", help="Write a report that works offline.")]
Latex = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the table as LaTeX.")]
Plots = Annotated[Path | None, typer.Option(metavar="FOLDER", help="Write the report's plots as PDF.")]
Pace = Annotated[
    Path | None,
    typer.Option(metavar="FOLDER", help="Write each graph and tree decomposition as .gr and .td."),
]
Jobs = Annotated[int, typer.Option("-j", "--jobs", min=1, metavar="N", help="Measure N models at a time.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Measure on this Dask cluster.")]
Resume = Annotated[bool, typer.Option("--resume", help="Keep the rows that an earlier run finished.")]
JournalFile = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="Where finished rows are kept.  [default: the first report + .journal]"
    ),
]


def run(
    models: Models,
    goal: options.Goal = None,
    time_limit: TimeLimit = 10,
    seed: options.Seed = 0,
    csv: Csv = None,
    html: Html = None,
    latex: Latex = None,
    plots: Plots = None,
    pace: Pace = None,
    output: options.OutputFile = None,
    as_json: options.AsJson = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    resume: Resume = False,
    journal: JournalFile = None,
    constants: options.SweptConstants = None,
    labels: options.LabelsFile = None,
    states: options.StatesFile = None,
    threads: options.Threads = None,
    as_written: options.AsWritten = False,
    max_states: options.MaxStates = None,
) -> None:
    """Report how tree-like models are, and which witness method suits them.

    With --goal, the relevant graph is measured as well as the whole. A file that cannot be read
    becomes a row with its error. Ctrl-C ends the survey with the rows so far.

    With a range in --const, each value gets a row, and the report says which widths stay bounded.

    In a checkout of the Quantitative Verification Benchmark Set, the index.json files give each
    model's constants and goal. Instances above --max-states, a million by default, are left out.
    """
    from treepart.survey import stats
    from treepart.survey.filenames import writable_folder
    from treepart.survey.reports.files import write_reports
    from treepart.survey.reports.terminal_table import terminal_text

    reports = [path for path in (csv, html, latex, output) if path]
    journal = journal or _journal_beside(reports)
    if resume and not journal:
        raise InputError("--resume needs the --csv, --html, --latex, -o or --journal file of the earlier run")
    require_safe_outputs([*reports, journal], models, labels, states)
    if plots:
        writable_folder(plots)
    with _progress_display() as show:

        def progress(so_far: Survey) -> None:
            if csv and so_far.models and is_plain_file(csv):  # even a killed run leaves its rows
                write_reports(so_far, csv=csv)
            show(so_far)

        survey = stats(
            _sources(models, labels, states, constants, as_written, max_states),
            goal=goal,
            time_limit=time_limit,
            seed=seed,
            constants=constants,
            jobs=jobs,
            scheduler=scheduler,
            journal=journal,
            resume=resume,
            pace=pace,
            progress=progress,
            threads=threads,
            as_written=as_written,
            max_states=max_states,
            keep=False,
        )
    if (html or plots) and len(survey) >= _MODELS_SLOW_TO_PLOT:
        logging.getLogger("treepart").info("drawing the plots")
    # The result is printed first, so that a report that cannot be written does not lose it.
    if survey.models and not as_json:
        sys.stdout.write(terminal_text(survey))
    emit_json(survey.to_json(), show=as_json, save=output if survey.models else None)
    if survey.models:
        write_reports(survey, csv=csv, latex=latex, html=html, plots=plots)
    _conclude(survey, can_resume=journal is not None)


def _journal_beside(reports: list[Path]) -> Path | None:
    return next((path.with_name(f"{path.name}.journal") for path in filter(is_plain_file, reports)), None)


def _sources(
    models: list[str],
    labels: Path | None,
    states: Path | None,
    constants: list[str] | None,
    as_written: bool,
    max_states: int | None,
) -> Any:
    from treepart.formats import load

    if not labels and not states:
        return models
    if len(models) > 1 or os.path.isdir(models[0]):
        raise InputError("--labels and --states go with a single model")
    return load(
        models[0],
        labels=labels,
        states=states,
        constants=constants,
        as_written=as_written,
        max_states=max_states,
    )


@contextmanager
def _progress_display() -> Iterator[Callable[[Survey], None]]:
    """Yield a callback that prints a line for each finished model, above a bar on a terminal."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TimeElapsedColumn

    columns = SpinnerColumn(), "models", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task, awaited = bar.add_task("", total=None), set[str]()

    def show(survey: Survey) -> None:
        total = len(survey) + len(survey.skipped)
        bar.update(task, completed=len(survey), total=total)
        for model in survey:
            if model.name in awaited and total > 1:
                notice(f"[{len(survey)}/{total}] {_progress_line(model)}")
        awaited.clear()
        awaited.update(survey.skipped)

    with bar if sys.stderr.isatty() else nullcontext():
        yield show


def _progress_line(model: ModelStats) -> str:
    if model.error:
        return f"{model.name}: error"
    return f"{model.name}: dtpw {model.dtpw}, dppw {model.dppw}, tw {model.treewidth} ({model.seconds:.1f} s)"


def _conclude(survey: Survey, can_resume: bool) -> None:
    from treepart.survey.reports.columns import left_out_text

    logger = logging.getLogger("treepart")
    failures = [model.error for model in survey if model.error]
    if survey.skipped:
        advice = "; run again with --resume to go on" if can_resume else ""
        logger.warning(f"interrupted with {len(survey.skipped)} of the models not measured{advice}")
        raise typer.Exit(_INTERRUPTED)
    if not survey.models:
        raise InputError(f"no model was measured. {left_out_text(survey)}")
    if len(failures) == len(survey):
        raise InputError(
            failures[0] if len(failures) == 1 else f"every model failed; the first: {failures[0]}"
        )
    if failures:
        logger.warning(f"{len(failures)} of {len(survey)} models failed; their rows say why")
