"""A survey as LaTeX tables, which need the packages booktabs and graphicx."""

from treepart.errors import printable
from treepart.report.latex import ROWS_ON_A_PAGE, escaped, table_lines
from treepart.report.style import shortened
from treepart.survey.records import ModelRecord, SurveyRecord
from treepart.survey.reports.columns import (
    COLUMNS,
    METHOD_NAMES,
    SCC_NOTE,
    cell_text,
    method_beside,
    settings_text,
)

_LONGEST_REASON = 80
# With the number of SCCs too, the table is wider than a page of a journal.
_SHOWN = [name for name in COLUMNS if name != "SCCs"]
_HEADINGS = {"largest SCC": "SCC", "largest interface": "interface"}


def latex_text(survey: SurveyRecord) -> str:
    """A table of the whole graphs and one of the relevant graphs, each split where a page is full."""
    lines = [r"% Written by treepart stats. Needs \usepackage{booktabs,graphicx}."]
    lines += [f"% {printable(model.name)}: {printable(model.error)}" for model in survey if model.error]
    for graph_name in "whole", "relevant":
        models = [m for m in survey if graph_name in m.graphs or (graph_name == "whole" and m.error)]
        for page, first in enumerate(range(0, len(models), ROWS_ON_A_PAGE)):
            lines += _table(survey, models[first : first + ROWS_ON_A_PAGE], graph_name, page)
    return "\n".join(lines) + "\n"


def _table(survey: SurveyRecord, rows: list[ModelRecord], graph_name: str, page: int) -> list[str]:
    models = [model for model in rows if model.graphs]
    has_methods = any(method_beside(model, graph_name) for model in models)
    headings = ["model", *(_HEADINGS.get(name, name) for name in _SHOWN), *["method"] * has_methods]
    return table_lines(
        headings,
        (_cells(model, graph_name)[: len(headings)] if model.graphs else _failure(model) for model in rows),
        alignment=f"l{'r' * len(_SHOWN)}{'l' * has_methods}",
        caption=_caption(survey, models, graph_name, has_methods),
        label=f"tab:widths-{graph_name}{f'-{page + 1}' if page else ''}",
    )


def _failure(model: ModelRecord) -> list[str]:
    reason = shortened(str(model.error).removeprefix(f"{model.source}:").strip(), _LONGEST_REASON)
    return [escaped(shortened(model.name)), rf"\multicolumn{{{len(_SHOWN)}}}{{l}}{{{escaped(reason)}}}"]


def _cells(model: ModelRecord, graph_name: str) -> list[str]:
    graph = model.graphs[graph_name]
    cells = {name: cell_text(COLUMNS[name](graph), dash="--", comma=r"\,") for name in _SHOWN}
    if graph.scc_explains_gap:
        cells["largest SCC"] += r"\rlap{$^*$}"
    return [escaped(shortened(model.name)), *cells.values(), METHOD_NAMES[method_beside(model, graph_name)]]


def _caption(survey: SurveyRecord, models: list[ModelRecord], graph_name: str, has_methods: bool) -> str:
    goal = (
        rf" of the goal \texttt{{{escaped(survey.goal)}}}" if graph_name == "relevant" and survey.goal else ""
    )
    sentences = [
        "Directed tree- and path-partition width (dtpw, dppw) and undirected tree width (tw)",
        f"of the {graph_name} graphs{goal} ({escaped(settings_text(survey))}).",
        "A range gives proven bounds.",
        "SCC is the largest strongly connected component;",
        "depth and largest interface are those of the narrowest tree partition found.",
    ]
    if has_methods:
        sentences.append("The last column suggests a method for minimal witnesses.")
    if any(model.graphs[graph_name].scc_explains_gap for model in models):
        sentences.append(f"$^*$Here {SCC_NOTE}.")
    return "\n  ".join(sentences)
