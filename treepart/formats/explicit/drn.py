"""Storm's direct encoding (.drn)."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from treepart.arrays import Ints, owners
from treepart.errors import InputError
from treepart.formats.assemble import Entries, assemble
from treepart.formats.explicit.columns import Collector, require_count
from treepart.formats.explicit.labels import group_states
from treepart.formats.explicit.rewards import by_name, reward_numbers
from treepart.formats.explicit.valuations import assigned_variables
from treepart.formats.values import read_values
from treepart.model import ROW_TOLERANCE, Model
from treepart.numbers import Numbers
from treepart.rewards import Rewards
from treepart.text.decoding import Line, Text, quoted
from treepart.text.fields import Block, Vocabulary, blocks, header_count

NO_ACTION = "__NOLABEL__"

_TYPES = {"markov automaton": "ma"} | {name: name for name in ("dtmc", "ctmc", "mdp", "pomdp", "ma", "smg")}
_KEYWORD = re.compile(r"@(\w+)\s*:?\s*(.*)")
_ITEM = re.compile(r'"[^"]*"|\[(?:[^\[\]]|\[[^\[\]]*\])*\]|\{[^{}]*\}|!\s*\S+|\S+')
_NUMERIC_RATE = re.compile(r"!\s*[-+.$\d]")
_LIST_ITEM = re.compile(r"\[[^\[\]]*\]|[^,\s][^,]*")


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
    tails = body.tails(has_rates=model_type in ("ctmc", "ma"))
    labels = group_states(np.arange(body.num_states), body.tail_codes(), (tail.labels for tail in tails))
    if model.model_type == "ctmc":
        _doubt_exit_rates(header, body, tails, model)
    if model.numbers is not None and (header.value("reward_models") or body.has_rewards(tails)):
        model = replace(model, rewards=_rewards(text, header, *body.reward_lists(tails, listing.entries)))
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
    """A number is no name: Storm writes the choice's position where a model has no action names."""
    return "" if word == NO_ACTION or word.isdigit() or word.startswith("[") else word


@dataclass(frozen=True)
class _RewardLists:
    """State or choice i has the rewards `lists[codes[i]]`, one for each structure, on the line `lines[i]`."""

    codes: Ints
    lists: list[list[str]]
    lines: Ints

    def column(self, header: _Header, index: int, count: int) -> Numbers | None:
        """The rewards of one of `count` structures. A line without a list earns nothing."""

        def refuse(item: int, cause: str) -> InputError:
            return header.body.error(cause, int(self.lines[item]))

        fits = np.array([len(items) in (0, count) for items in self.lists], np.bool_)[self.codes]
        if not fits.all():
            raise refuse(int(fits.argmin()), f"expected a reward for each of the {count} reward models")
        used, codes = np.unique(self.codes, return_inverse=True)
        literals = [self.lists[code][index] if self.lists[code] else "0" for code in used.tolist()]
        return reward_numbers(codes.astype(np.int32), _substitute_placeholders(header, literals), refuse)


class _Tail(NamedTuple):
    """What follows a state's number or an action's name."""

    exit_rate: str
    rewards: list[str]
    labels: list[str]


def _tail(rest_of_line: str, has_rates: bool = False) -> _Tail:
    """Split `!2.5 {3} [1, 0] init "a b" (x != 1)`. The braces hold an observation."""
    exit_rate, rewards, labels = "", list[str](), []
    for position, item in enumerate(_items(rest_of_line)):
        if _NUMERIC_RATE.match(item) or (has_rates and position == 0 and item[0] == "!"):
            exit_rate = item[1:].strip()
        elif item[0] == "[":
            rewards = rewards or [reward.strip() for reward in _LIST_ITEM.findall(item[1:].removesuffix("]"))]
        elif item[0] + item[-1] != "{}":
            labels.append(item[1:-1] if item[0] + item[-1] == '""' else item)
    return _Tail(exit_rate, rewards, list(filter(None, labels)))


def _items(rest_of_line: str) -> Iterator[str]:
    """Blanks part the items, except within quotes and brackets, and within parentheses that close."""
    if "(" not in rest_of_line:
        yield from _ITEM.findall(rest_of_line)
        return
    found = list(_ITEM.finditer(rest_of_line))
    last_of, opened = list(range(len(found))), list[int]()
    for index, item in enumerate(found):
        for mark in re.findall(r"[()]", "" if item[0][0] == '"' else item[0]):
            if mark == "(":
                opened.append(index)
            elif opened:
                last_of[opened.pop()] = index
    first = 0
    while first < len(found):
        last = last_of[first]
        while last_of[last] > last:  # as in `(a + 1)/(b + 1)`
            last = last_of[last]
        yield rest_of_line[found[first].start() : found[last].end()]
        first = last + 1


