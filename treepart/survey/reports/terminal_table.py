"""A survey as plain text, 80 columns wide."""

from textwrap import wrap

from rich.cells import cell_len, chop_cells

from treepart.errors import printable
from treepart.survey.families import CAVEAT, families_of
from treepart.survey.records import GraphStats, ModelRecord, SurveyRecord
from treepart.survey.reports.columns import SCC_NOTE, left_out_text, median, method_beside, remarks

WIDTH = 80
_HEADINGS = ["states", "SCC ", "dtpw", "dppw", "tw", "method"]
_MOST_FAMILIES = 12
_RELEVANT = "  relevant"
_NARROWEST_NAME = len(_RELEVANT)


def terminal_text(survey: SurveyRecord) -> str:
    """A table of several models, or all about a single one."""
    lines = (
        _details(survey[0])
        if len(survey) == 1 and not (survey.skipped or survey.left_out)
        else _table(survey)
    )
    return "".join(f"{line.rstrip()}\n" for line in lines)


def _table(survey: SurveyRecord) -> list[str]:
    rows = [("model", _HEADINGS)]
    for model in survey:
        name = printable(model.name)
        rows += [(name if g == "whole" else _RELEVANT, _cells(model, g)) for g in model.graphs]
        rows += [] if model.graphs else [(name, ["-", "- ", "-", "-", "-", "error"])]
    lines = _aligned(rows)
    notes = ["SCC: the largest. A range gives proven bounds. method: what suits a witness."]
    if any(graph.scc_explains_gap for model in survey for graph in model.graphs.values()):
        notes.append(f"* {SCC_NOTE}")
    notes += [
        f"{model.name}: interrupted, so its bounds may be wide" for model in survey if model.interrupted
    ]
    notes += [f"{model.name}: {model.error}" for model in survey if model.error]
    if survey.left_out:
        notes.append(left_out_text(survey))
    if families := families_of(survey.models):
        notes += ["", *(f"{family.title}: {family.sentence}" for family in families[:_MOST_FAMILIES])]
        notes += [f"{len(families) - _MOST_FAMILIES} more families are in --json and --html."] * (
            len(families) > _MOST_FAMILIES
        )
        notes.append(CAVEAT)
    return [*lines, "", *(line for note in notes for line in _wrapped(note) or [""])]


def _cells(model: ModelRecord, graph_name: str) -> list[str]:
    graph = model.graphs[graph_name]
    scc = f"{graph.largest_scc}{'*' if graph.scc_explains_gap else ' '}"
    method = "error" if model.error else method_beside(model, graph_name) or ""
    return [str(graph.states), scc, str(graph.dtpw), str(graph.dppw), str(graph.treewidth), method]


def _aligned(rows: list[tuple[str, list[str]]]) -> list[str]:
    """Numbers are never cut. A name that leaves them no room gets a line of its own."""
    widths = [max(map(len, column)) for column in zip(*(cells for _, cells in rows), strict=True)]
    gap = 2 if sum(widths) + 2 * len(widths) + _NARROWEST_NAME <= WIDTH else 1
    room = min(WIDTH - sum(widths) - gap * len(widths), max(cell_len(name) for name, _ in rows))
    lines = []
    for name, cells in rows:
        if cell_len(name) > room:
            lines += chop_cells(name, WIDTH)
            name = ""
        numbers = [cell.rjust(width) for cell, width in zip(cells[:-1], widths, strict=False)]
        lines.append((" " * gap).join([name + " " * (room - cell_len(name)), *numbers, cells[-1]]))
    return lines


def _details(model: ModelRecord) -> list[str]:
    lines = _wrapped(f"{model.name} ({model.kind})" if model.kind else model.name)
    columns = [_facts(graph) for graph in model.graphs.values()]
    if columns:
        lines.append(" " * 24 + "".join(f"{name:>20}" for name in model.graphs))
        lines += [
            f"{fact:<24}" + "".join(f"{column[fact]!s:>20}" for column in columns) for fact in columns[0]
        ]
        lines.append("")
    notes = remarks(model)
    if model.error:
        notes.append(f"Error: {model.error}")
    return lines + [line for note in notes for line in _wrapped(note)]


def _facts(graph: GraphStats) -> dict[str, object]:
    return {
        "states": graph.states,
        "edges": graph.edges,
        "SCCs": graph.sccs,
        "largest SCC": graph.largest_scc,
        "dtpw": graph.dtpw,
        "dppw": graph.dppw,
        "tree width": graph.treewidth,
        "blocks": graph.blocks,
        "depth": graph.depth,
        "block size: median, max": f"{median(graph.block_sizes)}, {graph.dtpw.upper}",
        "interface: median, max": f"{median(graph.interface_sizes)}, {graph.largest_interface}",
    }


def _wrapped(text: str) -> list[str]:
    lines = wrap(printable(text), WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    return [part for line in lines for part in chop_cells(line, WIDTH)]
