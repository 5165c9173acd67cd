"""From a path to a model: the reader for each format, and the files that lie beside some of them."""

import logging
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from treepart.constants import refuse_undeclared
from treepart.errors import InputError
from treepart.files import PathLike
from treepart.formats.annotate import annotated, file_beside
from treepart.formats.detect import Format, detect
from treepart.formats.explicit.drn import read_drn
from treepart.formats.explicit.labels import is_storm_syntax
from treepart.formats.explicit.prism import read_prism, split_sections
from treepart.formats.explicit.reward_files import (
    read_reward_files,
    read_reward_sections,
    reward_files_beside,
)
from treepart.formats.explicit.storm import read_mrmc, read_storm
from treepart.formats.explicit.umb import INDEX, read_umb
from treepart.formats.graphs.dot import read_dot
from treepart.formats.graphs.edgelist import read_edge_list
from treepart.formats.graphs.graphml import read_graphml
from treepart.formats.graphs.pace import read_pace
from treepart.model import Model
from treepart.text.decoding import Text
from treepart.text.unpack import STANDARD_INPUT, display_name, only_file, unpack, without_compression

_WITH_FILES_BESIDE = {Format.PRISM: read_prism, Format.STORM: read_storm, Format.MRMC: read_mrmc}
_SELF_CONTAINED: dict[Format, Callable[[Text], Model]] = {
    Format.DRN: read_drn,
    Format.GRAPHML: read_graphml,
    Format.DOT: read_dot,
    Format.PACE: read_pace,
    Format.EDGE_LIST: read_edge_list,
}


@dataclass(frozen=True)
class BuildOptions:
    """How to build the states of a PRISM-language or JANI model; see `load`."""

    constants: dict[str, str]
    spare_constants: bool = False
    max_states: int | None = None
    explored: str | None = None

    def warn_of_unused(self, name: str) -> None:
        """For a model in any other format, which has no constants."""
        if self.constants and not self.spare_constants:
            ignored = ", ".join(self.constants)
            logging.getLogger("treepart").warning("%s has no constants; %s ignored", name, ignored)


def read_file(path: str, labels: PathLike | None, states: PathLike | None, options: BuildOptions) -> Model:
    name, files = display_name(path), unpack(path)
    if INDEX not in files:
        return read_text(Text.decode(only_file(files, name), name), labels, states, options, path)
    options.warn_of_unused(name)
    return annotated(read_umb(files, name), labels, states)


def read_text(
    text: Text,
    labels: PathLike | None,
    states: PathLike | None,
    options: BuildOptions,
    path: str = STANDARD_INPUT,
) -> Model:
    found = detect(text, without_compression(Path(path)).suffix.lower())
    if found in (Format.PRISM_LANGUAGE, Format.JANI):
        return annotated(_built(found, text, options), labels, states)
    options.warn_of_unused(text.name)
    if found in _WITH_FILES_BESIDE:
        return _read_with_files_beside(_WITH_FILES_BESIDE[found], text, path, labels, states)
    return annotated(_SELF_CONTAINED[found](text), labels, states)


def _built(found: Format, text: Text, options: BuildOptions) -> Model:
    """The builders are large, so a run imports only the one that it needs."""
    from treepart.expressions.jani import UnsupportedError
    from treepart.languages.building import build

    language: Literal["prism", "jani"] = "jani" if found is Format.JANI else "prism"
    try:
        model = build(language, str(text), text.name, options.constants, options.max_states, options.explored)
    except UnsupportedError as error:
        if options.explored is not None:
            raise InputError(f"a model that uses {error} cannot be explored in part", text.name) from None
        from treepart.formats.storm_built import built_by_storm

        model = built_by_storm(
            language, str(text), text.name, options.constants, options.max_states, str(error)
        )
    if not options.spare_constants:
        refuse_undeclared(model)
    return model


def _read_with_files_beside(
    read: Callable[[Text], Model], text: Text, path: str, labels: PathLike | None, states: PathLike | None
) -> Model:
    """Read transitions, and then their labels, variables and rewards.

    These come from a file that the user names, else from a section of the file, else from a file beside it.
    """
    sections = split_sections(text)
    bare = read(sections.transitions)
    label_text = _text_of(labels) or sections.labels or _text_of(file_beside(path, ".lab"))
    model = annotated(bare, label_text, states or sections.states or file_beside(path, ".sta"))
    if len(bare.initial) and not np.array_equal(bare.initial, model.initial):
        raise InputError("the initial states that this file marks are not those labelled init", text.name)
    if model.numbers is not None:
        rewards = read_reward_sections(model, sections.rewards) or read_reward_files(
            model, reward_files_beside(path), is_prism=read is read_prism
        )
        model = replace(model, rewards=rewards)
    # In Storm's label files, no init means no initial state.
    is_settled = "init" in model.labels or (label_text is not None and is_storm_syntax(label_text))
    return model if is_settled or len(model.initial) else replace(model, initial=np.zeros(1, np.int64))


def _text_of(path: PathLike | None) -> Text | None:
    return None if path is None else Text.read(os.fspath(path))
