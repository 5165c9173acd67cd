"""Runs of a witness as users get them, and as traces in a terminal."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, lru_cache
from textwrap import wrap
from typing import Any, Literal

from gmpy2 import mpq

from treepart.errors import printable
from treepart.numbers import format_rational, format_rounded, nearest_float
from treepart.report import style

Ending = Literal["goal", "leaves", "bound", "trap", "earns", "satisfied", "loop", "stays"]

_ENDINGS: dict[Ending, str] = {
    "goal": "reaches a goal in {steps}",
    "leaves": "leaves the witness after {steps}",
    "bound": "makes all its {steps}",
    "trap": "is trapped after {steps} and never reaches a goal",
    "earns": "comes to a state that earns in {steps}",
    "stays": "makes {steps}, and then stays among states that count for ever",
    "satisfied": "has satisfied the formula after {steps}",
    "loop": "makes {steps}, and can then repeat {loop} for ever",
}
_TITLES = ("step", "action", "probability", "reward", "time", "state")
_DIGITS = 6
_MOST_STEPS_PRINTED = 200
"""A longer run is printed without its middle."""
_CHANGES_WIDTH = 70


@dataclass(frozen=True)
class Step:
    """One transition of a run.

    Attributes
    ----------
    state
        The state that it leads to; None if the step needs a command or an action that is not kept.
    action : str or None
    changes : dict
        The new value of each variable that changes.
    probability : Fraction
    reward : Fraction or None
        What the step earns, if the question counts anything. In a CTMC it is the mean.
    commands : tuple of str
        The names of the commands that make the step, if the model is a program.
    time : Fraction or None
        Under a time bound, how long the CTMC is expected to wait before this step.
    """

    state: Any
    action: str | None
    changes: Mapping[str, Any]
    probability: Fraction
    reward: Fraction | None = None
    commands: tuple[str, ...] = ()
    time: Fraction | None = field(default=None, kw_only=True)
    _shown: Mapping[str, Any] = field(default_factory=dict, kw_only=True, compare=False, repr=False)
    """`changes` with the names that the source has for the values."""

    def to_json(self) -> dict[str, Any]:
        return dict(self._json)

    @cached_property
    def _json(self) -> dict[str, Any]:
        """Worked out once, like `_cells`, since thousands of runs may share a step."""
        return {
            "state": self.state,
            "action": self.action,
            "commands": list(self.commands),
            "changes": dict(self.changes),
            **_numbers_as_json(self.probability, self.reward, self.time),
        }

    @cached_property
    def _cells(self) -> tuple[str, ...]:
        return (
            f"[{printable(self.action)}]" if self.action else "",
            number_text(self.probability),
            number_text(self.reward) if self.reward else "",
            number_text(self.time) if self.time else "",
            "-" if self.state is None else printable(self.state),
            "(by what is not kept)" if self.state is None else " ".join(assignments(self._shown)),
        )


@dataclass(frozen=True, repr=False)
class Run:
    """A path through a witness.

    Attributes
    ----------
    probability : Fraction
        That of its start times those of its steps.
    reward : Fraction or None
        What it earns, if the question counts anything.
    start
        Its first state.
    initial_values : dict
        The variables of that state.
    steps : tuple of Step
    ending : str
        "goal"; and for an expected reward also "leaves" (the witness), "bound" (the last step of ``C<=k``)
        or "trap" (states that it never leaves, which makes the reward infinite). Under a time bound, a run
        for a reward ends at the first state that "earns". Under an LTL formula, a run has "satisfied" it
        whatever follows, or goes on in a "loop". For a long-run value or an infinite total reward it "stays"
        in states that it never leaves, and for ``I=k`` it "earns" after k steps.
    loop : tuple of Step
        A cycle after the `steps`, with which the run satisfies the formula if it is repeated for ever. The
        `probability` is that of coming to where the formula is almost sure, however the run goes on.
    time : Fraction or None
        Under a time bound, how long the run is expected to take. Its `probability` is that of its jumps,
        however long they take.
    """

    probability: Fraction
    reward: Fraction | None
    start: Any
    initial_values: Mapping[str, Any]
    steps: tuple[Step, ...]
    ending: Ending
    loop: tuple[Step, ...] = field(default=(), kw_only=True)
    time: Fraction | None = field(default=None, kw_only=True)
    _shown: Mapping[str, Any] = field(default_factory=dict, kw_only=True, compare=False)
    """`initial_values` with the names that the source has for them."""

    @property
    def states(self) -> list[Any]:
        return [self.start, *(step.state for step in self.steps)]

    def to_json(self) -> dict[str, Any]:
        return {
            **_numbers_as_json(self.probability, self.reward, self.time),
            "ending": self.ending,
            "start": self.start,
            "initial_values": dict(self.initial_values),
            "steps": [step.to_json() for step in self.steps],
        } | ({"loop": [step.to_json() for step in self.loop]} if self.loop else {})

    def __repr__(self) -> str:
        return (
            f"<Run of {style.counted(len(self.steps), 'step')}, probability {number_text(self.probability)}>"
        )


def _numbers_as_json(probability: Fraction, reward: Fraction | None, time: Fraction | None) -> dict[str, Any]:
    return {
        "probability": nearest_float(mpq(probability)),
        "exact_probability": format_rational(mpq(probability)),
        "reward": None if reward is None else nearest_float(mpq(reward)),
    } | ({} if time is None else {"time": nearest_float(mpq(time))})


def number_text(value: Fraction) -> str:
    """Six digits, and more where six would pass for 1."""
    digits = _DIGITS
    while (text := format_rounded(mpq(value), digits)) == "1" and value != 1 and digits < 3 * _DIGITS:
        digits += 1
    return text


def assignments(values: Mapping[str, Any]) -> list[str]:
    return [f"{printable(name)}={style.value_text(value)}" for name, value in values.items()]


def outcome_text(run: Run) -> str:
    """Such as "reaches a goal in 3 steps, earning 5"."""
    ending = _ENDINGS[run.ending].format(
        steps=style.counted(len(run.steps), "step"), loop=style.counted(len(run.loop), "step")
    )
    ending += f" and an expected time of {number_text(run.time)}" if run.time else ""
    return ending if run.reward is None else f"{ending}, earning {number_text(run.reward)}"


def run_lines(runs: Sequence[Run]) -> list[str]:
    """The runs as tables for a terminal, with an empty line between them."""
    if not runs:
        return ["the witness has no run to show"]
    lines: list[str] = []
    for number, run in enumerate(runs, 1):
        lines += [
            f"run {number}: probability {number_text(run.probability)}, {outcome_text(run)}",
            *_table(run),
            "",
        ]
    return lines[:-1]


def _table(run: Run) -> Iterator[str]:
    """One row a step. A column in which no step says anything is left out."""
    rows: list[tuple[str, ...]] = [
        ("0", "", "", "", "", printable(run.start), " ".join(assignments(run._shown)))
    ]
    rows += [(str(number), *step._cells) for number, step in enumerate(run.steps, 1)]
    rows += [(f"loop {number}", *step._cells) for number, step in enumerate(run.loop, 1)]
    if (count := len(rows) - 1) > _MOST_STEPS_PRINTED:
        half = _MOST_STEPS_PRINTED // 2
        gap = f"({count - 2 * half:,} steps; --json has them)"
        rows[half + 1 : -half] = [("...", "", "", "", "", "", gap)]
    *widths, widest_changes = (max(map(len, column)) for column in zip(*rows, strict=True))
    layout = "".join(
        f"  {{{index}:{'<' if title == 'action' else '>'}{max(width, len(title))}}}"
        for index, (title, width) in enumerate(zip(_TITLES, widths, strict=True))
        if width
    )
    for row in [(*_TITLES, "changes" if widest_changes else ""), *rows]:
        left = layout.format(*row)
        for part in _wrapped(row[-1]):
            yield f"{left}  {part}".rstrip()
            left = " " * len(left)


@lru_cache(maxsize=4096)
def _wrapped(changes: str) -> list[str]:
    return wrap(changes, _CHANGES_WIDTH, break_long_words=False, break_on_hyphens=False) or [""]
