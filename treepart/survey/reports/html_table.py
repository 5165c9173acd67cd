"""A survey's table in HTML, for the report and for notebooks."""

from collections.abc import Sequence

from treepart.report.markup import text
from treepart.survey.records import Bounds, ModelRecord
from treepart.survey.reports import columns
from treepart.survey.reports.columns import COLUMNS, METHOD_NAMES, SCC_NOTE, cell_text, method_beside


def table(models: Sequence[ModelRecord], *, interactive: bool = False) -> str:
    """One row for each graph. An interactive table has buttons to sort by, and links to each model."""
    words = ["model", "graph", "method"]
    headings = "".join(
        f'<th scope="col" class="{"word" if name in words else "number"}">'
        + (f'<button type="button">{name}</button>' if interactive else name)
        + "</th>"
        for name in [*words[:2], *COLUMNS, words[2]]
    )
    rows = []
    for number, model in enumerate(models):
        name = f'<a href="#model-{number}">{text(model.name)}</a>' if interactive else text(model.name)
        rows += [f'<tr><th scope="row" class="word">{name}</th>{cells}</tr>\n' for cells in _rows_of(model)]
    return f"<table>\n<thead><tr>{headings}</tr></thead>\n<tbody>\n{''.join(rows)}</tbody>\n</table>"


def remarks(model: ModelRecord) -> str:
    """The verdict and the notes on a model, as paragraphs."""
    error = f'<p class="error">{text(model.error)}</p>' if model.error else ""
    return "".join(f"<p>{text(note)}</p>" for note in columns.remarks(model)) + error


def _rows_of(model: ModelRecord) -> list[str]:
    rows = []
    for graph_name, graph in model.graphs.items():
        cells = [f'<td class="word">{graph_name}</td>']
        for name, column in COLUMNS.items():
            cell = column(graph)
            key = f"{cell.upper} {cell.lower}" if isinstance(cell, Bounds) else cell
            mark = (
                f'<sup title="{SCC_NOTE}">*</sup>' if name == "largest SCC" and graph.scc_explains_gap else ""
            )
            cells.append(
                f'<td class="number" data-key="{key}">{cell_text(cell, dash="–", comma=",")}{mark}</td>'
            )
        rows.append(f'{"".join(cells)}<td class="word">{METHOD_NAMES[method_beside(model, graph_name)]}</td>')
    if model.error:
        rows.append(f'<td class="word error" colspan="{len(COLUMNS) + 2}">{text(model.error)}</td>')
    return rows
