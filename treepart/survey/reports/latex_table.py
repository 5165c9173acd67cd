"""A survey as LaTeX tables, which need the packages booktabs and graphicx."""

import unicodedata

from treepart.errors import printable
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

_ROWS_ON_A_PAGE = 40
# With the number of SCCs too, the table is wider than a page of a journal.
_SHOWN = [name for name in COLUMNS if name != "SCCs"]
_HEADINGS = {"largest SCC": "SCC", "largest interface": "interface"}
_SPECIAL = {character: f"\\{character}" for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "[": "{[}",  # after \\ or a rule, [ and * would be taken for an argument
    "*": "{*}",
    "…": r"\dots{}",
}
_ACCENTS = {"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0308": '"'}


def escaped(text: str) -> str:
    r"""`text` in ASCII that any TeX engine sets as it is.

    Examples
    --------
    >>> print(escaped("50%_ü"))
    50\%\_\"{u}
    """
    return "".join(map(_escaped_character, printable(text))).replace("--", "-{}-{}")


def _escaped_character(character: str) -> str:
    if character in _SPECIAL or character.isascii():
        return _SPECIAL.get(character, character)
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}]"


def latex_text(survey: SurveyRecord) -> str:
    """A table of the whole graphs and one of the relevant graphs, each split where a page is full."""
    lines = [r"% Written by treepart stats. Needs \usepackage{booktabs,graphicx}."]
    lines += [f"% {printable(model.name)}: {printable(model.error)}" for model in survey if model.error]
    for graph_name in "whole", "relevant":
        models = [model for model in survey if graph_name in model.graphs]
        for page, first in enumerate(range(0, len(models), _ROWS_ON_A_PAGE)):
            lines += _table(survey, models[first : first + _ROWS_ON_A_PAGE], graph_name, page)
    return "\n".join(lines) + "\n"


def _table(survey: SurveyRecord, models: list[ModelRecord], graph_name: str, page: int) -> list[str]:
    has_methods = any(method_beside(model, graph_name) for model in models)
    headings = ["model", *(_HEADINGS.get(name, name) for name in _SHOWN), *["method"] * has_methods]
    rows = [_cells(model, graph_name)[: len(headings)] for model in models]
    return [
        "",
        r"\begin{table}",
        r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
        rf"\caption{{{_caption(survey, models, graph_name, has_methods)}}}",
        rf"\label{{tab:widths-{graph_name}{f'-{page + 1}' if page else ''}}}",
        r"\smallskip",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{@{{}}l{'r' * len(_SHOWN)}{'l' * has_methods}@{{}}}}",
        r"\toprule",
        " & ".join(headings) + r" \\",
        r"\midrule",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\bottomrule",
        r"\end{tabular}}",
        r"\end{table}",
    ]


def _cells(model: ModelRecord, graph_name: str) -> list[str]:
    graph = model.graphs[graph_name]
    cells = {name: cell_text(COLUMNS[name](graph), dash="--", comma=r"\,") for name in _SHOWN}
    if graph.scc_explains_gap:
        cells["largest SCC"] += r"\rlap{$^*$}"
    return [escaped(shortened(model.name)), *cells.values(), METHOD_NAMES[method_beside(model, graph_name)]]


def _caption(survey: SurveyRecord, models: list[ModelRecord], graph_name: str, has_methods: bool) -> str:
    goal = rf" of the goal \texttt{{{escaped(survey.goal or '')}}}" if graph_name == "relevant" else ""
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
