"""Writing a DTMC, a CTMC or an MDP for PRISM or Storm, with its labels, actions, variables and rewards."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, owners
from treepart.errors import InputError
from treepart.files import PathLike, require_writable, write_atomically
from treepart.formats.explicit.drn import NO_ACTION
from treepart.formats.explicit.names import drn_label, identifier, prism_name, renamed
from treepart.formats.explicit.reward_files import reward_files_beside
from treepart.model import Model
from treepart.numbers import Numbers, format_rational, format_rounded, parse_rational

Spelling = Callable[[mpq], str]

_DOUBLE_DIGITS = 17
"""With this many significant digits, a decimal is as close as the double that PRISM makes of it."""
_log = logging.getLogger("treepart")


def export_targets(path: PathLike, num_structures: int = 0) -> list[Path]:
    """The files that `write_model` would write for so many reward structures; InputError if it could not.

    >>> [path.name for path in export_targets("small.tra", 1)]
    ['small.tra', 'small.lab', 'small.sta', 'small.srew', 'small.trew']
    >>> export_targets("model.xml")
    Traceback (most recent call last):
    treepart.errors.InputError: model.xml: cannot export: the name must end in .tra (PRISM) or .drn (Storm)
    """
    if Path(path).suffix.lower() not in (".tra", ".drn"):
        raise InputError("cannot export: the name must end in .tra (PRISM) or .drn (Storm)", str(path))
    targets = [path := Path(path)]
    if path.suffix.lower() == ".tra":
        # PRISM numbers the files of several structures from 1, and finds them by these names.
        numbers = [""] if num_structures == 1 else range(1, num_structures + 1)
        endings = [".lab", ".sta", *(f"{n}{suffix}" for n in numbers for suffix in (".srew", ".trew"))]
        targets += [path.with_name(path.stem + ending) for ending in endings]
    for target in targets:
        require_writable(target)
    return targets


def write_model(model: Model, path: PathLike, *, fractions: bool = False) -> list[Path]:
    """Write a model, with its states numbered by position from 0.

    Parameters
    ----------
    model : Model
        A DTMC, a CTMC or an MDP. Reward structures that are refused or depend on a step's target are
        left out.
    path : path
        A .tra file for PRISM, which gets its .lab, .sta and reward files beside it, or a .drn file for Storm.
    fractions : bool
        Keep a .tra file exact, as a .drn file always is. PRISM then imports it only with ``-exact``.
        Otherwise a number without a finite decimal is rounded, with a warning.

    Returns
    -------
    list of pathlib.Path
        The files written.

    Examples
    --------
    >>> import tempfile, treepart
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     written = write_model(treepart.load("datasets/transfer.tra"), f"{folder}/copy.tra")
    >>> [path.name for path in written]
    ['copy.tra', 'copy.lab', 'copy.sta']
    """
    structures = {name: one for name, one in model.rewards.items() if not (one.refusal or one.per_entry)}
    targets = export_targets(path, len(structures))
    if model.kind == "other":
        raise InputError(
            f"cannot export a model of type {model.model_type}, only a DTMC, a CTMC or an MDP", str(path)
        )
    if model.stated_exit_rates:
        rows = ((model.exact_row(c), model.exact_exit_rate(c)) for c in range(model.num_choices))
        rates = Numbers.from_rationals(mass * rate for row, rate in rows for _, mass in row)
        model = replace(model, numbers=rates, stated_exit_rates=None)
    names = renamed(structures, identifier if len(targets) == 1 else prism_name)
    model = replace(model, rewards=dict(zip(names, structures.values(), strict=True)))
    rounded: list[mpq] = []

    def as_decimal(value: mpq) -> str:
        if "/" not in (exact := format_rational(value)):
            return exact
        rounded.append(value)
        return format_rounded(value, _DOUBLE_DIGITS)

    files = (
        [_drn(model)]
        if len(targets) == 1
        else _prism_files(model, format_rational if fractions else as_decimal)
    )
    contents = ["\n".join(lines) + "\n" for lines in files]
    for target, content in zip(targets, contents, strict=True):
        write_atomically(target, content)
    if rounded:
        _log.warning(
            "%s: PRISM reads decimals, so %.40s and the like are rounded to %d digits; a .drn file is exact",
            *(path, rounded[0], _DOUBLE_DIGITS),
        )
    if len(targets) > 1 and model.kind == "ctmc":
        _log.warning(
            "%s has rates: import it into PRISM with -ctmc, or put the line '# Transitions (CTMC)' first",
            path,
        )
    if len(targets) > 1:
        for stale in (file.path for file in reward_files_beside(str(path)) if Path(file.path) not in targets):
            _log.warning("%s is no part of this export, but would be read with it; remove it", stale)
    return targets


class _Choice(NamedTuple):
    state: int
    number: int
    """Among the choices of its state."""
    action: str
    row: list[tuple[int, str]]


def _prism_files(model: Model, spell: Spelling) -> list[Iterator[str]]:
    """In the order of `export_targets`."""
    choices = list(_choices(model, spell, prism_name))
    files = [_tra(model, choices), _lab(model), _sta(model)]
    for name, rewards in model.rewards.items():
        files.append(_srew(name, _spelled(rewards.per_state, model.num_states, spell)))
        files.append(_trew(model, name, choices, _spelled(rewards.per_choice, model.num_choices, spell)))
    return files


def _tra(model: Model, choices: list[_Choice]) -> Iterator[str]:
    """Without the line that names the type, which PRISM up to 4.10.1 cannot read."""
    yield _counts(model, sum(len(choice.row) for choice in choices))
    for choice in choices:
        source, action = _source(model, choice), f" {choice.action}" if choice.action else ""
        for target, value in choice.row:
            yield f"{source} {target} {value}{action}"


def _srew(name: str, rewards: list[str]) -> Iterator[str]:
    lines = [f"{state} {reward}" for state, reward in enumerate(rewards) if reward != "0"]
    yield f'# Reward structure "{name}"\n# State rewards\n{len(rewards)} {len(lines)}'
    yield from lines


def _trew(model: Model, name: str, choices: list[_Choice], rewards: list[str]) -> Iterator[str]:
    """PRISM repeats a choice's reward for each of its targets."""
    earning = [(choice, reward) for choice, reward in zip(choices, rewards, strict=True) if reward != "0"]
    lines = [
        f"{_source(model, choice)} {target} {reward}"
        for choice, reward in earning
        for target, _ in choice.row
    ]
    yield f'# Reward structure "{name}"\n# Transition rewards\n{_counts(model, len(lines))}'
    yield from lines


