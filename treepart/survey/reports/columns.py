"""The columns that the LaTeX and the HTML table share, and the words that explain them."""

from collections import Counter
from collections.abc import Callable

from treepart.survey.records import Bounds, GraphStats, ModelRecord, SurveyRecord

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
SCC_NOTE = "dtpw lies far above tree width because no block may split the largest SCC"


def cell_text(cell: Cell, dash: str, comma: str) -> str:
    """A number, or a range where bounds differ."""
    ends = dict.fromkeys([cell.lower, cell.upper] if isinstance(cell, Bounds) else [cell])
    return dash.join(f"{end:,}".replace(",", comma) for end in ends)


def method_beside(model: ModelRecord, graph_name: str) -> str | None:
    """The suggested method, if this is the graph that it was judged on."""
    return model.method if graph_name == list(model.graphs)[-1] else None


def settings_text(survey: SurveyRecord) -> str:
    return f"{survey.time_limit:g} s for each model, seed {survey.seed}"


def left_out_text(survey: SurveyRecord) -> str:
    """How many instances of a benchmark index were left out, for each reason."""
    counts = Counter(reason for _, reason in survey.left_out)
    return f"Left out: {'; '.join(f'{count} with {reason}' for reason, count in counts.items())}."


def remarks(model: ModelRecord) -> list[str]:
    """The verdict on a model and the notes on its bounds, as sentences."""
    sentences = (
        [f"Witness method: {METHOD_NAMES[model.method] or 'none'}. {model.verdict}"] if model.verdict else []
    )
    if wide := [name for name, graph in model.graphs.items() if graph.scc_explains_gap]:
        sentences.append(f"In {'both graphs' if len(wide) > 1 else f'the {wide[0]} graph'}, {SCC_NOTE}.")
    if model.interrupted:
        sentences.append("The searches were interrupted, so the bounds may be wide.")
    return sentences


def median(distribution: tuple[tuple[int, int], ...]) -> int:
    """The lower median of sizes given with their counts; 0 if there are none."""
    below_half = sum(count for _, count in distribution) / 2
    for size, count in distribution:
        below_half -= count
        if below_half <= 0:
            return size
    return 0
