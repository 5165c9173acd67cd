"""How a survey and its rows look in a notebook."""

from treepart.report.notebook import without_formulas
from treepart.survey.records import ModelRecord, SurveyRecord
from treepart.survey.reports import html_table
from treepart.survey.reports.page import shape_figure


def model_html(model: ModelRecord) -> str:
    """A model's rows, plots and verdict."""
    plots = shape_figure(model) if model.graphs else ""
    return without_formulas(html_table.table([model]) + plots + html_table.remarks(model))


def survey_html(survey: SurveyRecord) -> str:
    """A survey's table."""
    return without_formulas(html_table.table(survey.models))