def _counts(model: Model, num_lines: int) -> str:
    choices = f" {model.num_choices}" if model.kind == "mdp" else ""
    return f"{model.num_states}{choices} {num_lines}"


def _source(model: Model, choice: _Choice) -> str:
    return f"{choice.state} {choice.number}" if model.kind == "mdp" else str(choice.state)


def _lab(model: Model) -> Iterator[str]:
    labels = _labels(replace(model, labels={"deadlock": np.zeros(0, np.int64), **model.labels}), identifier)
    yield " ".join(f'{number}="{name}"' for number, name in enumerate(labels))
    carried = _carried_by_state((str(number), states) for number, states in enumerate(labels.values()))
    for state in sorted(carried):
        yield f"{state}: {' '.join(carried[state])}"


def _sta(model: Model) -> Iterator[str]:
    """A model without variables gets one, so that no older .sta file stays beside the new .tra."""
    numbers = model.names if model.names.dtype.kind in "iu" else np.arange(model.num_states)
    variables = {name: column for name, column in model.variables.items() if column.dtype.kind in "biu"}
    for name in sorted(model.variables.keys() - variables.keys()):
        _log.warning("the variable %s is not exported: PRISM imports only integers and Booleans", name)
    variables = variables or {"state": numbers}
    yield f"({','.join(renamed(variables, prism_name))})"
    for state, values in enumerate(zip(*(column.tolist() for column in variables.values()), strict=True)):
        yield f"{state}:({','.join(map(str, values)).lower()})"


