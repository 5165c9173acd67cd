"""From a list of models to their survey."""

import contextlib
import logging
import os
import sys
from collections.abc import Callable
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from treepart.arguments import as_flag, require_callback, whole_number
from treepart.constants import Constants
from treepart.errors import InputError
from treepart.files import PathLike, write_atomically
from treepart.formats import load
from treepart.model import Model
from treepart.survey.filenames import stem_for, writable_folder
from treepart.survey.journal import Journal
from treepart.survey.reading import reason_to_leave_out
from treepart.survey.results import ModelStats, Survey
from treepart.survey.settings import Settings
from treepart.survey.sources import at_each_point, named_sources
from treepart.survey.tasks import Outcome, Task
from treepart.sweeps import read_sweep
from treepart.text.decoding import Text
from treepart.workers import run_tasks

_MOST = 2**31 - 1


def stats(
    sources: Any,
    *,
    goal: str | None = None,
    time_limit: float = 10.0,
    seed: int = 0,
    constants: Constants | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    journal: PathLike | None = None,
    resume: bool = False,
    pace: PathLike | None = None,
    progress: Callable[[Survey], None] | None = None,
    threads: int | None = None,
    as_written: bool = False,
    max_states: int | None = None,
    keep: bool = True,
) -> Survey:
    """Bound the widths of models, and say which witness method suits each.

    Parameters
    ----------
    sources
        A folder, anything that `treepart.load` takes, a list of these, or a mapping of names to them. Where a
        folder has the `index.json` files of the Quantitative Verification Benchmark Set, they give its
        models, constants and goals.
    goal
        An expression over labels and variables. Each model's relevant graph is then measured as well.
    time_limit
        Seconds for each model: its reading, and all measures of both graphs together.
    seed
        Seeds the searches.
    constants
        The open constants of PRISM-language and JANI models. With ranges, as in ``"N=2:10"`` or
        ``{"N": [2, 4, 8]}``, each combination gets a row.
    jobs
        How many models to measure at a time, each in a local process.
    scheduler
        The address of a Dask scheduler whose workers are to measure the models instead.
    journal
        A file to which each finished row is added at once.
    resume
        Whether to take rows from the journal, for the models whose files and settings are unchanged.
    pace
        A folder for each graph as PACE `.gr` and its tree decomposition as `.td`.
    progress
        Called at the start and after each model with the survey so far, whose `skipped` names the
        models still to come.
    threads
        The cores for each model. By default the jobs share all that are available.
    as_written, max_states
        As for `treepart.load`. A model with more states gets a row with that error. An instance of an index
        is left out instead, and its default limit is a million states.
    keep
        Whether the rows hold their partitions and decompositions, which take as much memory as the graphs.

    Returns
    -------
    Survey
        A `ModelStats` for each model; that of a file that cannot be read holds the error. Ctrl-C ends
        the survey with the rows so far.

    Raises
    ------
    InputError
        If an argument cannot be used.

    Examples
    --------
    >>> import networkx as nx
    >>> stats(nx.cycle_graph(9, nx.DiGraph))[0].whole.scc_explains_gap
    True
    >>> [(row.dtpw.upper, row.treewidth.upper) for row in stats(nx.cycle_graph(9, nx.DiGraph))]
    [(9, 2)]
    """
    seed, jobs = whole_number("seed", seed, 0, _MOST), whole_number("jobs", jobs, 1, _MOST)
    threads = None if threads is None else whole_number("threads", threads, 1, _MOST)
    max_states = None if max_states is None else whole_number("max_states", max_states, 1, _MOST)
    resume, keep, as_written = (
        as_flag("resume", resume),
        as_flag("keep", keep),
        as_flag("as_written", as_written),
    )
    _check_arguments(goal, time_limit, jobs, scheduler)
    require_callback("progress", progress)
    if resume and journal is None:
        raise InputError("there is no journal to resume from")
    sweep = read_sweep(constants)
    first_point = {name: values[0] for name, values in sweep.values.items()}
    settings = Settings(goal, float(time_limit), seed, first_point, pace is not None, as_written, max_states)

    def read(source: Any) -> str | Model:
        if not isinstance(source, str | os.PathLike):
            return load(source, as_written=as_written, max_states=max_states)
        if sweep.swept:  # a pipe can be read only once
            return str(Text.read(os.fspath(source)))
        return load(source, constants=first_point, as_written=as_written, max_states=max_states)

    tasks = [
        Task(source, replace(settings, constants=source.point or first_point), keep)
        for source in at_each_point(named_sources(sources, read), sweep)
    ]
    ledger = _Ledger(tasks, None if journal is None else Journal(journal, tasks), pace, progress)
    if resume:
        ledger.take_up_finished_rows()
    ledger.announce()
    with contextlib.suppress(KeyboardInterrupt):
        unfinished = [task for task in tasks if not ledger.is_done(task)]
        run_tasks(unfinished, jobs, scheduler, ledger.deliver, threads=threads, pack=Task.packed)
    return ledger.survey()


