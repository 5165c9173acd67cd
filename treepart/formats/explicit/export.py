"""Writing a DTMC or an MDP for PRISM or Storm, with exact values."""

import logging
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from treepart.arrays import Ints, owners
from treepart.errors import InputError
from treepart.files import PathLike, require_writable, write_atomically
from treepart.formats.explicit.drn import NO_ACTION
from treepart.model import Model
from treepart.numbers import format_rational, parse_rational


def export_targets(path: PathLike) -> list[Path]:
    """The files that `write_model` would write; InputError if it could not.

    Parameters
    ----------
    path : path
        It must end in .tra or .drn.

    Examples
    --------
    >>> export_targets("model.xml")
    Traceback (most recent call last):
    treepart.errors.InputError: model.xml: cannot export: the name must end in .tra (PRISM) or .drn (Storm)
    """
    if Path(path).suffix.lower() not in (".tra", ".drn"):
        raise InputError("cannot export: the name must end in .tra (PRISM) or .drn (Storm)", str(path))
    path = Path(path)
    beside = () if path.suffix.lower() == ".drn" else (".lab", ".sta")
    targets = [path, *map(path.with_suffix, beside)]
    for target in targets:
        require_writable(target)
    return targets


def write_model(model: Model, path: PathLike) -> list[Path]:
    """Write a model with its labels, actions and variables. States are numbered by position, from 0.

    Parameters
    ----------
    model : Model
        A DTMC or an MDP.
    path : path
        A .tra file for PRISM, which gets a .lab and a .sta file beside it, or a .drn file for Storm.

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
    targets = export_targets(path)
    if model.kind not in ("dtmc", "mdp"):
        raise InputError(
            f"cannot export a model of type {model.model_type}, only a DTMC or an MDP", str(path)
        )
    writers = [_drn] if len(targets) == 1 else [_tra, _lab, _sta]
    contents = ["\n".join(write(model)) + "\n" for write in writers]
    for target, content in zip(targets, contents, strict=True):
        write_atomically(target, content)
    return targets


def _tra(model: Model) -> Iterator[str]:
    """Without the line that names the type, which PRISM up to 4.10.1 cannot read."""
    is_mdp = model.kind == "mdp"
    num_lines = int(np.maximum(np.diff(model.entry_start), 1).sum())
    yield (
        f"{model.num_states} {model.num_choices} {num_lines}" if is_mdp else f"{model.num_states} {num_lines}"
    )
    for state, index, action, row in _choices(model):
        prefix, suffix = f"{state} {index}" if is_mdp else state, f" {action}" if action else ""
        for target, value in row:
            yield f"{prefix} {target} {value}{suffix}"


def _lab(model: Model) -> Iterator[str]:
    labels = _labels(replace(model, labels={"deadlock": np.zeros(0, np.int64), **model.labels}), _identifier)
    yield " ".join(f'{number}="{name}"' for number, name in enumerate(labels))
    carried = _carried_by_state((str(number), states) for number, states in enumerate(labels.values()))
    for state in sorted(carried):
        yield f"{state}: {' '.join(carried[state])}"


def _sta(model: Model) -> Iterator[str]:
    """A model without variables gets one, so that no older .sta file stays beside the new .tra."""
    numbers = model.names if model.names.dtype.kind in "iu" else np.arange(model.num_states)
    variables = model.variables or {"state": numbers}
    yield f"({','.join(_renamed(variables, _identifier))})"
    for state, values in enumerate(zip(*(column.tolist() for column in variables.values()), strict=True)):
        yield f"{state}:({','.join(map(str, values)).lower()})"


def _drn(model: Model) -> Iterator[str]:
    """Storm wants a choice in every state, so a state without one gets a loop."""
    stuck = np.diff(model.choice_start) == 0
    yield f"@type: {model.kind.upper()}\n@parameters\n\n@reward_models\n"
    yield f"@nr_states\n{model.num_states}\n@nr_choices\n{model.num_choices + stuck.sum()}\n@model"
    labels = _labels(model, lambda name: re.sub(r'["\[\]{}]|[^\S ]|^!|^$|[\x00-\x1f\x7f-\x9f]', "_", name))
    carried = _carried_by_state((f'"{name}"' if " " in name else name, part) for name, part in labels.items())
    names = _renamed(model.variables, _identifier)
    columns = [column.tolist() for column in model.variables.values()]
    choices = _choices(model)
    for state, count in enumerate(np.diff(model.choice_start).tolist()):
        yield " ".join([f"state {state}", *carried.get(state, ())])
        if names:
            items = (_assignment(name, column[state]) for name, column in zip(names, columns, strict=True))
            yield "//[" + "\t& ".join(items) + "]"
        for action, row in [next(choices)[2:] for _ in range(count)] or [("", [(state, "1")])]:
            yield f"\taction {action or NO_ACTION}"
            yield from (f"\t\t{target} : {value}" for target, value in row)


def _assignment(name: str, value: object) -> str:
    return name if value is True else f"!{name}" if value is False else f"{name}={value}"


def _choices(model: Model) -> Iterator[tuple[int, int, str, list[tuple[int, str]]]]:
    """Each choice's state, number in that state, action and entries. An empty one gets an entry of 0."""
    assert model.numbers is not None
    literals, codes = model.numbers.literals, model.numbers.codes.tolist()
    spelled = {code: format_rational(parse_rational(literals[code])) for code in set(codes)}
    targets, values = model.targets.tolist(), [spelled[code] for code in codes]
    starts, first_choice = model.entry_start.tolist(), model.choice_start.tolist()
    actions = [""] * model.num_choices if model.actions is None else model.actions
    named = [action for action in dict.fromkeys(actions) if action]
    action_name = dict(zip(named, _renamed(named, _identifier), strict=True))
    for choice, state in enumerate(owners(model.choice_start).tolist()):
        start, stop = starts[choice : choice + 2]
        row = list(zip(targets[start:stop], values[start:stop], strict=True)) or [(state, "0")]
        yield state, choice - first_choice[state], action_name.get(actions[choice], ""), row


def _labels(model: Model, legalise: Callable[[str], str]) -> dict[str, Ints]:
    labels = {"init": model.initial} | {name: part for name, part in model.labels.items() if name != "init"}
    return dict(zip(_renamed(labels, legalise), labels.values(), strict=True))


def _carried_by_state(labels: Iterable[tuple[str, Ints]]) -> dict[int, list[str]]:
    carried: dict[int, list[str]] = {}
    for name, states in labels:
        for state in states.tolist():
            carried.setdefault(state, []).append(name)
    return carried


def _identifier(name: str) -> str:
    return re.sub(r"\W|^(?=\d)|^$", "_", name, flags=re.ASCII)


def _renamed(names: Iterable[str], legalise: Callable[[str], str]) -> list[str]:
    """Distinct names that the target format can hold; those that it can hold already stay."""
    result = list(names)
    taken = set(result)
    for position, name in enumerate(result):
        if (legal := legalise(name)) != name:
            while legal in taken:
                legal += "_"
            taken.add(legal)
            result[position] = legal
            logging.getLogger("treepart").warning("the name %s is exported as %s", name, legal)
    return result
