"""Finding the models that a survey is asked for, and giving each a name of its own."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from treepart.arguments import as_path
from treepart.errors import InputError
from treepart.files import PathLike
from treepart.formats import load, model_files
from treepart.formats.annotate import file_beside
from treepart.model import Model
from treepart.survey.benchmark_index import INDEX, Instance, indexes_in, indexes_named_by, instances_of
from treepart.sweeps import Point, Sweep, point_text
from treepart.text.unpack import STANDARD_INPUT, is_model_text, without_compression


@dataclass(frozen=True)
class Source:
    """A model to measure: a file's path, a program's text, or a model that is read already."""

    name: str
    model: str | Model
    instance: Instance | None = None
    """What a benchmark index says about the file."""
    error: str | None = None
    """Why an index could not be read. The source then stands for its whole family."""
    point: Point | None = None
    """In a sweep, the values of the constants."""

    @property
    def path(self) -> str | None:
        return None if isinstance(self.model, Model) or is_model_text(self.model) else self.model

    @property
    def place(self) -> str:
        return (
            self.model.source
            if isinstance(self.model, Model)
            else "<text>"
            if self.path is None
            else self.path
        )

    @property
    def constants_text(self) -> str | None:
        if self.point is None and self.instance is None:
            return None
        return point_text({**(self.point or {}), **(self.instance.constants if self.instance else {})})

    def files(self) -> list[Path]:
        """The model's file and those beside it that are read with it; none if it is no readable file."""
        if self.path is None or not os.path.isfile(self.path):
            return []
        beside = (file_beside(self.path, suffix) for suffix in (".lab", ".sta"))
        paths = [Path(path) for path in (self.path, *beside) if path]
        return paths if all(os.path.isfile(path) and os.access(path, os.R_OK) for path in paths) else []


def named_sources(sources: Any, read: Callable[[Any], str | Model] = load) -> list[Source]:
    """The models among `sources`, with folders and indexes opened and repeated files dropped.

    `read` loads what is neither a file nor a text.
    """
    if isinstance(sources, Mapping):
        found = [each for name, source in sources.items() for each in _under(str(name), source, read)]
    else:
        several = isinstance(sources, list | tuple | set | Iterator)
        distinct: dict[object, Source] = {}
        for source in _sources_among(sources if several else [sources], read):
            identity = source.model if source.path is None else os.path.abspath(source.path)
            distinct.setdefault((identity, source.name), source)
        found = list(distinct.values())
    if not found:
        raise InputError("there are no models to measure")
    return [replace(source, name=name) for source, name in zip(found, _distinct_names(found), strict=True)]


def at_each_point(sources: list[Source], sweep: Sweep) -> list[Source]:
    """A source for each combination of the ranges, named by it. What is built already is measured once."""
    if not sweep.swept:
        return sources
    if all(isinstance(source.model, Model) for source in sources):
        raise InputError(
            "a range of constants needs a model's file or text, not a model that is built already"
        )
    points, swept = sweep.points(), dict[str, Source]()
    for source in sources:
        settled = source.instance.constants if source.instance else {}
        varying = [name for name in sweep.swept if name not in settled]
        if isinstance(source.model, Model) or source.error or not varying:
            swept[source.name] = source
            continue
        for point in points:
            name = f"{source.name}.{point_text({constant: point[constant] for constant in varying})}"
            swept.setdefault(name, replace(source, name=name, point=point))
    return list(swept.values())


def _under(name: str, source: Any, read: Callable[[Any], str | Model]) -> list[Source]:
    """The model that a mapping names, or those in the folder that it names."""
    found = named_sources([source], read)
    return [replace(each, name=name if len(found) == 1 else f"{name}/{each.name}") for each in found]


def _sources_among(sources: Iterable[Any], read: Callable[[Any], str | Model]) -> Iterator[Source]:
    """Only the instances of an index have a name yet."""
    for source in sources:
        if not isinstance(source, str | os.PathLike):
            yield Source("", read(source))
        elif is_model_text(source):
            yield Source("", str(source))
        elif os.path.isdir(as_path(source)):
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
