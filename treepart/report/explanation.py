"""The explanation of a witness in HTML: the verdict, the runs, the source and the picture."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from treepart.files import PathLike, require_writable
from treepart.origins import Origins
from treepart.report import markup, pages, style
from treepart.report.pictures import witness_image
from treepart.report.run_tables import runs_section
from treepart.report.runs import Run
from treepart.report.source_listing import commands_taken, source_section
from treepart.report.witness_view import WitnessView

RUNS_BY_DEFAULT = 5


@dataclass(frozen=True)
class Explanation:
    """What a page says about a witness."""

    view: WitnessView
    runs: Sequence[Run]
    verdict: str
    facts: Sequence[tuple[str, str]]
    origins: Origins | None = None
    """Those of the model's program, if it has one."""
    kept: Collection[str] | None = None
    """The commands that stay, if they were minimised; otherwise those that the witness takes are marked."""


def write_explanation(path: PathLike, explanation: Explanation) -> None:
    """Write the page of one witness."""
    require_writable(path)
    head = pages.heading(explanation.verdict, pages.subject_of(explanation.view.model))
    pages.write_page(path, explanation.verdict, f"<article>{head}{explanation_body(explanation)}</article>")


def explanation_body(explanation: Explanation) -> str:
    """All that stands under the verdict."""
    view, origins, kept = explanation.view, explanation.origins, explanation.kept
    model, source = view.model, ""
    commands = origins.commands if origins else ()
    if model.program is not None:
        if kept is None:
            marked = commands_taken(view, origins) if origins else set()
        else:
            marked = {index for index, command in enumerate(commands) if command.name in kept}
        source = source_section(model.program, commands, marked, is_minimised=kept is not None)
    is_worst_case = model.kind == "mdp" and view.choices is None
    return (
        f'<p class="lead">{_lead(view, origins, kept)}</p>{pages.fact_list(explanation.facts)}\n'
        f'<div class="panes">{runs_section(explanation.runs, commands, is_worst_case=is_worst_case)}\n'
        f"{source}</div>\n{_picture(view)}"
    )


def _lead(view: WitnessView, origins: Origins | None, kept: Collection[str] | None) -> str:
    """One sentence for a reader who does not know what a witness is."""
    if origins is not None and kept is not None:
        part, whole, noun = len(kept), len(origins.commands), "command"
    else:
        part, whole, noun = len(view.states), view.model.num_states - (view.sink is not None), "state"
    counted = style.counted(whole, noun)
    among = (
        f"the {counted} explored"
        if noun == "state" and len(view.model.unexplored)
        else f"the model's {counted}"
    )
    verb = "is" if part == 1 else "are"
    return (
        f"<b>{part:,} of {among}</b> {verb} enough for this, "
        f"even if every run is cut off as soon as it needs another {noun}."
    )


def _picture(view: WitnessView) -> str:
    if not len(view.states):
        return ""
    image = markup.image(witness_image(view, "svg"), view.title)
    return f'<section class="picture"><h3>The witness</h3><figure>{image}</figure></section>'
