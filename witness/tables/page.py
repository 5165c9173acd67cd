"""The page of a table, with the verdicts first and the explanations below; and that of a single answer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from treepart.files import PathLike
from treepart.report import figures, markup, pages
from treepart.report.explanation import RUNS_BY_DEFAULT, explanation_body
from witness.tables.table import TEXT_COLUMNS, Table
from witness.tables.words import title_of, value_facts, why_no_witness

if TYPE_CHECKING:
    from treepart.report.runs import Run
    from witness.answer.sweep import Experiment
    from witness.answer.verdict import Answer

_MOST_EXPLANATIONS = 50
"""Witnesses of a sweep that its page explains. Each adds the source and a picture, some 50 kB."""


def write_answer_page(path: PathLike, experiment: Experiment, result: Answer, runs: Sequence[Run]) -> None:
    title, body = _explained(result, runs)
    head = pages.heading(title, _subject(experiment))
    pages.write_page(path, title, f"<article>{head}{body}</article>")


class Explainer:
    """Explains the answers of a table as they come in. Those of a sweep need a witness, and room."""

    def __init__(self, experiment: Experiment, num_runs: int | None, seconds: float | None = None) -> None:
        self._experiment, self._seconds = experiment, seconds
        self._num_runs = RUNS_BY_DEFAULT if num_runs is None else num_runs
        self._room = _MOST_EXPLANATIONS

    def __call__(self, result: Answer, point: Mapping[str, str]) -> str | None:
        found = result.witness
        if self._experiment.swept:
            if found is None or not self._room:
                return None
            self._room -= 1
        title, body = _explained(
            result, found.paths(self._num_runs, time_limit=self._seconds) if found else []
        )
        where = self._experiment.title(point)
        if result.name is None:
            return pages.heading(title, where, "h2") + body
        name = f"{result.name} at {where}" if where else result.name
        return f'<h2>{markup.text(name)}</h2><p class="claim">{markup.text(title)}</p>{body}'


def write_table_page(path: PathLike, table: Table) -> None:
    subject = " · ".join(filter(None, [_subject(table.experiment), table.common_title]))
    parts = [pages.heading(table.tally(), subject)]
    if table.experiment.swept:
        plot = markup.image(figures.render(table.painter(), "svg"), "the values against the constants")
        parts.append(f'<div class="overview">{_verdicts(table)}<figure>{plot}</figure></div>')
    else:
        parts.append(_verdicts(table))
    if left_out := sum(row.witness is not None and row.explanation is None for row in table.rows):
        parts.append(
            f'<p class="aside">To keep this page light, {left_out:,} witnesses are not explained.</p>'
        )
    parts += (
        f'<article id="row-{number}">{row.explanation}</article>'
        for number, row in enumerate(table.rows, 1)
        if row.explanation is not None
    )
    pages.write_page(path, table.tally(), "\n".join(parts))


def _explained(result: Answer, runs: Sequence[Run]) -> tuple[str, str]:
    """A title as text, and what stands under it as HTML."""
    if result.witness is not None:
        explanation = result.witness._explanation(runs)
        return explanation.verdict, explanation_body(explanation)
    sentence, facts = why_no_witness(result), value_facts(result)
    lead = f'<p class="lead">{markup.text(sentence[0].upper() + sentence[1:])}.</p>' if sentence else ""
    return title_of(result), lead + (pages.fact_list(facts) if facts else "")


def _subject(experiment: Experiment) -> str:
    fixed = {name: value for name, value in experiment.points[0].items() if name not in experiment.swept}
    return pages.subject_of(experiment.model, fixed)


def _verdicts(table: Table) -> str:
    headings, columns = zip(*table.columns(), strict=True)
    looks = [f"text {heading}" if heading in TEXT_COLUMNS else "number" for heading in headings]
    linked = "witness" if table.experiment.swept else "property"
    lines = []
    for number, (row, cells) in enumerate(zip(table.rows, zip(*columns, strict=True), strict=True), 1):
        texts = ["" if cell is None else markup.text(cell) for cell in cells]
        if row.explanation is not None and linked in headings:
            texts[headings.index(linked)] = f'<a href="#row-{number}">{texts[headings.index(linked)]}</a>'
        look = "violated" if row.holds is False else "" if row.is_answered else "unanswered"
        lines.append(f'<tr class="{look}">{_cells("td", looks, texts)}</tr>\n')
    head = _cells("th", looks, [markup.text(heading) for heading in headings])
    return (
        f'<div class="answers"><table><thead><tr>{head}</tr></thead>\n'
        f"<tbody>\n{''.join(lines)}</tbody></table></div>"
    )


def _cells(tag: str, looks: Sequence[str], contents: Sequence[str]) -> str:
    return "".join(
        f'<{tag} class="{look}">{cell}</{tag}>' for look, cell in zip(looks, contents, strict=True)
    )
