"""State variables, from PRISM's .sta files and from the comments in Storm's .drn files."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treepart.arrays import Ints, compact, offsets
from treepart.formats.explicit.labels import require_states
from treepart.text.decoding import Text, quoted
from treepart.text.fields import Vocabulary, blocks

_INTEGER = re.compile(r"[-+]?\d{1,18}", re.ASCII)
_REAL = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d{1,2})?", re.ASCII)
_ASSIGNMENT = re.compile(r"(!?)([^\W\d][\w.]*)(?:=(.+))?")
_TRUTH = ("false", "true")


def read_valuations(text: Text, first_state: int, num_states: int) -> dict[str, NDArray[Any]]:
    """Each variable's value in every state."""
    names, body = _header(text)
    vocabularies = [Vocabulary() for _ in names]
    parts = []
    for block in blocks(body, b":(),"):
        block.require(block.width == len(names) + 1, f"a state and {len(names)} values")
        states = require_states(block, block.integers(0), first_state, num_states)
        codes = [block.words(k + 1, vocabulary) for k, vocabulary in enumerate(vocabularies)]
        parts.append([states, block.lines, *codes])
    states, lines, *columns = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = _row_of_each_state(text, states, lines, first_state, num_states)
    variables = {}
    for name, vocabulary, column in zip(names, vocabularies, columns, strict=True):
        words = vocabulary.words()
        values = _typed_values(words)
        if values is None:
            odd = next(k for k, word in enumerate(words) if _typed_values([words[0], word]) is None)
            line = int(lines[(column == odd).argmax()])
            raise text.error(f"bad value {quoted(words[odd])} of the variable {quoted(name)}", line)
        variables[name] = values[column[order]]
    return variables


def assigned_variables(
    states: Ints, codes: Ints, words: list[str], num_states: int
) -> dict[str, NDArray[Any]]:
    """The variables, given that `states[i]` has the assignment `words[codes[i]]`, such as `x=1` or `!b`."""
    values_by_name = _assigned_values(words)
    owner = np.full(len(words), len(values_by_name), np.min_scalar_type(len(values_by_name)))
    rank = np.zeros(len(words), np.int32)
    for variable, value_of in enumerate(values_by_name.values()):
        owner[list(value_of)], rank[list(value_of)] = variable, np.arange(len(value_of))
    order, starts = np.argsort(owner[codes], kind="stable"), offsets(np.bincount(owner[codes]))
    variables = {}
    for variable, (name, value_of) in enumerate(values_by_name.items()):
        values, given = _typed_values(list(value_of.values())), order[starts[variable] : starts[variable + 1]]
        if values is not None and (values.dtype == np.bool_ or len(given) == num_states):
            variables[name] = np.ones(num_states, values.dtype)  # Storm 2.0 leaves a true Boolean out
            variables[name][states[given]] = values[rank[codes[given]]]
    return variables


def _assigned_values(words: list[str]) -> dict[str, dict[int, str]]:
    values: dict[str, dict[int, str]] = {}
    for code, word in enumerate(words):
        if item := _ASSIGNMENT.fullmatch(word.strip("/[]")):
            values.setdefault(item[2], {})[code] = item[3] or ("false" if item[1] else "true")
    return values


def _typed_values(words: list[str]) -> NDArray[Any] | None:
    """The words as Booleans or as numbers; None if they are not all of one type."""
    if all(word.lower() in _TRUTH for word in words):
        return np.array([word.lower() == "true" for word in words], np.bool_)
    if all(map(_INTEGER.fullmatch, words)):
        return compact(np.array([int(word) for word in words], np.int64))
    if all(_REAL.fullmatch(word) and len(word) < 100 for word in words):
        return np.array([float(word) for word in words])
    return None


def _header(text: Text) -> tuple[list[str], Text]:
    line = text.first("#")
    if line is None or not (line.content.startswith("(") and line.content.endswith(")")):
        raise text.error("expected the names of the variables, such as (x,y)", line)
    names = line.content[1:-1].replace(",", " ").split()
    if len(set(names)) < len(names):
        raise text.error("a variable is named twice", line)
    return names, text.after(line)


def _row_of_each_state(text: Text, states: Ints, lines: Ints, first_state: int, num_states: int) -> Ints:
    row = np.full(num_states, -1)
    row[states] = np.arange(len(states))
    repeated = row[states] != np.arange(len(states))
    if repeated.any():
        state = states[repeated.argmax()]
        raise text.error(f"state {state + first_state} is listed twice", int(lines[row[state]]))
    if len(states) < num_states:
        missing = row.argmin() + first_state
        raise text.error(f"state {missing} is missing: the file has {len(states)} of {num_states} states")
    return row
