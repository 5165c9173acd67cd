"""Writing a survey's reports."""

from functools import partial

from treepart.arguments import as_path
from treepart.errors import InputError
from treepart.files import PathLike, write_atomically
from treepart.report import figures
from treepart.survey.families import families_of
from treepart.survey.filenames import stem_for, writable_folder
from treepart.survey.records import SurveyRecord
from treepart.survey.reports.csv_table import csv_text
from treepart.survey.reports.family_plots import MOST_PLOTTED, paint_family
from treepart.survey.reports.latex_table import latex_text
from treepart.survey.reports.page import page_text
from treepart.survey.reports.plots import paint_shape, paint_widths


def write_reports(
    survey: SurveyRecord,
    *,
    csv: PathLike | None = None,
    latex: PathLike | None = None,
    html: PathLike | None = None,
    plots: PathLike | None = None,
) -> None:
    """Write the reports that are asked for, as `treepart stats` does.

    Parameters
    ----------
    survey
        What `treepart.stats` returned.
    csv, latex, html
        A file for each report.
    plots
        A folder for `widths.pdf`, a `shape-NAME.pdf` for each model, and a `family-NAME.pdf` for each family.

    Examples
    --------
    >>> import networkx as nx, treepart
    >>> path = getfixture("tmp_path") / "report.csv"
    >>> write_reports(treepart.stats(nx.path_graph(3, nx.DiGraph)), csv=path)
    >>> path.read_text()[:22]
    'name,graph,kind,states'
    """
    if not isinstance(survey, SurveyRecord):
        raise InputError(f"expected what treepart.stats returned, not {survey!r:.60}")
    csv, latex, html, plots = (None if path is None else as_path(path) for path in (csv, latex, html, plots))
    for path, as_text in (csv, csv_text), (latex, latex_text), (html, page_text):
        if path is not None:
            write_atomically(path, as_text(survey))
    if plots is not None:
        folder = writable_folder(plots)
        painters = {f"shape-{stem_for(m.name)}": partial(paint_shape, model=m) for m in survey if m.graphs}
        for family in families_of(survey.models)[:MOST_PLOTTED]:
            painters[f"family-{stem_for(family.stem)}"] = partial(paint_family, family=family)
        for stem, paint in {"widths": partial(paint_widths, survey=survey), **painters}.items():
            write_atomically(folder / f"{stem}.pdf", figures.render(paint, "pdf"))
