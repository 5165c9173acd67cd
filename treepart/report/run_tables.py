"""The likeliest runs as HTML: one table a run, in which each step names its commands."""

from collections.abc import Mapping, Sequence
from typing import Any

from treepart.program import Command
from treepart.report import markup, style
from treepart.report.runs import Run, Step, assignments, number_text, outcome_text

_SECTION = '<section class="runs"><h3>Likeliest runs</h3><p class="aside">{hints}</p>{tables}</section>'
_MOST_STEPS = 2000
"""A longer run is shown without its middle, to keep the page light."""
_MOST_RUNS = 100
"""Nobody opens more, and a browser stalls on the tables of thousands."""


def runs_section(runs: Sequence[Run], commands: Sequence[Command], *, is_worst_case: bool) -> str:
    """The source listing knows each command by its position in `commands`."""
    if not runs:
        return _SECTION.format(hints="There is no run to show.", tables="")
    left_out, runs = len(runs[_MOST_RUNS:]), runs[:_MOST_RUNS]
    total = number_text(sum((run.probability for run in runs[1:]), runs[0].probability))
    hints = [
        f"Together, these have the probability {total}." if len(runs) > 1 else "",
        f"--json has {left_out:,} more." if left_out else "",
        "They follow the scheduler that is worst for the witness." if is_worst_case else "",
        "Choose a step, or use the arrow keys, to see its commands." if commands else "",
    ]
    known = {command.name: (index, command) for index, command in enumerate(commands)}
    tables = "".join(_run(number, run, runs[0], known) for number, run in enumerate(runs, 1))
    return _SECTION.format(hints=" ".join(filter(None, hints)), tables=tables)


def _run(number: int, run: Run, likeliest: Run, known: Mapping[str, tuple[int, Command]]) -> str:
    steps = run.steps + run.loop
    has_actions = any(step.action or step.commands for step in steps)
    shown = [True, has_actions, True, True, run.reward is not None, run.time is not None, True]

    def row(cells: Sequence[str], tag: str = "td", attributes: str = "") -> str:
        classes = ("count", "action", "changes", "number", "number", "number", "count")
        parts = (
            f'<{tag} class="{c}">{cell}</{tag}>'
            for c, cell, is_shown in zip(classes, cells, shown, strict=True)
            if is_shown
        )
        return f"<tr{attributes}>{''.join(parts)}</tr>"

    def step_row(index: int) -> str:
        step, in_loop = steps[index], index >= len(run.steps)
        numbers = " ".join(str(known[name][0]) for name in step.commands)
        cells = _cells(step, [known[name][1] for name in step.commands])
        kind = "step loop" if in_loop else "step"
        return row(
            [f"loop&nbsp;{index + 1 - len(run.steps)}" if in_loop else str(index + 1), *cells],
            attributes=f' class="{kind}" tabindex="0" data-commands="{numbers}"',
        )

    count, half = len(steps), _MOST_STEPS // 2
    rows = [
        row(["0", "", _chips(run._shown), "", "", "", markup.text(run.start)], attributes=' class="start"')
    ]
    if count > _MOST_STEPS:
        gap = row(["…", "", style.counted(count - _MOST_STEPS, "more step"), "", "", "", ""])
        rows += [*map(step_row, range(half)), gap, *map(step_row, range(count - half, count))]
    else:
        rows += map(step_row, range(count))
    titles = [
        "step",
        "action, module and line" if known else "action",
        "changes" if run.initial_values else "",
        "probability",
        "reward",
        "time",
        "state",
    ]
    share = float(run.probability / likeliest.probability)
    return (
        f"<details{' open' if number == 1 else ''}><summary><b>Run {number}</b>"
        f'<span class="outcome">{outcome_text(run)}</span>'
        f'<span class="bar"><span style="width:{share:.0%}"></span></span>'
        f'<span class="number">{number_text(run.probability)}</span></summary>'
        f"<table><thead>{row(titles, 'th')}</thead><tbody>{''.join(rows)}</tbody></table></details>\n"
    )


def _cells(step: Step, commands: Sequence[Command]) -> list[str]:
    action = f"<b>[{markup.text(step.action)}]</b> " if step.action else ""
    probability = number_text(step.probability)
    return [
        f"{action}<small>{markup.text(_places(commands))}</small>",
        "by what is not kept" if step.state is None else _chips(step._shown),
        probability if step.probability == 1 else f"<b>{probability}</b>",
        number_text(step.reward) if step.reward else "",
        number_text(step.time) if step.time else "",
        "" if step.state is None else markup.text(step.state),
    ]


def _places(commands: Sequence[Command]) -> str:
    """Such as "sender 12, channel 30", with the line of each command."""
    return ", ".join(one.name if one.line is None else f"{one.module} {one.line}" for one in commands)


def _chips(values: Mapping[str, Any]) -> str:
    return " ".join(f"<code>{markup.text(assignment)}</code>" for assignment in assignments(values))
