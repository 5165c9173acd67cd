"""A model's program as HTML, with the commands of a witness marked."""

import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from treepart.arrays import entries_of, mask_of, owners
from treepart.origins import Origins
from treepart.program import Command, Program
from treepart.report import markup
from treepart.report.witness_view import WitnessView

_LINE_END = re.compile(r"\r\n?|\n")


def commands_taken(view: WitnessView, origins: Origins) -> set[int]:
    """The commands of the moves by which runs stay within the witness or reach a goal."""
    moves = origins.moves
    if view.model.kind == "mdp":
        counts = view.taken
    else:
        counts = mask_of(owners(view.model.choice_start)[view.taken], moves.num_states)[
            owners(moves.choice_start)
        ]
    stays = mask_of(owners(moves.entry_start)[(view.kept | view.goal)[moves.targets]], moves.num_choices)
    return set(origins.needed[entries_of(origins.needed_start, np.flatnonzero(counts & stays))].tolist())


def source_section(
    program: Program, commands: Sequence[Command], marked: Collection[int], *, is_minimised: bool
) -> str:
    """The whole text of a PRISM program. JANI is not written to be read, so it gets a list of its edges."""
    if program.language == "prism":
        lines = _program_lines(program.text, commands, marked)
    elif commands:
        lines = _edge_lines(commands, marked)
    else:
        return ""
    yes, no = ("kept", "not needed") if is_minimised else ("taken by the witness", "not taken")
    legend = (
        f'<p class="aside"><span class="key kept">{yes}</span> <span class="key dropped">{no}</span> '
        '<span class="key chosen">the chosen step</span> '
        '<label><input type="checkbox" class="only-kept"> hide the other lines</label></p>'
    )
    return (
        f'<section class="source"><h3>Source</h3>{legend if commands else ""}'
        f'<div class="listing">{"".join(lines)}</div></section>'
    )


def _program_lines(text: str, commands: Sequence[Command], marked: Collection[int]) -> Iterator[str]:
    on_line: dict[int, list[int]] = {}
    for index, command in enumerate(commands):
        if command.line is not None:
            for number in range(command.line, (command.last_line or command.line) + 1):
                on_line.setdefault(number, []).append(index)
    for number, line in enumerate(_LINE_END.split(text.rstrip()), 1):
        here = on_line.get(number, [])
        # Renamed modules share their lines, and so may short commands: then the line says which are meant.
        named = [i for i in here if len(here) > 1 and i in marked and commands[i].line == number]
        tags = "".join(f'<small data-commands="{i}">{markup.text(commands[i].name)}</small>' for i in named)
        code, slashes, comment = line.expandtabs(4).partition("//")
        content = markup.text(code) + (f"<i>{markup.text(slashes + comment)}</i>" if slashes else "")
        yield _line(str(number), content + tags, here, marked, is_heading=code.split()[:1] == ["module"])


def _edge_lines(commands: Sequence[Command], marked: Collection[int]) -> Iterator[str]:
    for index, command in sorted(
        enumerate(commands), key=lambda item: (item[1].module, len(item[1].name), item[1].name)
    ):
        content = f"<b>{markup.text(command.name)}</b>  {markup.text(command.text)}"
        yield _line(str(command.line or ""), content, [index], marked)


def _line(
    number: str, content: str, here: Sequence[int], marked: Collection[int], is_heading: bool = False
) -> str:
    look = (
        "kept"
        if any(index in marked for index in here)
        else "dropped"
        if here
        else "heading"
        if is_heading
        else "plain"
    )
    commands = f' data-commands="{" ".join(map(str, here))}"' if here else ""
    return f'<div class="line {look}"{commands}><span>{number}</span><code>{content}</code></div>\n'
