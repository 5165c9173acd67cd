"""The points of a sweep, grouped by the model that they need, and the properties to answer at each."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from treepart.constants import refuse_undeclared
from treepart.errors import InputError
from treepart.formats import load
from treepart.model import Model
from treepart.properties import Property, PropertySource, open_source
from treepart.sweeps import Point, Sweep, point_text
from treepart.text.decoding import Text
from treepart.text.unpack import is_model_text
from witness.question.request import load_with_properties

Result = TypeVar("Result")
_MOST_EQUAL_FAILURES = 100
"""If so many first points fail with one message, the fault lies in a file, and the rest are not tried."""


@dataclass(frozen=True, eq=False)
class Build:
    """A model with values for its own constants. Its points differ only in those of the properties."""

    origin: Any
    """What `treepart.load` takes."""
    reading: Mapping[str, Any]
    constants: Point
    points: dict[int, Point] = field(default_factory=dict)
    """By their positions in the sweep."""
    built: Model | None = None

    def model(self) -> Model:
        if self.built is not None:
            return self.built
        return load(self.origin, constants=self.constants, spare_constants=True, **self.reading)


@dataclass(frozen=True, eq=False)
class Experiment:
    """All that is asked of a model. Without ranges, it has one point and one build."""

    swept: tuple[str, ...]
    points: list[Point]
    builds: list[Build]
    source: PropertySource
    model: Model
    """That of the first point which has one."""
    properties: list[Property]
    """As they are at that point. There are none if a goal is asked for instead."""

    @property
    def rows_per_point(self) -> int:
        return max(len(self.properties), 1)

    @property
    def num_rows(self) -> int:
        return len(self.points) * self.rows_per_point

    @property
    def is_table(self) -> bool:
        return bool(self.swept) or len(self.properties) > 1

    def title(self, point: Mapping[str, str]) -> str:
        """The swept constants at a point."""
        return point_text({name: point[name] for name in self.swept})


def open_experiment(
    model: Any, properties: Any, choice: Any, sweep: Sweep, *, has_goal: bool, **reading: Any
) -> Experiment:
    """Read the properties and build the first model, so that what is wrong at every point is refused once."""
    points = sweep.points()
    if sweep.swept:
        source = _first_success(points, lambda point: open_source(properties, choice, point))
        first, builds = _builds(model, reading, points, source.constants)
        _require_declared(first, [name for name in sweep.swept if name not in source.constants])
        refuse_undeclared(first, source.constants)
    else:
        first, source = load_with_properties(model, properties, choice, points[0], **reading)
        builds = [Build(None, {}, {}, dict(enumerate(points)), first)]
    chosen = [] if has_goal and source.is_empty else source.chosen(first)
    if source.file is not None and not chosen:
        raise InputError("there are no properties in it", source.file.name)
    return Experiment(sweep.swept, points, builds, source, first, chosen)


def _builds(
    model: Any, reading: Mapping[str, Any], points: list[Point], of_properties: Mapping[str, str]
) -> tuple[Model, list[Build]]:
    """The first model that can be built, and all the builds."""
    names = [name for name in points[0] if name not in of_properties]
    grouped: dict[tuple[str, ...], dict[int, Point]] = {}
    for position, point in enumerate(points):
        grouped.setdefault(tuple(point[name] for name in names), {})[position] = point
    if len(grouped) > 1 and isinstance(model, str | os.PathLike) and not is_model_text(model):
        # A pipe can be read only once, a cluster lacks the file, and an edit must not change half a sweep.
        model = Text.read(os.fsdecode(model))
    builds = [Build(model, reading, dict(zip(names, key, strict=True)), own) for key, own in grouped.items()]
    index, first = _first_success(range(len(builds)), lambda index: (index, builds[index].model()))
    builds[index] = replace(builds[index], built=first)
    return first, builds


def _first_success(items: Iterable[Any], attempt: Callable[[Any], Result]) -> Result:
    """Raises the first item's error if all fail."""
    errors: list[InputError] = []
    for item in items:
        try:
            return attempt(item)
        except InputError as error:
            errors.append(error)
        if len(errors) == _MOST_EQUAL_FAILURES and len(set(map(str, errors))) == 1:
            break
    raise errors[0]


def _require_declared(model: Model, swept: list[str]) -> None:
    """`swept` are the constants that no property file declares."""
    for name in swept:
        if model.program is None or name in model.program.undeclared:
            raise InputError(
                f"the constant {name} does not exist in the model or a property file; "
                f"a typed property declares its own, as in 'const int {name}; P=? [ F<={name} \"done\" ]'",
                model.source,
            )
