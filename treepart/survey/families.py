"""Rows of one model that differ in one constant, and what their bounds show about each width's growth."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any

from treepart.constants import parse_constants
from treepart.numbers import nearest_float, parse_rational
from treepart.survey.records import MEASURES, Bounds, GraphStats, ModelRecord
from treepart.sweeps import point_text
from treepart.text.unpack import without_compression

CAVEAT = "A trend is what the bounds show for the values measured, and no proof for others."
MEASURE_NAMES = {"dtpw": "dtpw", "dppw": "dppw", "treewidth": "tree width"}
_SHORTEST_PLATEAU = 3
"""Values. Two equal widths in a row are common where a width grows slowly."""


def trend(bounds: Sequence[Bounds]) -> tuple[str, int]:
    """What bounds in the order of a parameter show, and from which position on.

    A width is "bounded" if the last upper bound is no greater than the first, and no lower bound exceeds an
    earlier upper one. It "levels off" if that holds from some value in the first half on. Otherwise it
    "grows" if the last lower bound exceeds an earlier upper one, and is "open" if not.

    Examples
    --------
    >>> [trend([Bounds(w, w) for w in widths]) for widths in ([4, 4], [3, 4, 4, 4], [3, 4, 4])]
    [('bounded', 0), ('levels off', 1), ('grows', 0)]
    >>> trend([Bounds(4, 4), Bounds(4, 5)])
    ('open', 0)
    """
    for start in range(max(0, min(len(bounds) // 2, len(bounds) - _SHORTEST_PLATEAU)) + 1):
        least_so_far = accumulate((each.upper for each in bounds[start:]), min)
        rises = any(each.lower > least for each, least in zip(bounds[start:], least_so_far, strict=True))
        if bounds[-1].upper <= bounds[start].upper and not rises:
            return "levels off" if start else "bounded", start
    below = next((index for index, each in enumerate(bounds) if each.upper < bounds[-1].lower), None)
    return ("open", 0) if below is None else ("grows", below)


@dataclass(frozen=True)
class Family:
    """The whole or the relevant graphs of one model, as one constant rises and the others stay.

    Attributes
    ----------
    model, graph, constant, fixed
        Its name; "whole" or "relevant"; the constant that rises; and the others, as `--const` takes them.
    values, names, graphs
        For each row that was measured: the constant's value, the row's name, and its statistics.
    """

    model: str
    graph: str
    constant: str
    fixed: str
    values: tuple[str, ...]
    names: tuple[str, ...]
    graphs: tuple[GraphStats, ...]

    @property
    def trends(self) -> dict[str, str]:
        """For each width: "bounded", "levels off", "grows" or "open"."""
        return {measure: trend(self.bounds(measure))[0] for measure in MEASURES}

    @property
    def title(self) -> str:
        others = [*filter(None, [self.fixed]), *["relevant graphs"] * (self.graph == "relevant")]
        span = f"{self.constant} from {self.values[0]} to {self.values[-1]}"
        return ", ".join([self.model, span, *others])

    @property
    def stem(self) -> str:
        return ",".join(filter(None, [self.model, self.constant, self.fixed, self.graph]))

    @property
    def sentence(self) -> str:
        return "; ".join(f"{MEASURE_NAMES[measure]} {self._in_words(measure)}" for measure in MEASURES) + "."

    @property
    def numbers(self) -> list[float]:
        return [nearest_float(parse_rational(value)) for value in self.values]

    def bounds(self, measure: str) -> list[Bounds]:
        return [getattr(graph, measure) for graph in self.graphs]

    def to_json(self) -> dict[str, Any]:
        keys = {key: getattr(self, key) for key in ("model", "graph", "constant", "fixed", "trends")}
        return keys | {"values": list(self.values), "names": list(self.names)}

    def _in_words(self, measure: str) -> str:
        bounds = self.bounds(measure)
        word, start = trend(bounds)
        most = max(each.upper for each in bounds[start:])
        return {
            "bounded": f"stays bounded, at most {most}",
            "levels off": f"levels off, at most {most} from {self.constant}={self.values[start]} on",
            "grows": f"grows, from {bounds[start]} to {bounds[-1]}",
            "open": f"is open, from {bounds[0]} to {bounds[-1]}",
        }[word]


def families_of(rows: Iterable[ModelRecord]) -> list[Family]:
    """A constant that is no number, such as a truth value, makes no family."""
    found: dict[tuple[str, ...], dict[Any, tuple[str, str, GraphStats]]] = defaultdict(dict)
    for row in rows:
        point, swept = parse_constants(row.constants), re.fullmatch(r"(.*)\.\w+=.*", row.name, re.S)
        model = swept[1] if swept else without_compression(Path(row.source)).stem
        for constant, value in point.items():
            fixed = point_text({name: other for name, other in point.items() if name != constant})
            with suppress(ValueError):
                for name, graph in row.graphs.items():
                    found[row.source, model, name, constant, fixed][parse_rational(value)] = (
                        value,
                        row.name,
                        graph,
                    )
    longest_first = sorted(found.items(), key=lambda item: -len(item[1]))
    return [
        Family(model, graph, constant, fixed, *columns)
        for (_, model, graph, constant, fixed), members in longest_first
        if len(members) > 1
        for columns in [zip(*(members[number] for number in sorted(members)), strict=True)]
    ]
