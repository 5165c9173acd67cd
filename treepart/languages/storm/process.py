"""Running `worker.py`, and reporting how it failed."""

import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from treepart.errors import InputError
from treepart.languages.progress import Progress
from treepart.languages.storm import worker

_PROGRESS_SECONDS = 0.5
_EXCEPTION_NAME = re.compile(r"^\w+Exception: ")
_POSITION = re.compile(r"Parsing error at (\d+):\d+:?\s*")
_HOW_TO_INSTALL = (
    "takes stormpy, which comes with the extra treepart[storm]: "
    'run pip install ".[storm]" in the treepart checkout, or pip install stormpy'
)


@dataclass(frozen=True)
class Job:
    language: str
    source: str
    max_states: int
    variables: Sequence[str] | None = None
    """The variables whose values in the initial states are wanted. With None, the whole model is."""
    constants: Mapping[str, str] | None = None
    max_exact_transitions: int = 0


@dataclass(frozen=True)
class Finished:
    folder: Path
    name: str
    exit_code: int

    def failure(self, *, has_users_lines: bool) -> InputError:
        """Why the results are missing."""
        if not (self.folder / "complaint").exists():
            causes = "too little memory (try --max-states), very deep nesting or a division by 0"
            return InputError(
                f"Storm crashed on this model (exit code {self.exit_code}); look for {causes}", self.name
            )
        message = _EXCEPTION_NAME.sub("", (self.folder / "complaint").read_text("utf-8"))
        position = _POSITION.search(message)
        words = _POSITION.sub("", message).replace(str(self.folder / "source"), self.name).split()
        cause = " ".join(words).removesuffix(" ^")
        return InputError(
            f"Storm: {cause[:500]}", self.name, int(position[1]) if position and has_users_lines else None
        )


@contextmanager
def run_storm(job: Job, name: str, purpose: str) -> Iterator[Finished]:
    """Run the job to its end, and keep its folder while the context lasts. Ctrl-C leaves nothing behind."""
    if find_spec("stormpy") is None:
        raise InputError(f"{purpose} {_HOW_TO_INSTALL}", name)
    progress = Progress(name, job.max_states)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "source").write_text(job.source + "\n", encoding="utf-8")
        constants = ",".join(f"{key}={value}" for key, value in (job.constants or {}).items())
        (folder / "job.json").write_text(json.dumps(vars(job) | {"source": None, "constants": constants}))
        command = [sys.executable, "-P", worker.__file__, scratch]
        silent = subprocess.DEVNULL
        with subprocess.Popen(command, stdin=silent, stdout=subprocess.PIPE, stderr=silent) as process:
            try:
                while process.returncode is None:
                    with suppress(
                        subprocess.TimeoutExpired
                    ):  # unlike `wait`, this wakes up at once at the end
                        process.communicate(timeout=_PROGRESS_SECONDS)
                    progress.exploring(process.pid)
            finally:
                process.kill()
        if (folder / "unavailable").exists():
            raise InputError(
                f"{purpose} {_HOW_TO_INSTALL} ({(folder / 'unavailable').read_text('utf-8')})", name
            )
        yield Finished(folder, name, process.returncode)
