"""The figures of a survey, and their JSON form. The reports read these; `results` adds their display."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

if TYPE_CHECKING:
    from treepart.partition import Partition
    from treepart.treewidth import TreeDecomposition

FORMAT, FORMAT_VERSION = "treepart-stats", 1
MEASURES = ("dtpw", "dppw", "treewidth")
_KEPT = ("tree_partition", "path_partition", "decomposition")


@dataclass(frozen=True)
class Bounds:
    """Proven bounds on a width."""

    lower: int
    upper: int

    @property
    def optimal(self) -> bool:
        return self.lower == self.upper

    def __str__(self) -> str:
        return str(self.upper) if self.optimal else f"{self.lower}-{self.upper}"


@dataclass(frozen=True)
class GraphStats:
    """The widths of one graph, and the shape of the narrowest tree partition found.

    Attributes
    ----------
    states, edges
        Edges are distinct, and no loops.
    sccs, largest_scc
        The number of strongly connected components, and the states in the largest.
    dtpw, dppw, treewidth
        Directed tree- and path-partition width, and undirected tree width.
    blocks, depth
        The number of blocks, in all and on the longest branch.
    block_sizes, interface_sizes
        Pairs of a size and the number of blocks that have it, ascending. A block's interface is the
        states that an edge from its parent enters.
    width_by_depth, depth_step
        The widest block in each range of `depth_step` depths. The step is 1 unless the tree is very deep.
    tree_partition, path_partition, decomposition
        What shows each upper bound. A row that comes from a journal or from JSON has none of them.
    """

    states: int
    edges: int
    sccs: int
    largest_scc: int
    dtpw: Bounds
    dppw: Bounds
    treewidth: Bounds
    blocks: int
    depth: int
    block_sizes: tuple[tuple[int, int], ...]
    interface_sizes: tuple[tuple[int, int], ...]
    width_by_depth: tuple[int, ...]
    depth_step: int
    tree_partition: Partition | None = field(default=None, compare=False, repr=False)
    path_partition: Partition | None = field(default=None, compare=False, repr=False)
    decomposition: TreeDecomposition | None = field(default=None, compare=False, repr=False)

    @property
    def largest_interface(self) -> int:
        return self.interface_sizes[-1][0] if self.interface_sizes else 0

    @property
    def scc_explains_gap(self) -> bool:
        """Whether one SCC is why dtpw lies far above tree width.

        It must be over twice as large as any bag, and make up at least half of the widest block.
        """
        return self.largest_scc > 2 * (self.treewidth.upper + 1) and 2 * self.largest_scc >= self.dtpw.upper

    def to_json(self) -> dict[str, Any]:
        figures = {key: value for key, value in asdict(self.figures_only()).items() if key not in _KEPT}
        return figures | {name: getattr(self, name) for name in ("largest_interface", "scc_explains_gap")}

    def figures_only(self) -> GraphStats:
        return replace(self, tree_partition=None, path_partition=None, decomposition=None)

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> GraphStats:
        values = {field.name: document[field.name] for field in fields(cls) if field.name not in _KEPT}
        values |= {name: Bounds(**values[name]) for name in MEASURES}
        values |= {name: tuple(map(tuple, values[name])) for name in ("block_sizes", "interface_sizes")}
        values["width_by_depth"] = tuple(values["width_by_depth"])
        return cls(**values)


@dataclass(frozen=True, repr=False)
class ModelRecord:
    """The fields of a `ModelStats`, which describes them."""

    name: str
    source: str
    kind: str | None = None
    whole: GraphStats | None = None
    relevant: GraphStats | None = None
    method: str | None = None
    verdict: str | None = None
    error: str | None = None
    seconds: float = 0.0
    interrupted: bool = False
    goal: str | None = None
    constants: str | None = None

    @property
    def dtpw(self) -> Bounds | None:
        """The directed tree-partition width of the whole graph."""
        return self.whole.dtpw if self.whole else None

    @property
    def dppw(self) -> Bounds | None:
        """The directed path-partition width of the whole graph."""
        return self.whole.dppw if self.whole else None

    @property
    def treewidth(self) -> Bounds | None:
        """The undirected tree width of the whole graph."""
        return self.whole.treewidth if self.whole else None

    @property
    def tree_partition(self) -> Partition | None:
        """The narrowest tree partition of the whole graph."""
        return self.whole.tree_partition if self.whole else None

    @property
    def path_partition(self) -> Partition | None:
        """The narrowest path partition of the whole graph."""
        return self.whole.path_partition if self.whole else None

    @property
    def decomposition(self) -> TreeDecomposition | None:
        """The narrowest tree decomposition of the whole graph."""
        return self.whole.decomposition if self.whole else None

    @property
    def graphs(self) -> dict[str, GraphStats]:
        """Those of "whole" and "relevant" that were measured."""
        return {name: graph for name in ("whole", "relevant") if (graph := getattr(self, name))}

    def to_json(self) -> dict[str, Any]:
        """An entry of `models` in the output of `--json`. The whole graph's keys are at its top level."""
        own = {field.name: getattr(self, field.name) for field in fields(self) if field.name != "whole"}
        own["relevant"] = self.relevant.to_json() if self.relevant else None
        return own | (self.whole.to_json() if self.whole else dict.fromkeys(MEASURES))

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> Self:
        values = {field.name: document[field.name] for field in fields(cls) if field.name in document}
        values["whole"] = GraphStats.from_json(document) if document["dtpw"] else None
        values["relevant"] = GraphStats.from_json(document["relevant"]) if document["relevant"] else None
        return cls(**values)

    def __repr__(self) -> str:
        widths = [f"{name} {getattr(self, name)}" for name in MEASURES if self.whole]
        return f"<ModelStats {self.name!r}: {', '.join([*widths, *filter(None, [self.error])])}>"


Row = TypeVar("Row", bound=ModelRecord, covariant=True)


@dataclass(frozen=True)
class SurveyRecord(Generic[Row]):
    """The fields of a `Survey`, which describes them."""

    models: tuple[Row, ...]
    goal: str | None
    time_limit: float
    seed: int
    skipped: tuple[str, ...] = ()
    left_out: tuple[tuple[str, str], ...] = ()

    def __iter__(self) -> Iterator[Row]:
        return iter(self.models)

    def __len__(self) -> int:
        return len(self.models)

    def __getitem__(self, index: int) -> Row:
        return self.models[index]

    def to_json(self) -> dict[str, Any]:
        """The object that `treepart stats --json` prints."""
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "goal": self.goal,
            "time_limit": self.time_limit,
            "seed": self.seed,
            "models": [model.to_json() for model in self.models],
            "skipped": list(self.skipped),
            "left_out": [{"name": name, "reason": reason} for name, reason in self.left_out],
        }
