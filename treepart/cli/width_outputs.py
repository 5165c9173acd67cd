"""What `treepart compute` and `treepart treewidth` share: the checks of their files, and their summary."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from treepart.cli.paths import require_safe_outputs

if TYPE_CHECKING:
    from treepart.model import Model
    from treepart.partition import Partition
    from treepart.treewidth import TreeDecomposition


def load_for(output: Path | None, draw: Path | None, model_file: str, **reading: Any) -> Model:
    """The model, once it is clear that the outputs can be written."""
    from treepart.formats import load

    require_safe_outputs([output, draw], [model_file], reading["labels"], reading["states"])
    if draw:
        from treepart.report.pictures import require_drawable

        require_drawable(draw)
    return load(model_file, **reading)


def explain(found: Partition | TreeDecomposition, noun: str) -> None:
    if found.interrupted:
        logging.getLogger("treepart").info(f"interrupted; this is the best {noun} so far")
    if found.goal is not None and not found.graph.num_vertices:
        logging.getLogger("treepart").warning("no goal state can be reached, so the relevant graph is empty")


def width_rows(
    found: Partition | TreeDecomposition, model: Model, method: str, arguments: Mapping[str, str]
) -> list[tuple[str, object]]:
    """`arguments` has the words for each kind of lower bound."""
    cause = "no search was run" if method == "fast" else "time limit reached"
    verdict = f"not proven optimal: {'interrupted' if found.interrupted else cause}"
    share = "" if found.goal is None else f" relevant, of {model.num_states}"
    return [
        ("states", f"{found.graph.num_vertices}{share}"),
        ("width", f"{found.width} ({'optimal' if found.optimal else verdict})"),
        ("lower bound", f"{found.lower_bound} (by {arguments[found.lower_bound_by]})"),
    ]
