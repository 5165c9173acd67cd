"""Having Storm build a whole state space: with exact probabilities where that is affordable."""

import json
import logging
import re
import subprocess
import sys
import tempfile
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from treepart.arrays import owners
from treepart.errors import InputError
from treepart.formats.assemble import ROW_TOLERANCE
from treepart.formats.storm import worker as storm_worker
from treepart.formats.storm.objects import is_exported, read_exported
from treepart.model import Model

MAX_EXACT_TRANSITIONS = 500_000
"""Up to here a model is built again in rational arithmetic, which takes several times as long."""

_EXCEPTION_NAME = re.compile(r"^\w+Exception: ")
_POSITION = re.compile(r"Parsing error at (\d+):\d+:?\s*")
_HOW_TO_INSTALL = (
    "reading this file takes stormpy, which comes with the extra treepart[storm]: "
    'run pip install ".[storm]" in the treepart checkout, or pip install stormpy'
)


def require_stormpy(name: str) -> None:
    if find_spec("stormpy") is None:
        raise InputError(_HOW_TO_INSTALL, name)


def build_state_space(
    source: str, constants: dict[str, str], name: str, *, is_jani: bool = False, has_intervals: bool = False
) -> Model:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "source").write_text(source + "\n", encoding="utf-8")
        job = {
            "folder": scratch,
            "constants": ",".join(f"{key}={value}" for key, value in constants.items()),
            "is_jani": is_jani,
            "has_intervals": has_intervals,
            "max_exact_transitions": MAX_EXACT_TRANSITIONS,
        }
        command = [sys.executable, "-P", storm_worker.__file__]
        worker = subprocess.run(command, input=json.dumps(job).encode(), capture_output=True, check=False)
        if (folder / "unavailable").exists():
            raise InputError(f"{_HOW_TO_INSTALL} ({(folder / 'unavailable').read_text('utf-8')})", name)
        try:
            return _best_result(folder, name, worker.returncode)
        except InputError as error:
            raise _complaint(folder, name) or error from None


def _best_result(folder: Path, name: str, exit_code: int) -> Model:
    if is_exported(folder / "exact"):
        return _checked(read_exported(folder / "exact", name))
    if not is_exported(folder / "rounded"):
        causes = "a division by 0, very deep nesting or too little memory"
        raise InputError(f"Storm crashed on this model (exit code {exit_code}); look for {causes}", name)
    model = _checked(read_exported(folder / "rounded", name))
    if model.numbers is not None:
        reason = "Storm cannot build it in rational arithmetic"
        if model.num_transitions > MAX_EXACT_TRANSITIONS:
            reason = f"it has over {MAX_EXACT_TRANSITIONS:,} transitions"
        logging.getLogger("treepart").info("%s: probabilities are rounded to doubles, as %s", name, reason)
    return model


def _checked(model: Model) -> Model:
    """Refuse what PRISM refuses, and drop the label and the variable by which Storm reports a bad update."""
    labels, variables = dict(model.labels), dict(model.variables)
    is_watched = variables.pop(storm_worker.OUT_OF_BOUNDS_VARIABLE, None) is not None
    if is_watched and len(labels.pop(storm_worker.OUT_OF_BOUNDS_LABEL, ())):
        raise InputError("an update takes a variable out of its range", model.source)
    if model.model_type in ("dtmc", "mdp"):
        least = np.bincount(owners(model.entry_start), model.probabilities, model.num_choices).min(initial=1)
        if least < 1 - ROW_TOLERANCE:
            raise InputError(f"the probabilities of a command sum to {least:.10g}", model.source)
    return replace(model, labels=labels, variables=variables)


def _complaint(folder: Path, name: str) -> InputError | None:
    if not (folder / "complaint").exists():
        return None
    message = _EXCEPTION_NAME.sub("", (folder / "complaint").read_text("utf-8"))
    position = _POSITION.search(message)
    words = _POSITION.sub("", message).replace(str(folder / "source"), name).split()
    cause = " ".join(words).removesuffix(" ^")
    return InputError(f"Storm: {cause[:500]}", name, int(position[1]) if position else None)
