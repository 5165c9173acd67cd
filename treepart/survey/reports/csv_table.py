"""A survey as CSV: one row for each graph, and one for each model that has none."""

from typing import Any

from treepart.report.spreadsheet import as_csv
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
    lines: list[Any] = [_HEADER]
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
        lines += [map((shared | row).get, _HEADER) for row in rows]
    return as_csv(lines)


def _graph_cells(graph: GraphStats) -> dict[str, Any]:
    cells = {key: getattr(graph, key) for key in (*_COUNTS, *_SHAPE, "scc_explains_gap")}
    for measure in MEASURES:
        bounds = getattr(graph, measure)
        cells |= {f"{measure}_lower": bounds.lower, f"{measure}_upper": bounds.upper}
    for noun, sizes in ("block", graph.block_sizes), ("interface", graph.interface_sizes):
        cells[f"median_{noun}"] = median(sizes)
        cells[f"{noun}_sizes"] = " ".join(f"{count}x{size}" for size, count in sizes)
    return cells
