"""The columns that the LaTeX and the HTML table share, and the words that explain them."""

from collections.abc import Callable

from treepart.survey.results import Bounds, GraphStats, ModelStats, Survey

Cell = int | Bounds

COLUMNS: dict[str, Callable[[GraphStats], Cell]] = {
    "states": lambda graph: graph.states,
    "edges": lambda graph: graph.edges,
    "SCCs": lambda graph: graph.sccs,
    "largest SCC": lambda graph: graph.largest_scc,
    "dtpw": lambda graph: graph.dtpw,
    "dppw": lambda graph: graph.dppw,
    "tw": lambda graph: graph.treewidth,
    "depth": lambda graph: graph.depth,
    "largest interface": lambda graph: graph.largest_interface,
}
METHOD_NAMES = {"tree": "tree", "milp": "MILP", "heuristic": "heuristic", None: ""}
SCC_NOTE = "one large SCC, which no block may split, is why dtpw lies far above tree width"


def cell_text(cell: Cell, dash: str, comma: str) -> str:
    """A number, or a range where bounds differ."""
    ends = dict.fromkeys([cell.lower, cell.upper] if isinstance(cell, Bounds) else [cell])
    return dash.join(f"{end:,}".replace(",", comma) for end in ends)


def method_beside(model: ModelStats, graph_name: str) -> str | None:
    """The suggested method, if this is the graph that it was judged on."""
    return model.method if graph_name == list(model.graphs)[-1] else None


def settings_text(survey: Survey) -> str:
    goal = "" if survey.goal is None else f", goal {survey.goal}"
    return f"{survey.time_limit:g} s for each model, seed {survey.seed}{goal}"


def median(distribution: tuple[tuple[int, int], ...]) -> int:
    """The lower median of sizes given with their counts; 0 if there are none."""
    below_half = sum(count for _, count in distribution) / 2
    for size, count in distribution:
        below_half -= count
        if below_half <= 0:
            return size
    return 0
