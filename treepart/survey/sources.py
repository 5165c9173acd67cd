"""Finding the models that a survey is asked for, and giving each a name of its own."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from treepart.errors import InputError
from treepart.formats import load, model_files
from treepart.formats.annotate import file_beside
from treepart.formats.text.unpack import STANDARD_INPUT, without_compression
from treepart.model import Model


@dataclass(frozen=True)
class Source:
    """A model to measure: a file's path, or a model that is read already."""

    name: str
    model: str | Model

    @property
    def place(self) -> str:
        return _place(self.model)

    def files(self) -> list[Path]:
        """The model's file and those beside it that are read with it; none if it is no readable file."""
        if isinstance(self.model, Model):
            return []
        beside = (
            file_beside(self.model, suffix) for suffix in (".lab", ".sta") if os.path.isfile(self.model)
        )
        paths = [Path(path) for path in (self.model, *beside) if path]
        return paths if all(os.path.isfile(path) and os.access(path, os.R_OK) for path in paths) else []


def named_sources(sources: Any) -> list[Source]:
    """The models among `sources`, with folders opened and repeated files dropped."""
    several = isinstance(sources, list | tuple | set | Iterator)
    distinct: dict[object, str | Model] = {}
    for source in _models_among(sources if several else [sources]):
        distinct.setdefault(os.path.abspath(source) if isinstance(source, str) else source, source)
    if not distinct:
        raise InputError("there are no models to measure")
    names = _distinct_names([_place(source) for source in distinct.values()])
    return [Source(name, source) for name, source in zip(names, distinct.values(), strict=True)]


def _models_among(sources: Iterable[Any]) -> Iterator[str | Model]:
    for source in sources:
        if not isinstance(source, str | os.PathLike):
            yield load(source)
        elif os.path.isdir(source):
            if not (found := model_files(source)):
                raise InputError("there are no model files in this folder", os.fsdecode(source))
            yield from sorted(map(str, found), key=_natural_order)
        elif source == STANDARD_INPUT or (os.path.exists(source) and Path(source).is_fifo()):
            yield load(source)  # only this process can read a pipe
        else:
            yield os.fsdecode(source)


def _natural_order(path: str) -> list[str | int]:
    """Put brp-8 before brp-16."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]+)", path))]


def _place(source: str | Model) -> str:
    return source if isinstance(source, str) else source.source


def _distinct_names(places: list[str]) -> list[str]:
    """For each file the first that tells it from the others: its stem, its name, or more of its path."""
    paths = [Path(place) for place in places]
    names = [without_compression(path).stem if path.name else str(path) for path in paths]
    for parts in range(1, max(len(path.parts) for path in paths) + 1):
        uses = Counter(names)
        names = [
            Path(*p.parts[-parts:]).as_posix() if uses[n] > 1 else n
            for n, p in zip(names, paths, strict=True)
        ]
    uses = Counter(names)
    return [name if uses[name] == 1 else f"{name} #{number}" for number, name in enumerate(names, 1)]
