"""Labels, variables and initial states, from files beside a model or named by the user."""

import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treepart.errors import InputError
from treepart.files import PathLike
from treepart.formats.explicit.labels import read_labels
from treepart.formats.explicit.valuations import read_valuations
from treepart.model import Model
from treepart.text.decoding import Text
from treepart.text.unpack import STANDARD_INPUT, WRAPPINGS, without_compression

LabelSource = PathLike | Mapping[str, Iterable[Any]]
StateSource = PathLike | Mapping[str, Iterable[Any]]

_TRA = re.compile(r"(?<![^\W_])tra(?![^\W_])")


def file_beside(path: str, suffix: str) -> str | None:
    """`model.lab` or `model.lab.gz` for `model.tra.gz`; one that is packed like the model comes first.

    Failing these, `model_lab.txt` for `model_tra.txt`, and the like.
    """
    if path == STANDARD_INPUT:
        return None
    name, plain = Path(path).name, without_compression(Path(path))
    endings = name.removeprefix(plain.name), *WRAPPINGS
    candidates = [
        plain.stem + spelling + ending for ending in endings for spelling in (suffix, suffix.upper())
    ]
    for candidate in (*candidates, _TRA.sub(suffix[1:], name)):
        if candidate != name and os.path.isfile(found := plain.with_name(candidate)):
            return str(found)
    return None


def annotated(model: Model, labels: Text | LabelSource | None, states: Text | StateSource | None) -> Model:
    if labels is not None:
        model = _with_labels(model, labels)
    if isinstance(states, Mapping):
        given = {name: _variable(name, values, model.num_states) for name, values in states.items()}
        model = replace(model, variables={**model.variables, **given})
    elif states is not None:
        model = replace(
            model, variables=read_valuations(_as_text(states), _first_state(model), model.num_states)
        )
    return model


def _with_labels(model: Model, source: Text | LabelSource) -> Model:
    """Add labels. One called `init` says which states are initial."""
    if isinstance(source, Mapping):
        for name in source:
            if not isinstance(name, str):
                raise InputError(f"the name of a label must be a string, not {name!r:.40}")
        labels = {name: np.unique(model.indices_of(states)) for name, states in source.items()}
    else:
        labels = read_labels(_as_text(source), _first_state(model), model.num_states)
    return replace(model, labels={**model.labels, **labels}, initial=labels.get("init", model.initial))


def _variable(name: object, values: Any, num_states: int) -> NDArray[Any]:
    if not isinstance(name, str):
        raise InputError(f"the name of a variable must be a string, not {name!r:.40}")
    with suppress(ValueError, TypeError):
        column = np.array(values)
        if column.shape == (num_states,) and column.dtype.kind in "biuf" and np.isfinite(column).all():
            return column.astype({"b": np.bool_, "f": np.float64}.get(column.dtype.kind, np.int64))
    raise InputError(f"the variable {name} needs a Boolean or a number for each of the {num_states} states")


def _as_text(source: Text | PathLike) -> Text:
    return source if isinstance(source, Text) else Text.read(os.fspath(source))


def _first_state(model: Model) -> int:
    names = model.names
    if names.dtype.kind not in "iu" or not len(names) or (np.diff(names) != 1).any():
        raise InputError(".lab and .sta files need states that are numbered without gaps", model.source)
    return int(names[0])
