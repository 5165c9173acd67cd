"""Label files (.lab), in PRISM's syntax and in that of Storm and MRMC."""

import re
from collections.abc import Iterable

import numpy as np

from treepart.arrays import Ints, offsets
from treepart.text.decoding import Line, Text, quoted
from treepart.text.fields import Block, Vocabulary, blocks

_DECLARATION = re.compile(r'\s*(\d{1,9})\s*=\s*"([^"]*)"', re.ASCII)


def read_labels(text: Text, first_state: int, num_states: int) -> dict[str, Ints]:
    """The positions of the states that carry each label."""
    name_of, body, separators = _storm_header(text) if is_storm_syntax(text) else _prism_header(text)
    keys, states, codes, lines = Vocabulary(), [], [], []
    for block in blocks(body, separators):
        uses, row = block.groups(1)
        states.append(require_states(block, block.integers(0), first_state, num_states)[row])
        codes.append(uses.words(0, keys))
        lines.append(uses.lines)
    used, code = keys.words(), np.concatenate(codes)
    for index, key in enumerate(used):
        if key not in name_of:
            line = int(np.concatenate(lines)[(code == index).argmax()])
            raise text.error(f"the label {quoted(key)} is not declared", line)
    members = group_states(np.concatenate(states), code, [[name_of[key]] for key in used])
    return {name: members.get(name, np.zeros(0, np.int64)) for name in name_of.values()}


def is_storm_syntax(text: Text) -> bool:
    for line in text.lines():
        if line.fields[0].upper() == "#DECLARATION":
            return True
        if not line.content.startswith("#"):
            break
    return False


def group_states(states: Ints, codes: Ints, names_by_code: Iterable[list[str]]) -> dict[str, Ints]:
    """The sorted states of each label, where `states[i]` carries the labels `names_by_code[codes[i]]`."""
    ordered = states[np.argsort(codes, kind="stable")]
    starts = offsets(np.bincount(codes))
    pieces: dict[str, list[Ints]] = {}
    for code, names in enumerate(names_by_code):
        for name in names:
            pieces.setdefault(name, []).append(ordered[starts[code] : starts[code + 1]])
    return {name: _distinct(np.concatenate(parts)) for name, parts in pieces.items()}


def require_states(block: Block, states: Ints, first_state: int, num_states: int) -> Ints:
    """The positions of the states that the rows of `block` name."""
    last = first_state + num_states - 1
    block.require(
        (states >= first_state) & (states <= last),
        lambda row: f"state {states[row]} is out of range: the model's states are {first_state} to {last}",
    )
    return states - first_state


def _distinct(states: Ints) -> Ints:
    ordered = np.sort(states).astype(np.int64)
    return ordered[np.diff(ordered, prepend=-1) > 0]


def _storm_header(text: Text) -> tuple[dict[str, str], Text, bytes]:
    names: list[str] | None = None
    for line in text.lines():
        fields = line.fields
        if names is None and fields[0].upper() == "#DECLARATION":
            names, fields = [], fields[1:]
        if names is not None:
            if fields and fields[-1].upper() == "#END":
                return {name: name for name in names + fields[:-1]}, text.after(line), b""
            names += fields
    raise text.error("#DECLARATION is not closed by #END", text.first())


def _prism_header(text: Text) -> tuple[dict[str, str], Text, bytes]:
    line = text.first("#")
    if line is None:
        raise text.error("the label file is empty")
    return _declared_names(text, line), text.after(line), b":"


def _declared_names(text: Text, line: Line) -> dict[str, str]:
    name_of, position = {}, 0
    while position < len(line.content):
        declared = _DECLARATION.match(line.content, position)
        if not declared:
            found = quoted(line.content[position:].strip())
            raise text.error(
                f'expected labels such as 0="init" 1="goal", or #DECLARATION, found {found}', line
            )
        if declared[1] in name_of:
            raise text.error(f"the label number {declared[1]} is declared twice", line)
        name_of[declared[1]], position = declared[2], declared.end()
    return name_of
