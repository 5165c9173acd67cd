"""A survey as CSV: one row for each graph, and one for each model that has none."""

import csv
import io
from typing import Any

from treepart.errors import printable
from treepart.survey.records import MEASURES, GraphStats, SurveyRecord
from treepart.survey.reports.columns import median, method_beside

_COUNTS = ("states", "edges", "sccs", "largest_scc")
_SHAPE = ("blocks", "depth", "largest_interface")
_HEADER = (
    *("name", "graph", "kind", *_COUNTS),
    *(f"{measure}_{end}" for measure in MEASURES for end in ("lower", "upper")),
    *(*_SHAPE, "median_block", "median_interface", "block_sizes", "interface_sizes", "scc_explains_gap"),
    *("method", "verdict", "seconds", "interrupted", "error", "source", "goal", "constants"),
)


def csv_text(survey: SurveyRecord) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, _HEADER, lineterminator="\n")
    writer.writeheader()
    for model in survey:
        shared = {
            key: getattr(model, key)
            for key in ("name", "kind", "seconds", "interrupted", "error", "source", "goal", "constants")
        }
        rows = [
            {"graph": name, "method": method_beside(model, name), **_graph_cells(graph)}
            for name, graph in model.graphs.items()
        ] or [{}]
        rows[-1]["verdict"] = model.verdict
        writer.writerows({key: _inert(value) for key, value in (shared | row).items()} for row in rows)
    return text.getvalue()


def _graph_cells(graph: GraphStats) -> dict[str, Any]:
    cells = {key: getattr(graph, key) for key in (*_COUNTS, *_SHAPE, "scc_explains_gap")}
    for measure in MEASURES:
        bounds = getattr(graph, measure)
        cells |= {f"{measure}_lower": bounds.lower, f"{measure}_upper": bounds.upper}
    for noun, sizes in ("block", graph.block_sizes), ("interface", graph.interface_sizes):
        cells[f"median_{noun}"] = median(sizes)
        cells[f"{noun}_sizes"] = " ".join(f"{count}x{size}" for size, count in sizes)
    return cells


def _inert(value: object) -> object:
    """Keep a spreadsheet from running text as a formula."""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
