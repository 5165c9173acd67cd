"""stormpy's models. Storm writes them to a scratch file, which is far faster than walking their matrices."""

import json
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from treepart.errors import InputError
from treepart.formats.explicit.drn import read_drn
from treepart.formats.explicit.umb import INDEX, read_umb
from treepart.formats.stormpy_walk import walked
from treepart.languages.storm.worker import save
from treepart.model import Model
from treepart.numbers import Numbers
from treepart.text.decoding import Text
from treepart.text.unpack import only_file, unpack


def from_stormpy(model: Any, name: str) -> Model:
    read = walked(model, name) or _exported(model, name)
    if read.kind == "other" or not model.has_choice_origins():
        return read
    from treepart.formats.stormpy_origins import program_behind

    return replace(read, program=program_behind(model, name))


def _exported(model: Any, name: str) -> Model:
    import stormpy

    level = stormpy.developer.get_log_level()
    stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)
    with tempfile.TemporaryDirectory() as folder:
        try:
            save(stormpy, model, Path(folder, "model"))
        except (RuntimeError, stormpy.exceptions.StormError) as error:
            raise InputError(f"Storm cannot export it: {error}", name) from None
        finally:
            stormpy.developer.set_log_level(level)
        return read_exported(Path(folder, "model"), name)


def is_exported(path: Path) -> bool:
    return path.with_suffix(".json").exists()


def read_exported(path: Path, name: str) -> Model:
    """Read what `worker.save` wrote, and restore what DRN omits: empty labels, and always true Booleans."""
    files, names = unpack(str(path)), json.loads(path.with_suffix(".json").read_text())
    try:
        model = (
            read_umb(files, name) if INDEX in files else read_drn(Text.decode(only_file(files, name), name))
        )
    except InputError as error:
        raise InputError(error.cause, name) from None  # the line is one of the scratch file
    if names["has_doubles"] and INDEX not in files:
        model = _with_shortest_decimals(model)
    if model.actions and names["actions"] is not None:  # Storm joins the names of a choice that has several
        known = set(names["actions"])
        model = replace(model, actions=[action if action in known else "" for action in model.actions])
    labels = {label: model.labels.get(label, np.zeros(0, np.int64)) for label in names["labels"]}
    omitted = {
        key: np.ones(model.num_states, np.bool_) for key in names["booleans"] if key not in model.variables
    }
    return replace(model, labels=labels, variables={**model.variables, **omitted})


def _with_shortest_decimals(model: Model) -> Model:
    """DRN spells a double with 17 digits, but it stands for the shortest decimal that rounds to it."""

    def respelled(numbers: Numbers | None) -> Numbers | None:
        return numbers and Numbers(numbers.codes, list(map(repr, numbers.rounded.tolist())), numbers.rounded)

    rewards = {
        name: replace(
            r,
            per_state=respelled(r.per_state),
            per_choice=respelled(r.per_choice),
            per_entry=respelled(r.per_entry),
        )
        for name, r in model.rewards.items()
    }
    return replace(model, numbers=respelled(model.numbers), rewards=rewards)
