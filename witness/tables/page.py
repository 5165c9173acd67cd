"""The page of a table, with the verdicts first and the explanations below; and that of a single answer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from treepart.files import PathLike
from treepart.report import figures, markup, pages
from treepart.report.explanation import RUNS_BY_DEFAULT, explanation_body
from witness.tables.table import TEXT_COLUMNS, Table
from witness.tables.words import title_of, value_facts, why_no_witness

if TYPE_CHECKING:
    from treepart.report.runs import Run
    from witness.answer.result import Answer
    from witness.answer.sweep import Experiment
    from witness.result import Witness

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
        self._known: WeakKeyDictionary[Witness, str] = WeakKeyDictionary()

    def __call__(self, result: Answer, point: Mapping[str, str]) -> str | None:
        found = result.witness
        if not self._experiment.swept:
            return self._section(result, "")
        if found is None:
            return None
        if found not in self._known and self._room:  # points may share their witness
            self._room -= 1
            self._known[found] = self._section(result, self._experiment.title(point))
        return self._known.get(found)

    def _section(self, result: Answer, where: str) -> str:
        runs = result.witness.paths(self._num_runs, time_limit=self._seconds) if result.witness else []
        title, body = _explained(result, runs)
        if result.name is None:
            return pages.heading(title, where, "h2") + body
        name = f"{result.name} at {where}" if where else result.name
        return f'<h2>{markup.text(name)}</h2><p class="claim">{markup.text(title)}</p>{body}'


def write_table_page(path: PathLike, table: Table) -> None:
    explanations = dict.fromkeys(row.explanation for row in table.rows if row.explanation is not None)
    anchors = {explanation: f"answer-{number}" for number, explanation in enumerate(explanations, 1)}
    subject = " · ".join(filter(None, [_subject(table.experiment), table.common_title]))
    parts = [pages.heading(table.tally(), subject), _verdicts(table, anchors)]
    if table.experiment.swept:
        plot = markup.image(figures.render(table.painter(), "svg"), "the values against the constants")
        parts[-1] = f'<div class="overview">{parts[-1]}<figure>{plot}</figure></div>'
    if any(row.witness is not None and row.explanation is None for row in table.rows):
        parts.append(
            '<p class="aside">To keep this page light, witnesses without a link are not explained.</p>'
        )
    parts += (f'<article id="{anchor}">{explanation}</article>' for explanation, anchor in anchors.items())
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


def _verdicts(table: Table, anchors: Mapping[str, str]) -> str:
    headings, columns = zip(*table.columns(), strict=True)
    looks = [heading if heading in TEXT_COLUMNS else "number" for heading in headings]
    linked = "witness" if table.experiment.swept else "property"
    lines = []
    for row, cells in zip(table.rows, zip(*columns, strict=True), strict=True):
        texts = ["" if cell is None else markup.text(cell) for cell in cells]
        if row.explanation is not None and linked in headings:
            at = headings.index(linked)
            texts[at] = f'<a href="#{anchors[row.explanation]}">{texts[at]}</a>'
        if row.is_answered:
            look, content = "violated" * (row.holds is False), _cells("td", looks, texts)
        else:  # the reason takes the room of the answer
            at = headings.index("value")
            reason = f'<td class="note" colspan="{len(headings) - at}">{texts[-1]}</td>'
            look, content = "unanswered", _cells("td", looks[:at], texts[:at]) + reason
        lines.append(f'<tr class="{look}">{content}</tr>\n')
    head = _cells("th", looks, [markup.text(heading) for heading in headings])
    return (
        f'<div class="answers"><table><thead><tr>{head}</tr></thead>\n'
        f"<tbody>\n{''.join(lines)}</tbody></table></div>"
    )


def _cells(tag: str, looks: Sequence[str], contents: Sequence[str]) -> str:
    return "".join(
        f'<{tag} class="{look}">{cell}</{tag}>' for look, cell in zip(looks, contents, strict=True)
    )
