"""A witness as a graph in DOT.

A small witness has a box for each state. In a larger one a box holds a *run*: states that follow
one another without branching, one to a row, each with the variables that it changes.
"""

from collections.abc import Iterator
from textwrap import wrap

import numpy as np

from treepart.report import graphviz, style
from treepart.report.graphviz import escaped
from treepart.report.witness_view import WitnessView

Run = list[int]

# These keep a picture legible on one page.
_MOST_UNFOLDED = 20  # states that each get a box of their own
_MOST_BOXES, _MOST_EDGES, _MOST_ROWS = 50, 150, 200  # beyond these, the overview is drawn instead
_MOST_DROPPED_DRAWN = 30
_LONGEST_RUN = 12  # rows in a box; a longer run loses its middle
_MOST_VARIABLES_IN_FULL = 5  # with more, a box shows only those that differ from the initial state's
_FAINT = f'color="{style.PALE_GREY}", fontcolor="{style.GREY}"'
_GOAL = f'color="{style.GREEN}", style=filled, fillcolor="{style.PALE_GREEN}"'


def runs_of(view: WitnessView) -> list[Run]:
    """Split the kept states into the contents of the boxes."""
    if len(view.states) <= _MOST_UNFOLDED:
        return [[state] for state in view.states.tolist()]
    tails, heads = view.graph.edges()
    tails, heads = tails[view.kept[heads]], heads[view.kept[heads]]
    size = view.model.num_states
    one_choice = np.diff(np.append(0, np.cumsum(view.taken))[view.model.choice_start]) == 1
    one_way_out = one_choice & (np.bincount(tails, minlength=size) == 1)
    one_way_in = (np.bincount(heads, minlength=size) == 1) & ~view.goal
    one_way_out &= ~view.goal
    one_way_in[view.initial] = False
    joined = one_way_out[tails] & one_way_in[heads]
    following = dict(zip(tails[joined].tolist(), heads[joined].tolist(), strict=True))
    runs, placed = [], set()
    # Runs start at states that follow none; what is left after them lies on closed cycles.
    for start in [*np.setdiff1d(view.states, heads[joined]).tolist(), *following]:
        run: Run = []
        while start is not None and start not in placed:
            run.append(start)
            placed.add(start)
            start = following.get(start)
        runs += [run] if run else []
    return runs


def is_legible(view: WitnessView, runs: list[Run]) -> bool:
    """Whether the graph fits a picture that can be read."""
    if len(runs) > _MOST_BOXES or sum(min(len(run), _LONGEST_RUN) for run in runs) > _MOST_ROWS:
        return False
    return sum(len(_transitions(view, c)) for run in runs for c in _choices(view, run[-1])) <= _MOST_EDGES


def as_dot(view: WitnessView, runs: list[Run]) -> str:
    """The witness in colour, and the states that it drops in grey."""
    dropped = _dropped_to_draw(view)
    box_of = {state: run[0] for run in runs for state in run} | {state: state for state in dropped}
    statements = ["node [shape=plain]"]
    for run in runs:
        statements.append(f"{run[0]} [label=<{_box(view, run, box_of)}>]")
        statements += _edges(view, run[-1], box_of)
    for state in dropped:
        name = graphviz.label([style.shortened(view.name_of(state))])
        look = _GOAL if view.is_reward and view.goal[state] else _FAINT
        statements.append(f"{state} [label={name}, shape=oval, width=0.35, height=0.25, margin=0.02, {look}]")
    if len(box_of) == view.model.num_states and len(runs) == len(view.states):
        statements += _unused_edges(view)
    for state in view.initial[view.kept[view.initial]]:
        statements += [f"start{state} [shape=point, width=0.06]", f"start{state} -> {box_of[state]}"]
    return graphviz.digraph("witness", _caption(view, runs), statements)


def _caption(view: WitnessView, runs: list[Run]) -> list[str]:
    fixed = [name for name in view.model.variables if name not in view.varying]
    lines = [view.title, f"{_meaning_of_values(view)}; grey: dropped"]
    if view.is_bounded:
        lines.append("values are those of the first time that a run can be in a state")
    if len(runs) < len(view.states):
        lines.append("rows: a run of states, each with its [action], (probability) and changed values")
    if _origin(view) is not None:
        lines.append("a box starts with the values that differ from the initial state's")
    if fixed and len(view.states):
        lines.append(
            "in all kept states: " + " ".join(style.valuation(view.model, int(view.states[0]), fixed))
        )
    return [part for line in lines for part in wrap(line, 80, max_lines=4, placeholder=" …")]


def _meaning_of_values(view: WitnessView) -> str:
    if view.is_long_run:
        counted = "R: reward per unit of time" if view.is_reward else "P: share of the time at a goal (green)"
        return f"{counted} in the long run"
    if view.has_formula and not view.is_reward:
        return "P: probability of the formula within the witness; green: where it can be certain"
    if not view.is_reward:
        return "P: probability of reaching a goal (green) within the witness"
    return f"R: expected reward within the witness{' until a goal (green)' if view.goal.any() else ''}"


def _dropped_to_draw(view: WitnessView) -> list[int]:
    """All dropped states if they are few, else the witness's neighbours if those are."""
    if len(view.states) <= _MOST_UNFOLDED:
        neighbours = np.setdiff1d(view.graph.indices, view.states)
        # A restricted model lacks the transitions of the other states, and a reward has many goals far away.
        only_neighbours = view.sink is not None or view.is_reward
        for candidates in [neighbours] if only_neighbours else [np.flatnonzero(~view.kept), neighbours]:
            if len(candidates) <= _MOST_DROPPED_DRAWN:
                return candidates.tolist()
    return []


def _choices(view: WitnessView, state: int) -> list[int]:
    return [choice for choice in range(*view.model.choice_start[state : state + 2]) if view.taken[choice]]


