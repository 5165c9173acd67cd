"""The frame of the pages that `witness` writes. Each is one file that loads nothing else."""

from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import PurePath

from treepart import __version__
from treepart.files import PathLike, write_atomically
from treepart.model import Model
from treepart.report import markup

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
{css}</style>
</head>
<body>
<main>
{body}
<footer>Written by treepart {version}.</footer>
</main>
<script>
{script}</script>
</body>
</html>
"""


def write_page(path: PathLike, title: str, body: str) -> None:
    """`body` is HTML, and `title` is text."""
    css, script = (
        files(__package__).joinpath(f"explanation.{end}").read_text("utf-8") for end in ("css", "js")
    )
    page = _PAGE.format(title=markup.text(title), css=css, body=body, version=__version__, script=script)
    write_atomically(path, page)


def subject_of(model: Model, constants: Mapping[str, str] | None = None) -> str:
    """The model's name and type, and the constants, which by default are its own."""
    if constants is None:
        constants = model.program.constants if model.program else {}
    given = (f"{name}={value}" for name, value in constants.items())
    return " · ".join([PurePath(model.source).name, model.model_type.upper(), *given])


def heading(title: str, subject: str, tag: str = "h1") -> str:
    return (
        f'<header><p class="model">{markup.text(subject)}</p><{tag}>{markup.text(title)}</{tag}></header>\n'
    )


def fact_list(facts: Sequence[tuple[str, str]]) -> str:
    items = (f"<div><dt>{markup.text(name)}</dt><dd>{markup.text(fact)}</dd></div>" for name, fact in facts)
    return f"<dl>{''.join(items)}</dl>"
