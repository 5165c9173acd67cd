"""The work that a survey hands out, one model at a time, and what comes back."""

import os
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from treepart.budget import Budget
from treepart.errors import InputError
from treepart.survey.measure import measure_model
from treepart.survey.reading import LeftOut
from treepart.survey.results import ModelStats
from treepart.survey.settings import Settings
from treepart.survey.sources import Source
from treepart.treewidth import pace
from treepart.workers import collected_warnings


@dataclass(frozen=True)
class Outcome:
    """A task's row, its PACE files by the endings of their names, and its warnings."""

    row: ModelStats
    pace: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    is_left_out: bool = False
    """If so, the row's error is the reason, and the survey has no such row."""


@dataclass(frozen=True)
class Task:
    """Measuring one model."""

    source: Source
    settings: Settings
    keep: bool = False
    """Whether the row is to hold its partitions and decompositions."""

    @property
    def name(self) -> str:
        return self.source.name

    def perform(self, threads: int) -> Outcome:
        """Measure the model. Whatever goes wrong becomes the row's error, so that the survey goes on."""
        budget = Budget(self.settings.time_limit)
        with collected_warnings() as warnings:
            try:
                outcome = self._outcome_of(measure_model(self.source, self.settings, budget, threads))
            except LeftOut as reason:
                outcome = replace(self.failed(str(reason)), is_left_out=True)
            except InputError as error:
                outcome = self.failed(str(error))
            except MemoryError:
                outcome = self.failed("the model does not fit in memory")
            except Exception as error:
                outcome = self.failed(f"a fault in treepart, please report it: {error!r}")
        row = replace(outcome.row, seconds=round(budget.elapsed(), 2))
        return replace(outcome, row=row, warnings=tuple(warnings))

    def failed(self, cause: str) -> Outcome:
        return Outcome(
            ModelStats(self.name, self.source.place, error=cause, constants=self.source.constants_text)
        )

    def _outcome_of(self, row: ModelStats) -> Outcome:
        files = {}
        for name, stats in row.graphs.items() if self.settings.export_pace else ():
            infix, found = "" if name == "whole" else f".{name}", stats.decomposition
            assert found is not None
            files[f"{infix}.gr"] = pace.graph_text(found.graph)
            files[f"{infix}.td"] = replace(
                found, goal=None
            ).to_td()  # it goes with the .gr, not with the model
        figures: dict[str, Any] = {name: stats.figures_only() for name, stats in row.graphs.items()}
        return Outcome(row if self.keep else replace(row, **figures), files)

    def packed(self) -> "PackedTask":
        """The task with the contents of its files, for a worker that cannot see them."""
        files = {path.name: path.read_bytes() for path in self.source.files()}
        is_unreadable = self.source.path is not None and not files
        # Only this machine can say what is wrong with a path.
        return PackedTask(self, files, self.perform(threads=1) if is_unreadable else None)


@dataclass(frozen=True)
class PackedTask:
    """A task that measures copies of its files, and speaks of them by the user's paths."""

    task: Task
    files: Mapping[str, bytes]
    known_outcome: Outcome | None

    def perform(self, threads: int) -> Outcome:
        task, path = self.task, self.task.source.path
        if self.known_outcome or path is None:
            return self.known_outcome or task.perform(threads)
        home, name = os.path.split(path)
        with tempfile.TemporaryDirectory(prefix="treepart-") as folder:
            for file_name, content in self.files.items():
                Path(folder, file_name).write_bytes(content)
            copy = replace(task.source, model=os.path.join(folder, name))
            outcome = replace(task, source=copy).perform(threads)

        def with_users_paths(message: str) -> str:
            return message.replace(os.path.join(folder, ""), os.path.join(home, ""))

        row = replace(
            outcome.row, source=path, error=outcome.row.error and with_users_paths(outcome.row.error)
        )
        return replace(outcome, row=row, warnings=tuple(map(with_users_paths, outcome.warnings)))

    def failed(self, cause: str) -> Outcome:
        return self.task.failed(cause)