def _transitions(view: WitnessView, choice: int) -> dict[int, float]:
    entries = slice(*view.model.entry_start[choice : choice + 2])
    return dict(
        zip(view.model.targets[entries].tolist(), view.model.probabilities[entries].tolist(), strict=True)
    )


def _action(view: WitnessView, state: int, choice: int) -> str:
    """A choice's name; failing that its number, if the state has several."""
    first, stop = view.model.choice_start[state : state + 2]
    name = "" if view.model.actions is None else view.model.actions[choice]
    return f"[{style.shortened(name or choice - first, 24)}]" if name or stop - first > 1 else ""


def _box(view: WitnessView, run: Run, box_of: dict[int, int]) -> str:
    line, fill = (style.GREEN, style.PALE_GREEN) if view.goal[run[0]] else (style.BLUE, style.PALE_BLUE)
    rows = _state_rows(view, run[0]) if len(run) == 1 else _run_rows(view, run)
    targets = (t for state in run for choice in _choices(view, state) for t in _transitions(view, choice))
    undrawn = sorted({target for target in targets if target not in box_of and target != view.sink})
    goals = [target for target in undrawn if view.is_reward and view.goal[target]]
    for kind, states in ("goal", goals), ("dropped", [target for target in undrawn if target not in goals]):
        if states:
            names = ", ".join(style.shortened(name, 12) for name in view.model.names[states[:3]])
            rows.append(
                _note(f"to {kind} {names}{', …' if len(states) > 3 else ''}", 1 if len(run) == 1 else 3)
            )
    frame = f'style="rounded" color="{line}" bgcolor="{fill}" cellborder="0" cellspacing="0" cellpadding="2"'
    return f"<table {frame}>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"


def _state_rows(view: WitnessView, state: int) -> list[str]:
    values = _lines(_changed_values(view, state, None), 30)
    return [
        f"<td>{_name(view, state)}&nbsp; {_value(view, state)}</td>",
        *([f"<td>{values}</td>"] if values else []),
    ]


def _run_rows(view: WitnessView, run: Run) -> list[str]:
    if len(run) > _LONGEST_RUN:
        half = _LONGEST_RUN // 2 - 1
        omitted = _note(f"… {style.counted(len(run) - 2 * half, 'more state')} …", 3)
        return [*_run_rows(view, run[:half]), omitted, *_run_rows(view, run[-half:])]
    rows = []
    for state, previous in zip(run, [None, *run], strict=False):
        step = [] if previous is None else _step(view, previous, state)
        text = _lines([*step, *_changed_values(view, state, previous)], 36)
        cells = _name(view, state), _value(view, state), text
        rows.append("".join(f'<td align="left" balign="left" valign="top">{cell}</td>' for cell in cells))
    return rows


def _changed_values(view: WitnessView, state: int, previous: int | None) -> list[str]:
    """The values that differ from the previous state's or, if there are many, from the initial state's."""
    if previous is None and (origin := _origin(view)) != state:
        previous = origin
    changed = {n: v for n, v in view.varying.items() if previous is None or v[state] != v[previous]}
    return style.valuation(view.model, state, changed)


def _origin(view: WitnessView) -> int | None:
    """The initial state with which values are compared, if there are too many to repeat."""
    starts = view.initial[view.kept[view.initial]]
    return int(starts[0]) if len(starts) == 1 and len(view.varying) > _MOST_VARIABLES_IN_FULL else None


def _step(view: WitnessView, tail: int, head: int) -> list[str]:
    """The action and the probability of a step within a run, where they say something."""
    (choice,) = _choices(view, tail)
    probability = style.probability_text(_transitions(view, choice)[head])
    return [text for text in (_action(view, tail, choice), f"({probability})") if text not in ("", "(1)")]


def _name(view: WitnessView, state: int) -> str:
    return f"<b>{escaped(style.shortened(view.model.names[state]) or ' ')}</b>"


def _value(view: WitnessView, state: int) -> str:
    value = view.value_of(state)
    return f"R={value:.4g}".replace("inf", "∞") if view.is_reward else f"P={style.probability_text(value)}"


def _lines(words: list[str], width: int) -> str:
    lines = wrap(" ".join(words), width, max_lines=12, placeholder=" …", break_on_hyphens=False)
    return f'<font point-size="9">{"<br/>".join(map(escaped, lines))}</font>' if lines else ""


def _note(text: str, columns: int) -> str:
    return f'<td colspan="{columns}"><font point-size="8" color="{style.GREY}">{escaped(text)}</font></td>'


def _edges(view: WitnessView, state: int, box_of: dict[int, int]) -> Iterator[str]:
    """The transitions of a state. Where several choices count, each forks at a dot of its own."""
    choices = _choices(view, state)
    for choice in choices:
        source, action = str(box_of[state]), _action(view, state, choice)
        if len(choices) > 1:
            yield f"choice{choice} [shape=point, width=0.06]"
            yield f"{source} -> choice{choice} [label={graphviz.label([f' {action}'])}, arrowhead=none]"
            source, action = f"choice{choice}", ""
        for target, probability in _transitions(view, choice).items():
            if target in box_of:
                text = graphviz.label([" " + f"{action} {style.probability_text(probability)}".strip()])
                look = "" if view.kept[target] or (view.is_reward and view.goal[target]) else f", {_FAINT}"
                yield f"{source} -> {box_of[target]} [label={text}{look}]"


def _unused_edges(view: WitnessView) -> list[str]:
    every, used = (set(zip(*graph.edges(), strict=True)) for graph in (view.model.graph, view.graph))
    return [f"{tail} -> {head} [{_FAINT}]" for tail, head in sorted(every - used) if not view.absorbing[tail]]
