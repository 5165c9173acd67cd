"""Storm's direct encoding (.drn)."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treepart.arrays import Ints
from treepart.formats.assemble import Entries, assemble
from treepart.formats.explicit.columns import Collector, require_count
from treepart.formats.explicit.labels import group_states
from treepart.formats.explicit.valuations import assigned_variables
from treepart.formats.text.decoding import Line, Text, quoted
from treepart.formats.text.fields import Block, Vocabulary, blocks, header_count
from treepart.model import Model

NO_ACTION = "__NOLABEL__"

_TYPES = {"markov automaton": "ma"} | {name: name for name in ("dtmc", "ctmc", "mdp", "pomdp", "ma", "smg")}
_KEYWORD = re.compile(r"@(\w+)\s*:?\s*(.*)")
_STATE_ITEM = re.compile(r'"([^"]*)"|\[(?:[^\[\]]|\[[^\[\]]*\])*\]|\{[^{}]*\}|!\s*\S+|(\S+)')


@dataclass(frozen=True)
class _Header:
    items: dict[str, list[Line]]
    body: Text

    def value(self, keyword: str) -> str:
        return " ".join(line.content for line in self.items.get(keyword, []))

    def count(self, what: str) -> tuple[Line, int] | None:
        lines = self.items.get(f"nr_{what}")
        return (
            (lines[0], header_count(self.body, lines[0], self.value(f"nr_{what}"), what)) if lines else None
        )


def read_drn(text: Text) -> Model:
    header = _read_header(text)
    model_type, announced = _model_type(header), header.count("states")
    if announced is None:
        raise text.error("the header lacks @nr_states")
    body = _Body(Collector(header.body))
    for block in blocks(header.body, b":", comment=b""):
        body.add(block)
    require_count(text, announced[0], "states", announced[1], body.num_states)
    body.require_complete()
    listing = body.collector.listing(model_type, body.num_states)
    listing = replace(
        listing,
        literals=_substitute_placeholders(header, listing.literals),
        action_names=[_action_name(word) for word in listing.action_names],
    )
    if header.value("parameters"):
        listing = listing.graph_only(f"parametric {model_type}")
    model = assemble(listing)
    if choices := header.count("choices"):
        require_count(text, choices[0], "choices", choices[1], model.num_choices)
    if model_type in ("dtmc", "ctmc") and np.diff(model.choice_start).max() > 1:
        state = int(np.diff(model.choice_start).argmax())
        raise text.error(
            f"state {state} of this {model_type.upper()} has several choices", body.line_of(state)
        )
    labels = body.labels()
    return replace(
        model, labels=labels, initial=labels.get("init", model.initial), variables=body.variables()
    )


def _read_header(text: Text) -> _Header:
    items: dict[str, list[Line]] = {}
    current: list[Line] = []
    for line in text.lines("//"):
        if keyword := _KEYWORD.fullmatch(line.content):
            if keyword[1].lower() == "model":
                return _Header(items, text.after(line))
            current = items[keyword[1].lower()] = [replace(line, content=keyword[2])] if keyword[2] else []
        elif line.fields[:2] == ["state", "0"]:
            raise text.error("expected @model before the first state", line)
        else:
            current.append(line)
    raise text.error("the header does not end with @model; is the file truncated?")


def _model_type(header: _Header) -> str:
    if not header.items.get("type"):
        raise header.body.error("the header lacks @type")
    name = " ".join(header.value("type").lower().split())
    if name not in _TYPES:
        raise header.body.error(f"unknown model type {quoted(header.value('type'))}", header.items["type"][0])
    return _TYPES[name]


def _substitute_placeholders(header: _Header, literals: list[str]) -> list[str]:
    parts = (line.content.partition(":") for line in header.items.get("placeholders", []))
    value_of = {name.strip(): value.strip() for name, _, value in parts}
    return [value_of.get(literal, literal) for literal in literals] if value_of else literals


def _action_name(word: str) -> str:
    """Storm numbers the choices of a model without action names."""
    return "" if word == NO_ACTION or word.isdigit() or word.startswith("[") else word


class _Body:
    """The lines after @model. What a line belongs to may lie in an earlier block."""

    def __init__(self, collector: Collector) -> None:
        self.collector = collector
        self.num_states = 0
        self._open_line: Ints = np.zeros(1, np.int32)  # where the current choice began
        self._open_action: Ints = collector.actions.encode([b""])
        self._last_line = 0
        self._state_lines: list[Ints] = []
        self._tails: list[Ints] = []
        self._tail_words = Vocabulary()
        self._assignments: list[tuple[Ints, Ints]] = []
        self._assignment_words = Vocabulary()

    def add(self, block: Block) -> None:
        is_state = block.begins_with(b"state", whole_field=True)
        is_action = block.begins_with(b"action", whole_field=True)
        is_comment = block.begins_with(b"//")
        state = (self.num_states - 1 + np.cumsum(is_state)).astype(np.int32)
        block.require(is_comment | (state >= 0), "'state 0'")
        self._add_states(block.where(is_state))
        is_valuation = block.begins_with(b"//[") & (state >= 0)
        items, row = block.where(is_valuation).groups(0)
        named = ~items.initial_is(b"&")
        words = items.where(named).words(0, self._assignment_words)
        self._assignments.append((state[is_valuation][row[named]], words))
        opens = is_state | is_action
        lines = np.append(self._open_line, block.lines[opens])
        actions = np.zeros(len(lines), np.int32)
        actions[0] = self._open_action[0]
        actions[1:][is_action[opens]] = block.where(is_action).words(1, self.collector.actions)
        self._open_line, self._open_action = lines[-1:], actions[-1:]
        is_entry = ~(opens | is_comment)
        opener = np.cumsum(opens)[is_entry]
        self._add_entries(block.where(is_entry), state[is_entry], lines[opener], actions[opener])

    def _add_states(self, block: Block) -> None:
        block.require(block.width > 1, "a state's number")
        expected = self.num_states + np.arange(len(block))
        found = block.integers(1)
        block.require(
            found == expected, lambda row: f"expected state {expected[row]}, found state {found[row]}"
        )
        self._tails.append(block.words(2, self._tail_words, to_end=True))
        self._state_lines.append(block.lines)
        self.num_states += len(block)

    def _add_entries(self, block: Block, sources: Ints, choices: Ints, actions: Ints) -> None:
        block.require(
            (block.width > 1) & block.initial_is(b"0123456789-"), "a state, an action or 'target : value'"
        )
        values = block.words(1, self.collector.values, to_end=True)
        self.collector.parts.append(
            Entries(sources, block.integers(0), choices, values, actions, block.lines)
        )
        self._last_line = int(block.lines.max(initial=self._last_line))

    def require_complete(self) -> None:
        opening = int(self._open_line[0])
        if opening > max(self._last_line, self.line_of(-1) if self.num_states else 0):
            raise self.collector.text.error("this action has no transitions; is the file truncated?", opening)

    def line_of(self, state: int) -> int:
        return int(np.concatenate(self._state_lines)[state])

    def labels(self) -> dict[str, Ints]:
        """Whatever follows a state's number, but for its exit rate, observation and rewards."""
        names = (
            [in_quotes or bare for in_quotes, bare in _STATE_ITEM.findall(tail) if in_quotes or bare]
            for tail in self._tail_words.words()
        )
        return group_states(np.arange(self.num_states), np.concatenate(self._tails), names)

    def variables(self) -> dict[str, NDArray[Any]]:
        """The variables in comments such as `//[!b & x=1]`; one that some state lacks is left out."""
        states, codes = (np.concatenate(column) for column in zip(*self._assignments, strict=True))
        return assigned_variables(states, codes, self._assignment_words.words(), self.num_states)
