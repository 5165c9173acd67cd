"""Symmetries of a system: permutations of its nodes that keep all prices, gains and probabilities.

They are found by colour refinement. Nodes get one colour as long as nothing around them tells them apart.
Singling out random nodes and refining again ends with a colour for each node, and two such runs pair the
nodes off. Hashes only propose a pairing: it counts if the two renumbered systems are equal bit for bit.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph

from treepart.arrays import Ints
from treepart.budget import Budget
from treepart.graph import Graph
from treepart.jit import kernel, subroutine
from witness.reduce.system import System

Hashes = NDArray[np.int64]

_RUNS = 6
"""Each gives a random symmetry, and a handful of these generate most groups."""
_MOST_LEVELS = 8
"""Of singling out. Nodes that are still alike then are paired by their numbers."""
_MOST_SYMMETRIES = 150
"""Every split goes through them all. Five processes that are alike have 120."""
_MOST_PASSES = 100
"""Of one refinement. A long cycle would take a pass for each of its nodes."""


class _Shape(NamedTuple):
    component_start: Ints
    choice_start: Ints
    entry_start: Ints
    targets: Ints
    probabilities: Hashes
    gain: Hashes
    """These two are the bits of the floats."""


def symmetries(system: System, budget: Budget) -> Ints:
    """Some symmetries, one a row, with the identity first."""
    colours, random = colours_of(system), np.random.default_rng(0)
    first_with_text: dict[bytes, Ints] = {}
    generators = []
    for _ in range(_RUNS if len(np.unique(colours)) < len(colours) else 0):
        order = np.argsort(_told_apart(system, colours, random, budget), kind="stable")
        first = first_with_text.setdefault(_text(system, order), order)
        generators.append(order[np.argsort(first)].astype(np.int32))
    found, seen = [system.all_nodes], {system.all_nodes.tobytes()}
    for known in found:
        for generator in generators:
            if len(found) < _MOST_SYMMETRIES and (product := generator[known]).tobytes() not in seen:
                seen.add(product.tobytes())
                found.append(product)
    return np.array(found)


def _told_apart(system: System, colours: Hashes, random: np.random.Generator, budget: Budget) -> Hashes:
    """Classes of alike nodes that no edges connect do not affect each other, so they are split at once."""
    tails, heads = system.graph.edges()
    for _ in range(_MOST_LEVELS):
        shuffled = random.permutation(len(colours))
        _, some, classes, sizes = np.unique(colours[shuffled], True, True, True)
        if len(sizes) == len(colours) or budget.expired():
            break
        classes = classes[np.argsort(shuffled)]
        is_open = sizes[classes] > 1
        between = is_open[tails] & is_open[heads]
        graph = Graph.from_edges(len(sizes), classes[tails[between]], classes[heads[between]])
        part = csgraph.connected_components(graph.matrix(), directed=False)[1]
        largest_first = np.argsort(-sizes, kind="stable")
        split = largest_first[np.unique(part[largest_first], return_index=True)[1]]
        colours = colours.copy()
        colours[shuffled[some[split]]] += 1
        colours = _refined(system, colours)
    return colours


def colours_of(system: System) -> Hashes:
    """Nodes get the same colour if nothing around them tells them apart."""
    return _refined(system, (system.initial.view(np.int64) + system.weight).astype(np.int64) % 0xFFFFFFFFFFC5)


def _refined(system: System, colours: Hashes) -> Hashes:
    numbers = (np.ascontiguousarray(each).view(np.int64) for each in (system.probabilities, system.gain))
    shape = _Shape(system.component_start, system.choice_start, system.entry_start, system.targets, *numbers)
    count, total = 0, np.zeros_like(colours)
    for _ in range(_MOST_PASSES):
        _mix_with_neighbours(shape, colours, total)
        before, count = count, int(np.count_nonzero(np.diff(np.sort(colours)))) + 1
        if count in (before, len(colours)):
            break
    return colours


def _text(system: System, order: Ints) -> bytes:
    """All of the system with its nodes in this order. The order of a node's choices plays no part."""
    rank = np.argsort(order)
    heads, numbers = rank[system.targets], system.probabilities.view(np.int64)
    keys = np.zeros(system.num_choices, np.int64)
    np.add.at(keys, system.entry_choice, (heads + 1) ** 3 * (numbers | 1))
    choices = np.lexsort((keys, system.exit, system.gain, rank[system.owner]))
    entries = np.lexsort((numbers, heads, np.argsort(choices)[system.entry_choice]))
    parts: list[NDArray[Any]] = [
        *(each[order] for each in (system.weight, system.initial, np.diff(system.choice_start))),
        *(each[choices] for each in (system.gain, system.exit > 0, np.diff(system.entry_start))),
        *(each[entries] for each in (heads, numbers)),
    ]
    return b"".join(part.tobytes() for part in parts)


@subroutine
def _mixed(one: int, other: int) -> int:
    """A hash of 48 bits, in steps that fit into 63, so that plain Python gives the same."""
    low, high = one & 0xFFFFFF, (one >> 24 ^ one >> 40) & 0xFFFFFF
    for shift in range(0, 72, 24):
        low ^= (high + (other >> shift & 0xFFFFFF)) * 0x2545F4915 >> 17 & 0xFFFFFF
        high ^= (low + 1) * 0x19E3779B9 >> 19 & 0xFFFFFF
    return high << 24 | low


@subroutine
def _colour_of_choice(shape: _Shape, colours: Hashes, choice: int) -> int:
    total = _mixed(1, shape.gain[choice])
    for entry in range(shape.entry_start[choice], shape.entry_start[choice + 1]):
        total = (total + _mixed(colours[shape.targets[entry]], shape.probabilities[entry])) & 0xFFFFFFFFFFFF
    return total


@kernel
def _mix_with_neighbours(shape: _Shape, colours: Hashes, total: Hashes) -> None:
    """From the gains up, and then down. A component changes all at once, so that its order plays no part."""
    starts, count = shape.component_start, len(shape.component_start) - 1
    for step in range(2 * count):
        component = step if step < count else 2 * count - 1 - step
        first, stop = starts[component], starts[component + 1]
        for node in range(first, stop):
            for choice in range(shape.choice_start[node], shape.choice_start[node + 1]):
                colour = _mixed(_colour_of_choice(shape, colours, choice), colours[node])
                total[node] = (total[node] + colour) & 0xFFFFFFFFFFFF
        for node in range(first, stop):
            colours[node], total[node] = _mixed(colours[node], total[node]), 0
        for node in range(first, stop if step >= count else first):
            for choice in range(shape.choice_start[node], shape.choice_start[node + 1]):
                for entry in range(shape.entry_start[choice], shape.entry_start[choice + 1]):
                    colour = _mixed(colours[node], shape.probabilities[entry])
                    total[shape.targets[entry]] = (total[shape.targets[entry]] + colour) & 0xFFFFFFFFFFFF
