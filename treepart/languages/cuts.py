"""Cut models whose explored states were chosen one by one, and the short text that names such a choice.

The text has one bit for each state that a breadth-first search meets, when it expands the initial states and
those whose bit is set. So whoever has the program can build the same model, and any text names a true cut.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from treepart.arrays import Ints, Mask
from treepart.errors import InputError
from treepart.languages.network.assembly import assembled
from treepart.languages.network.description import Network
from treepart.languages.network.moves import Explorer
from treepart.languages.network.naming import named_values
from treepart.languages.network.starts import initial_states
from treepart.languages.network.states import Packed
from treepart.languages.progress import default_max_states
from treepart.model import Model
from treepart.program import Program

Choice = Callable[[Explorer, Ints], Mask]
"""Which of the states with these numbers are to be expanded."""


def starting(network: Network) -> Explorer:
    """An explorer that knows the initial states."""
    explorer = Explorer(network)
    explorer.number(initial_states(network, explorer.layout, default_max_states(len(network.variables))))
    return explorer


def named_cut(program: Program, network: Network, explored: str) -> Model:
    """The model that a text of hexadecimal digits names. Bits that it lacks are 0."""
    if not isinstance(explored, str) or not re.fullmatch(r"[0-9a-f]*", explored) or len(explored) % 2:
        raise InputError('"explored" must be pairs of hexadecimal digits')
    bits = np.append(np.unpackbits(np.frombuffer(bytes.fromhex(explored), np.uint8)), 0) > 0
    return chosen_cut(program, network, lambda _, states: bits.take(states, mode="clip"))


def chosen_cut(program: Program, network: Network, is_chosen: Choice) -> Model:
    """As in every cut model, the explored states come first."""
    expanded, num_starts, text = _walk(network, is_chosen)
    explorer = Explorer(network)
    model = assembled(explorer, explorer.moves_of(explorer.number(expanded)), np.arange(num_starts))
    program = replace(
        program,
        value_names=network.value_names,
        named_values=named_values(network),
        has_irrationals=explorer.table.has_rounded,
        start_order=None,
        explored=text,
    )
    return replace(model, program=program)


def _walk(network: Network, is_chosen: Choice) -> tuple[Packed, int, str]:
    explorer = starting(network)
    known = num_starts = explorer.num_states
    layers, level = [np.ones(known, np.bool_)], np.arange(known)
    while len(level):
        for _ in explorer.moves_of(level):
            pass
        new, known = np.arange(known, explorer.num_states), explorer.num_states
        layers.append(is_chosen(explorer, new))
        level = new[layers[-1]]
    bits = np.concatenate(layers)
    return explorer.packed(np.flatnonzero(bits)), num_starts, np.packbits(bits).tobytes().rstrip(b"\0").hex()
