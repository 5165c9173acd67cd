"""Finding the models that a survey is asked for, and giving each a name of its own."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from treepart.errors import InputError
from treepart.files import PathLike
from treepart.formats import load, model_files
from treepart.formats.annotate import file_beside
from treepart.model import Model
from treepart.survey.benchmark_index import INDEX, Instance, indexes_in, indexes_named_by, instances_of
from treepart.text.unpack import STANDARD_INPUT, without_compression


@dataclass(frozen=True)
class Source:
    """A model to measure: a file's path, or a model that is read already."""

    name: str
    model: str | Model
    instance: Instance | None = None
    """What a benchmark index says about the file."""
    error: str | None = None
    """Why an index could not be read. The source then stands for its whole family."""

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


def named_sources(sources: Any, read: Callable[[Any], Model] = load) -> list[Source]:
    """The models among `sources`, with folders and indexes opened and repeated files dropped.

    `read` loads what is no file.
    """
    several = isinstance(sources, list | tuple | set | Iterator)
    distinct: dict[object, Source] = {}
    for source in _sources_among(sources if several else [sources], read):
        identity = os.path.abspath(source.model) if isinstance(source.model, str) else source.model
        distinct.setdefault((identity, source.name), source)
    if not distinct:
        raise InputError("there are no models to measure")
    found = list(distinct.values())
    return [replace(source, name=name) for source, name in zip(found, _distinct_names(found), strict=True)]


def _sources_among(sources: Iterable[Any], read: Callable[[Any], Model]) -> Iterator[Source]:
    """Only the instances of an index have a name yet."""
    for source in sources:
        if not isinstance(source, str | os.PathLike):
            yield Source("", read(source))
        elif os.path.isdir(source):
            yield from _sources_in_folder(source)
        elif source == STANDARD_INPUT or (os.path.exists(source) and Path(source).is_fifo()):
            yield Source("", read(source))  # only this process can read a pipe
        elif Path(source).name == INDEX and os.path.isfile(source):
            yield from _sources_of_indexes(indexes_named_by(Path(source)))
        else:
            yield Source("", os.fsdecode(source))


def _sources_in_folder(folder: PathLike) -> Iterator[Source]:
    """A family's folder is read through its index, and all others file by file."""
    indexes = indexes_in(Path(folder))
    families = {index.parent for index in indexes}
    files = [str(path) for path in model_files(folder) if families.isdisjoint(Path(path).parents)]
    if not files and not indexes:
        raise InputError("there are no model files in this folder", os.fsdecode(folder))
    yield from _sources_of_indexes(indexes)
    yield from (Source("", path) for path in sorted(files, key=_natural_order))


def _sources_of_indexes(indexes: list[Path]) -> Iterator[Source]:
    for index in indexes:
        try:
            yield from (Source(each.name, str(each.path), each) for each in instances_of(index))
        except InputError as error:
            yield Source(index.parent.name, str(index), error=str(error))


def _natural_order(path: str) -> list[str | int]:
    """Put brp-8 before brp-16."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]+)", path))]


def _place(source: str | Model) -> str:
    return source if isinstance(source, str) else source.source


def _distinct_names(sources: list[Source]) -> list[str]:
    """For each file its stem or, where that does not tell it from the others, as much of its path as does."""
    paths = [Path(source.place) for source in sources]
    stems = [without_compression(path).stem if path.name else str(path) for path in paths]
    names = [source.name or stem for source, stem in zip(sources, stems, strict=True)]
    for parts in range(1, max(len(path.parts) for path in paths) + 1):
        uses = Counter(names)
        names = [
            Path(*path.parts[-parts:]).as_posix() if uses[name] > 1 and not source.name else name
            for name, path, source in zip(names, paths, sources, strict=True)
        ]
    uses = Counter(names)
    return [name if uses[name] == 1 else f"{name} #{number}" for number, name in enumerate(names, 1)]
