"""Labels, variables and initial states, from files beside a model or named by the user."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from treepart.errors import InputError
from treepart.files import PathLike
from treepart.formats.explicit.labels import read_labels
from treepart.formats.explicit.valuations import read_valuations
from treepart.model import Model
from treepart.text.decoding import Text
from treepart.text.unpack import COMPRESSION_SUFFIXES, STANDARD_INPUT, without_compression

LabelSource = PathLike | Mapping[str, Iterable[Any]]


def file_beside(path: str, suffix: str) -> str | None:
    """`model.lab` or `model.lab.gz` for `model.tra.gz`; one that is packed like the model comes first."""
    if path == STANDARD_INPUT:
        return None
    plain = without_compression(Path(path))
    packing = Path(path).name.removeprefix(plain.name)
    for ending in (packing, "", *COMPRESSION_SUFFIXES):
        for spelling in (suffix, suffix.upper()):
            candidate = plain.with_name(plain.stem + spelling + ending)
            if candidate != Path(path) and os.path.isfile(candidate):
                return str(candidate)
    return None


def annotated(model: Model, labels: Text | LabelSource | None, states: Text | PathLike | None) -> Model:
    if labels is not None:
        model = _with_labels(model, labels)
    if states is not None:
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


def _as_text(source: Text | PathLike) -> Text:
    return source if isinstance(source, Text) else Text.read(os.fspath(source))


def _first_state(model: Model) -> int:
    names = model.names
    if names.dtype.kind not in "iu" or not len(names) or (np.diff(names) != 1).any():
        raise InputError(".lab and .sta files need states that are numbered without gaps", model.source)
    return int(names[0])
