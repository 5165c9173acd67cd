"""A survey as one HTML file that needs nothing else."""

from functools import partial
from importlib.resources import files

from treepart import __version__
from treepart.report import figures, markup, style
from treepart.survey.families import CAVEAT, Family, families_of
from treepart.survey.filenames import stem_for
from treepart.survey.records import ModelRecord, SurveyRecord
from treepart.survey.reports import html_table
from treepart.survey.reports.columns import SCC_NOTE, left_out_text, settings_text
from treepart.survey.reports.family_plots import MOST_PLOTTED, paint_family
from treepart.survey.reports.plots import paint_shape, paint_widths

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Width statistics</title>
<style>
{css}</style>
</head>
<body>
<main>
<h1>Width statistics</h1>
<p class="aside">{summary}</p>
<div class="scroll">{table}</div>
<p class="aside">dtpw and dppw: directed tree- and path-partition width. tw: undirected tree width.
A range gives proven bounds. Depth and interface are those of the narrowest tree partition found.
The method is the one that suits a search for minimal witnesses. * Here {scc_note}.
Click a heading to sort.</p>
{families}<h2>Directed widths against tree width</h2>
{widths}
<h2>Width by depth, and sizes of blocks and interfaces</h2>
<div class="models">
{models}</div>
</main>
<script>
{script}</script>
</body>
</html>
"""


def page_text(survey: SurveyRecord) -> str:
    summary = f"{style.counted(len(survey), 'model')}, {settings_text(survey)}, treepart {__version__}."
    if survey.goal is not None:
        summary += f" The relevant graphs are those of the goal “{survey.goal}”."
    if survey.skipped:
        summary += f" Interrupted, with {style.counted(len(survey.skipped), 'model')} not measured."
    if survey.left_out:
        summary += f" {left_out_text(survey)}"
    return _PAGE.format(
        css=files("treepart.report").joinpath("page.css").read_text("utf-8"),
        script=files("treepart.report").joinpath("page.js").read_text("utf-8"),
        summary=markup.text(summary),
        table=html_table.table(survey.models, interactive=True),
        scc_note=SCC_NOTE,
        families=_families_section(families_of(survey.models)),
        widths=_figure(partial(paint_widths, survey=survey), "dtpw and dppw against tree width", "widths"),
        models="".join(_section(number, model) for number, model in enumerate(survey)),
    )


def _figure(paint: figures.Painter, description: str, stem: str) -> str:
    picture = markup.image(figures.render(paint, "svg"), description)
    address = markup.data_address(figures.render(paint, "pdf"), "pdf")
    link = f'<a class="download" download="{stem}.pdf" href="{address}">Save as PDF</a>'
    return f"<figure>{picture}{link}</figure>"


def _families_section(families: list[Family]) -> str:
    if not families:
        return ""
    parts = [f'<h2>Which widths stay bounded</h2>\n<p class="aside">{CAVEAT} A band spans open bounds.</p>']
    for number, family in enumerate(families):
        parts.append(f"<p><b>{markup.text(family.title)}:</b> {markup.text(family.sentence)}</p>")
        if number < MOST_PLOTTED:
            paint = partial(paint_family, family=family)
            parts.append(_figure(paint, f"{family.title}: the widths", f"family-{stem_for(family.stem)}"))
    return "\n".join([*parts, ""])


def _section(number: int, model: ModelRecord) -> str:
    head = shape_figure(model) if model.graphs else f"<h3>{markup.text(model.name)}</h3>"
    return f'<section id="model-{number}">{head}{html_table.remarks(model)}</section>\n'


def shape_figure(model: ModelRecord) -> str:
    svg = figures.render(partial(paint_shape, model=model), "svg")
    return f"<figure>{markup.image(svg, f'{model.name}: width by depth')}</figure>"