def _doubt_exit_rates(header: _Header, body: _Body, tails: list[_Tail], model: Model) -> None:
    """A state's rates decide how fast it is left, so an exit rate that is not their sum is passed over."""
    codes = body.tail_codes()
    literals = _substitute_placeholders(header, [tail.exit_rate or "0" for tail in tails])
    values = read_values(
        codes, literals, lambda at, why: header.body.error(why, body.line_of(at)), "exit rate"
    )
    stated = values.rounded[codes]
    sums = np.bincount(owners(model.choice_start), model.row_sums, model.num_states)
    is_stated = np.array([bool(tail.exit_rate) for tail in tails])[codes]
    differs = is_stated & (np.abs(sums - stated) > 2 * ROW_TOLERANCE * sums)  # both sides are rounded
    if differs.any():
        state, count = int(differs.argmax()), differs.sum()
        cause = (
            f"the rates of state {state} sum to {sums[state]:.10g}, not to its exit rate {stated[state]:.10g}"
            f"{f' ({count:,} states differ)' if count > 1 else ''}; the sum is used"
        )
        logging.getLogger("treepart").warning("%s", header.body.error(cause, body.line_of(state)))


def _rewards(text: Text, header: _Header, states: _RewardLists, choices: _RewardLists) -> dict[str, Rewards]:
    names = _reward_names(text, header, max(map(len, states.lists + choices.lists), default=0))
    structures = []
    for index in range(len(names)):
        try:
            per_state, per_choice = (part.column(header, index, len(names)) for part in (states, choices))
            structures.append(Rewards(per_state, per_choice))
        except InputError as error:
            structures.append(Rewards.refused(error))
    return by_name(zip(names, structures, strict=True))


def _reward_names(text: Text, header: _Header, longest_list: int) -> list[str]:
    """Names are parted by single spaces, so a structure without a name shows only as an extra space."""
    names = header.value("reward_models").split()
    if len(names) >= longest_list:
        return names
    line = re.search(rb"@reward_models[ \t]*\n([^\n@]*)", text.data[: header.body.start])
    spaced = line[1].decode().split(" ")[:longest_list] if line else []
    if list(filter(None, spaced)) == names:
        names = spaced
    return names + [""] * (longest_list - len(names))


class _Body:
    """Collects the lines after @model, block by block. A state or a choice may go on in the next block."""

    def __init__(self, collector: Collector) -> None:
        self.collector = collector
        self.num_states = 0
        self._open_line: Ints = np.zeros(1, np.int32)  # where the current choice began
        self._open_action: Ints = collector.actions.encode([b""])
        self._last_line = 0
        self._state_lines: list[Ints] = []
        self._tails: list[Ints] = []
        self._tail_words = Vocabulary()
        self._action_lines: list[Ints] = []
        self._action_tails: list[Ints] = []
        self._action_tail_words = Vocabulary()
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
        action_rows = block.where(is_action)
        actions[1:][is_action[opens]] = action_rows.words(1, self.collector.actions)
        # Rewards follow the action's name, or stand in its place.
        rows = action_rows.where(action_rows.width > 1)
        listed = rows.where((rows.width > 2) | replace(rows, first=rows.first + 1).initial_is(b"["))
        self._action_lines.append(listed.lines)
        self._action_tails.append(listed.words(1, self._action_tail_words, to_end=True))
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

    def tails(self, *, has_rates: bool) -> list[_Tail]:
        """The distinct rests of the states' lines, which `tail_codes` index."""
        return [_tail(rest, has_rates) for rest in self._tail_words.words()]

    def tail_codes(self) -> Ints:
        return np.concatenate(self._tails)

    def has_rewards(self, tails: list[_Tail]) -> bool:
        return any(tail.rewards for tail in chain(tails, map(_tail, self._action_tail_words.words())))

    def reward_lists(self, tails: list[_Tail], entries: Entries) -> tuple[_RewardLists, _RewardLists]:
        """The rewards of the states, and of the choices that have entries."""
        assert entries.choices is not None
        of_states = [tail.rewards for tail in tails]
        of_actions = [_tail(rest).rewards for rest in self._action_tail_words.words()]
        # A choice is known by the line that opens it. If that is a state's line, it gets an empty list.
        openings = entries.choices[np.diff(entries.choices, prepend=-1) > 0]
        tail_on_line = np.full(max(self._last_line, int(self._open_line[0])) + 1, len(of_actions), np.int32)
        tail_on_line[np.concatenate(self._action_lines)] = np.concatenate(self._action_tails)
        return (
            _RewardLists(self.tail_codes(), of_states, np.concatenate(self._state_lines)),
            _RewardLists(tail_on_line[openings], [*of_actions, []], openings),
        )

    def variables(self) -> dict[str, NDArray[Any]]:
        """The variables in comments such as `//[!b & x=1]`; one that some state lacks is left out."""
        states, codes = (np.concatenate(column) for column in zip(*self._assignments, strict=True))
        return assigned_variables(states, codes, self._assignment_words.words(), self.num_states)
