"""Finished rows, kept on disk so that a survey can be resumed.

A journal is a line that names the format, and then one JSON object a line: a row and its key. The key
digests the model's files and the settings, so a row is never taken for a model that has changed.
"""

import contextlib
import hashlib
import json
import os
from dataclasses import asdict, replace
from pathlib import Path

from treepart import __version__
from treepart.errors import InputError
from treepart.files import PathLike, require_writable, write_atomically
from treepart.survey.results import ModelStats
from treepart.survey.tasks import Task

_HEADER = b'{"format": "treepart-journal", "format_version": 1}\n'


class Journal:
    """The rows in a file. A later row replaces an earlier one with the same key."""

    def __init__(self, path: PathLike, tasks: list[Task]) -> None:
        require_writable(path)
        self._path = Path(path)
        self._rows = dict(_entries(self._path))
        self._keys = {task.name: _key(task) for task in tasks}
        # Writing it anew drops replaced rows, and a line that a crash left unfinished.
        write_atomically(path, _HEADER + b"".join(_line(key, row) for key, row in self._rows.items()))

    def finished_row(self, task: Task) -> ModelStats | None:
        row = self._rows.get(self._keys[task.name] or "")
        return row and replace(row, name=task.name, source=task.place)

    def record(self, row: ModelStats) -> None:
        """Keep a row, unless another try might do better."""
        if row.error or row.interrupted or (key := self._keys[row.name]) is None:
            return
        try:
            with self._path.open("ab") as stream:
                stream.write(_line(key, row))
                stream.flush()
                os.fsync(stream.fileno())
        except OSError as error:
            raise InputError(f"cannot write: {error.strerror}", str(self._path)) from None


def _line(key: str, row: ModelStats) -> bytes:
    return json.dumps({"key": key, "row": row.to_json()}).encode() + b"\n"


def _entries(path: Path) -> list[tuple[str, ModelStats]]:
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
            entries.append((str(entry["key"]), ModelStats.from_json(entry["row"])))
    return entries


def _key(task: Task) -> str | None:
    if not (files := task.files()):
        return None
    digest = hashlib.sha256(json.dumps([__version__, asdict(task.settings)], sort_keys=True).encode())
    for path in files:
        with path.open("rb") as stream:
            digest.update(os.fsencode(path.name) + hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest()
