"""Cut models whose explored states were chosen one by one, and the short text that names such a choice.

The text has one bit for each state that a breadth-first search meets from the initial states, when it expands
those whose bit is set. So whoever has the program can build the same model, and any text names a true cut.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from treepart.arrays import Ints, Mask, mask_of
from treepart.errors import InputError
from treepart.languages.network.assembly import assembled, built_program
from treepart.languages.network.description import Network, Variable
from treepart.languages.network.moves import Explorer
from treepart.languages.network.starts import initial_states
from treepart.languages.network.states import Packed
from treepart.languages.progress import default_max_states
from treepart.limits import MAX_COUNT
from treepart.model import Model
from treepart.program import Program

Choice = Callable[[Explorer, Ints], Mask]
"""Which of the states with these numbers are to be expanded."""
MOST_EXPANDED_STARTS = 1000
"""So many initial states are expanded whatever their bits say. The moves of more may not fit in memory."""


def starting(network: Network) -> Explorer:
    """An explorer that knows the initial states."""
    explorer = Explorer(network)
    explorer.number(initial_states(network, explorer.layout, default_max_states(len(network.variables))))
    return explorer


def named_cut(program: Program, network: Network, explored: str) -> Model:
    """The model that a text of hexadecimal digits names. Bits that it lacks are 0."""
    bits = np.append(_bits(explored), False)
    return chosen_cut(program, network, lambda _, states: bits.take(states, mode="clip"))


def chosen_cut(program: Program, network: Network, is_chosen: Choice) -> Model:
    """The initial states come first, then the other explored ones, and then the rest."""
    expanded, text = _walk(network, is_chosen)
    num_starts = (explorer := starting(network)).num_states
    model = assembled(explorer, explorer.moves_of(explorer.number(expanded)), np.arange(num_starts))
    return replace(model, program=built_program(program, explorer, explored=text))


def listed_cut(
    program: Program, network: Network, explored: str, names: list[Any], values: Mapping[str, Any]
) -> Model:
    """Some states of the cut that `explored` names, from their numbers there and their variables' values.

    They and the initial states keep their order and their names. Their other successors are named below 0.
    """
    if not all(type(name) is int and 0 <= name < MAX_COUNT for name in names):
        raise InputError("the states of a program have numbers for names")
    explorer, order = starting(network), np.argsort(names)
    listed, num_starts = np.array(names, np.int64)[order], explorer.num_states
    columns = (_column(one, values.get(one.name), len(names))[order] for one in network.variables)
    numbers = explorer.number(explorer.layout.pack(columns, len(names)))
    known = np.union1d(np.arange(num_starts), listed)
    if not np.array_equal(numbers, np.searchsorted(known, listed)):
        raise InputError("the states' numbers do not go with their variables")
    bits = np.append(_bits(explored), np.zeros(num_starts, np.bool_))
    is_expanded = np.where(
        listed < num_starts, bits.take(listed, mode="clip"), listed < num_starts + bits[num_starts:].sum()
    )
    model = assembled(explorer, explorer.moves_of(numbers[is_expanded]), np.arange(num_starts))
    if not model.graph.reachable(mask_of(model.initial, model.num_states)).all():
        raise InputError("some of the states are not reached through the others")
    others = -1 - np.arange(model.num_states - len(known))
    return replace(model, names=np.append(known, others), program=built_program(program, explorer))


def _bits(explored: str) -> Mask:
    if not isinstance(explored, str) or not re.fullmatch(r"[0-9a-f]*", explored) or len(explored) % 2:
        raise InputError('"explored" must be pairs of hexadecimal digits')
    return np.unpackbits(np.frombuffer(bytes.fromhex(explored), np.uint8)) > 0


def _column(variable: Variable, values: Any, size: int) -> Ints:
    is_whole = isinstance(values, list) and len(values) == size
    if not is_whole or not all(
        isinstance(one, int) and variable.low <= one <= variable.high for one in values
    ):
        raise InputError(f"each state needs a value in the range of {variable.name}")
    return np.array(values, np.int64)


def _walk(network: Network, is_chosen: Choice) -> tuple[Packed, str]:
    explorer, known = starting(network), 0
    layers: list[Mask] = []
    while known < explorer.num_states:
        new, known = np.arange(known, explorer.num_states), explorer.num_states
        is_forced = not layers and len(new) <= MOST_EXPANDED_STARTS
        layers.append(is_chosen(explorer, new) | is_forced)
        for _ in explorer.moves_of(new[layers[-1]]):
            pass
    bits = np.concatenate(layers)
    return explorer.packed(np.flatnonzero(bits)), np.packbits(bits).tobytes().rstrip(b"\0").hex()
