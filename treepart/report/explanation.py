"""A witness as one HTML file that needs nothing else: the verdict, the runs, the source and the picture."""

from collections.abc import Collection, Sequence
from importlib.resources import files
from pathlib import PurePath

from treepart import __version__
from treepart.files import PathLike, write_atomically
from treepart.program import Origins
from treepart.report import markup, style
from treepart.report.pictures import witness_image
from treepart.report.run_tables import runs_section
from treepart.report.runs import Run
from treepart.report.source_listing import commands_taken, source_section
from treepart.report.witness_view import WitnessView

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{verdict}</title>
<style>
{css}</style>
</head>
<body>
<main>
<header>
<p class="model">{model}</p>
<h1>{verdict}</h1>
<p class="lead">{lead}</p>
<dl>{facts}</dl>
</header>
<div class="panes">
{runs}
{source}
</div>
{picture}
<footer>Written by treepart {version}.</footer>
</main>
<script>
{script}</script>
</body>
</html>
"""


def write_explanation(
    path: PathLike,
    view: WitnessView,
    runs: Sequence[Run],
    *,
    verdict: str,
    facts: Sequence[tuple[str, str]],
    origins: Origins | None = None,
    kept: Collection[str] | None = None,
) -> None:
    """Write the page of a witness.

    `origins` are those of the model's program, if it has one. `kept` names the commands that stay, if they
    were minimised; otherwise the page marks the commands that the witness takes.
    """
    model, source = view.model, ""
    commands = origins.commands if origins else ()
    if model.program is not None:
        if kept is None:
            marked = commands_taken(view, origins) if origins else set()
        else:
            marked = {index for index, command in enumerate(commands) if command.name in kept}
        source = source_section(model.program, commands, marked, is_minimised=kept is not None)
    constants = model.program.constants if model.program else {}
    subject = [
        PurePath(model.source).name,
        model.model_type.upper(),
        *(f"{k}={v}" for k, v in constants.items()),
    ]
    page = _PAGE.format(
        css=files(__package__).joinpath("explanation.css").read_text("utf-8"),
        script=files(__package__).joinpath("explanation.js").read_text("utf-8"),
        model=markup.text(" · ".join(subject)),
        verdict=markup.text(verdict),
        lead=_lead(view, origins, kept),
        facts="".join(f"<div><dt>{markup.text(k)}</dt><dd>{markup.text(v)}</dd></div>" for k, v in facts),
        runs=runs_section(runs, commands, is_worst_case=model.kind == "mdp" and view.choices is None),
        source=source,
        picture=_picture(view),
        version=__version__,
    )
    write_atomically(path, page)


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
    return f'<section id="picture"><h2>The witness</h2><figure>{image}</figure></section>'