def _drn(model: Model) -> Iterator[str]:
    """Storm wants a choice in every state, so a state without one gets a loop."""
    stuck = np.diff(model.choice_start) == 0
    yield f"@type: {model.kind.upper()}\n@parameters\n\n@reward_models\n{' '.join(model.rewards)}"
    yield f"@nr_states\n{model.num_states}\n@nr_choices\n{model.num_choices + stuck.sum()}\n@model"
    labels = _labels(model, drn_label)
    carried = _carried_by_state(
        (f'"{name}"' if " " in name or "(" in name else name, part) for name, part in labels.items()
    )
    variables = {name: column for name, column in model.variables.items() if column.dtype.kind in "biuf"}
    names, columns = renamed(variables, identifier), [column.tolist() for column in variables.values()]
    of_state = _reward_lists([one.per_state for one in model.rewards.values()], model.num_states)
    of_choice = _reward_lists([one.per_choice for one in model.rewards.values()], model.num_choices)
    choices = zip(_choices(model, format_rational, identifier), of_choice, strict=True)
    (nothing,) = _reward_lists([None] * len(model.rewards), 1)
    for state, count in enumerate(np.diff(model.choice_start).tolist()):
        yield " ".join([f"state {state}{_exit_rate(model, state)}{of_state[state]}", *carried.get(state, ())])
        if names:
            items = (_assignment(name, column[state]) for name, column in zip(names, columns, strict=True))
            yield "//[" + "\t& ".join(items) + "]"
        loop = _Choice(state, 0, "", [(state, "1")]), nothing
        for choice, rewards in [next(choices) for _ in range(count)] or [loop]:
            yield f"\taction {choice.action or NO_ACTION}{rewards}"
            yield from (f"\t\t{target} : {value}" for target, value in choice.row)


def _exit_rate(model: Model, state: int) -> str:
    if model.kind != "ctmc":
        return ""
    first, stop = model.choice_start[state : state + 2].tolist()
    return f" !{format_rational(model.exact_exit_rate(first)) if first < stop else 1}"


def _reward_lists(parts: list[Numbers | None], count: int) -> list[str]:
    """For each state or choice, its reward in every structure, such as ` [1, 0]`."""
    columns = [_spelled(part, count, format_rational) for part in parts]
    return [f" [{', '.join(row)}]" for row in zip(*columns, strict=True)] if parts else [""] * count


def _assignment(name: str, value: object) -> str:
    return name if value is True else f"!{name}" if value is False else f"{name}={value}"


def _spelled(numbers: Numbers | None, count: int, spell: Spelling) -> list[str]:
    if numbers is None:
        return ["0"] * count
    codes = numbers.codes.tolist()
    text_of = {code: spell(parse_rational(numbers.literals[code])) for code in dict.fromkeys(codes)}
    return [text_of[code] for code in codes]


def _choices(model: Model, spell: Spelling, legalise: Callable[[str], str]) -> Iterator[_Choice]:
    """A choice without entries gets one of 0, since no format can show it otherwise."""
    targets, values = model.targets.tolist(), _spelled(model.numbers, len(model.targets), spell)
    starts, first_choice = model.entry_start.tolist(), model.choice_start.tolist()
    actions = [""] * model.num_choices if model.actions is None else model.actions
    named = [action for action in dict.fromkeys(actions) if action]
    action_name = dict(zip(named, renamed(named, legalise), strict=True))
    for choice, state in enumerate(owners(model.choice_start).tolist()):
        start, stop = starts[choice : choice + 2]
        row = list(zip(targets[start:stop], values[start:stop], strict=True)) or [(state, "0")]
        yield _Choice(state, choice - first_choice[state], action_name.get(actions[choice], ""), row)


def _labels(model: Model, legalise: Callable[[str], str]) -> dict[str, Ints]:
    labels = {"init": model.initial} | {name: part for name, part in model.labels.items() if name != "init"}
    return dict(zip(renamed(labels, legalise), labels.values(), strict=True))


def _carried_by_state(labels: Iterable[tuple[str, Ints]]) -> dict[int, list[str]]:
    carried: dict[int, list[str]] = {}
    for name, states in labels:
        for state in states.tolist():
            carried.setdefault(state, []).append(name)
    return carried