def _check_arguments(goal: object, time_limit: Any, jobs: int, scheduler: object) -> None:
    # The bounds on most graphs never meet, so a survey without a limit would never end.
    if not isinstance(time_limit, Real) or time_limit < 0 or not time_limit <= sys.float_info.max:
        raise InputError(
            f"the time limit must be a finite number of seconds, 0 or more, not {time_limit!r:.60}"
        )
    for name, value in ("goal", goal), ("scheduler", scheduler):
        if not isinstance(value, str | None):
            raise InputError(f"the {name} must be a text, not {value!r:.60}")
    if scheduler is not None and jobs != 1:
        raise InputError("give either jobs or a scheduler: on a cluster, its workers set the pace")


class _Ledger:
    """The rows so far. It passes each new one on to the journal, the PACE folder and `progress`."""

    def __init__(
        self,
        tasks: list[Task],
        journal: Journal | None,
        pace: PathLike | None,
        progress: Callable[[Survey], None] | None,
    ) -> None:
        self.rows: dict[str, ModelStats] = {}
        reasons = ((task.name, reason_to_leave_out(task.source, task.settings)) for task in tasks)
        self._left_out = {name: reason for name, reason in reasons if reason}
        self._tasks, self._journal, self._progress = tasks, journal, progress
        self._pace = None if pace is None else writable_folder(pace)

    def is_done(self, task: Task) -> bool:
        return task.name in self.rows or task.name in self._left_out

    def take_up_finished_rows(self) -> None:
        assert self._journal
        for task in self._tasks:
            if not self.is_done(task) and (row := self._journal.finished_row(task, self._pace_file)):
                self.rows[task.name] = row
        logging.getLogger("treepart").info(
            f"resuming with {len(self.rows)} of {len(self._tasks) - len(self._left_out)} models done"
        )

    def deliver(self, task: Task, outcome: Outcome) -> None:
        for warning in () if outcome.is_left_out else outcome.warnings:
            logging.getLogger("treepart").warning(warning)
        for ending, text in outcome.pace.items():
            # A model that is itself a .gr file in this folder is not written over.
            if (target := self._pace_file(task.name, ending)).resolve() not in map(
                Path.resolve, task.source.files()
            ):
                write_atomically(target, text)
        if outcome.is_left_out:
            self._left_out[task.name] = str(outcome.row.error)
        else:
            self.rows[task.name] = outcome.row
        if self._journal:
            self._journal.record(outcome)
        self.announce()

    def announce(self) -> None:
        if self._progress:
            self._progress(self.survey())

    def survey(self) -> Survey:
        settings, names = self._tasks[0].settings, [task.name for task in self._tasks]
        models = tuple(self.rows[name] for name in names if name in self.rows)
        skipped = tuple(task.name for task in self._tasks if not self.is_done(task))
        left_out = tuple((name, self._left_out[name]) for name in names if name in self._left_out)
        return Survey(models, settings.goal, settings.time_limit, settings.seed, skipped, left_out)

    def _pace_file(self, name: str, ending: str) -> Path:
        assert self._pace
        return self._pace / f"{stem_for(name)}{ending}"
