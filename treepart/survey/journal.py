"""Finished rows, kept on disk so that a survey can be resumed.

A journal is a line that names the format, and then one JSON object a line: a row, its key, and
the digests of its exported files. The key digests the model's files and the settings, so a row is
never taken for a model that has changed.
"""

import contextlib
import hashlib
import json
import os
from collections.abc import Callable
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import NamedTuple

from treepart.arguments import as_path
from treepart.errors import InputError
from treepart.files import PathLike, require_writable, write_atomically
from treepart.survey.results import ModelStats
from treepart.survey.tasks import Outcome, Task

_HEADER = b'{"format": "treepart-journal", "format_version": 1}\n'
_KEYED_VERSION = "0.1.0"
"""Part of every key. It is not raised with treepart's version, since the bounds in a row stay true."""


class _Entry(NamedTuple):
    key: str
    row: ModelStats
    exports: dict[str, str]

    def line(self) -> bytes:
        return json.dumps(self._asdict() | {"row": self.row.to_json()}).encode() + b"\n"


class Journal:
    """The rows in a file. A later row replaces an earlier one with the same key."""

    def __init__(self, path: PathLike, tasks: list[Task]) -> None:
        require_writable(path)
        self._path = as_path(path)
        self._entries = {entry.key: entry for entry in _entries(self._path)}
        self._keys = {task.name: _key(task) for task in tasks}
        # Writing it anew drops replaced rows, and a line that a crash left unfinished.
        write_atomically(path, _HEADER + b"".join(entry.line() for entry in self._entries.values()))

    def finished_row(self, task: Task, export_path: Callable[[str, str], Path]) -> ModelStats | None:
        """The task's row, if its exports are still at `export_path(name, ending)` as they were written."""
        entry = self._entries.get(self._keys[task.name] or "")
        if entry and all(_digest(export_path(task.name, end)) == was for end, was in entry.exports.items()):
            return replace(
                entry.row, name=task.name, source=task.source.place, constants=task.source.constants_text
            )
        return None

    def record(self, outcome: Outcome) -> None:
        """Keep a row, unless another try might do better."""
        row = outcome.row
        if row.error or row.interrupted or (key := self._keys[row.name]) is None:
            return
        exports = {end: hashlib.sha256(text.encode()).hexdigest() for end, text in outcome.pace.items()}
        try:
            with self._path.open("ab") as stream:
                stream.write(_Entry(key, row, exports).line())
                stream.flush()
                os.fsync(stream.fileno())
        except OSError as error:
            raise InputError(f"cannot write: {error.strerror}", str(self._path)) from None


def _entries(path: Path) -> list[_Entry]:
    if not path.exists():
        return []
    try:
        content = path.read_bytes() if path.is_file() else None
    except OSError as error:
        raise InputError(f"cannot read: {error.strerror}", str(path)) from None
    if content is None or (content and not content.startswith(_HEADER)):
        raise InputError("this is not a journal of treepart stats, so it is left as it is", str(path))
    entries = []
    for line in content.splitlines()[1:]:
        with contextlib.suppress(ValueError, KeyError, TypeError):  # a damaged row is measured again
            entry = json.loads(line)
            entries.append(
                _Entry(str(entry["key"]), ModelStats.from_json(entry["row"]), dict(entry["exports"]))
            )
    return entries


def _key(task: Task) -> str | None:
    if not (files := task.source.files()):
        return None
    # What is at its default is left out, so that keys from before a setting existed still match.
    settings = asdict(task.settings)
    for field in fields(task.settings):
        if settings[field.name] == field.default:
            del settings[field.name]
    facts = [_KEYED_VERSION, settings, [(path.name, _digest(path)) for path in files]]
    if instance := task.source.instance:
        facts += [instance.constants, instance.properties]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()


def _digest(path: Path) -> str | None:
    with contextlib.suppress(OSError), path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
    return None
