"""A system as a network of folded nodes, before anything is folded."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats
from witness.numerics.analysis import Analysis
from witness.numerics.tolerances import PROPORTIONAL_DIGITS
from witness.search.exact.folding.joining import NO_NODE, Part
from witness.search.exact.folding.options import Options

Row = dict[int, float]


class _Hub(NamedTuple):
    row: Row
    reach: float
    component: int


@dataclass(eq=False)
class Folded:
    """An entry node, with nodes that can be reached only through it.

    An option's row has the expected gain in column 0, and then the probability of leaving to each exit.
    """

    exits: list[int]
    """The node that each column but the first leads to."""
    part: Part
    full_value: float
    reach: float
    """A probability with which every scheduler of the whole system enters this node, at the least."""
    cost_before: int
    """Of the cheapest path that leads here."""
    height: int
    """The cost of the cheapest path from here to a gain."""
    component: int
    predecessors: set[int] = field(default_factory=set)


def unfolded(analysis: Analysis) -> list[Folded]:
    """The system's nodes, then some hubs, and last a root whose one option is the initial distribution."""
    system = analysis.system
    entries = list(zip(system.targets.tolist(), system.probabilities.tolist(), strict=True))
    starts = system.entry_start.tolist()
    rows = [dict(entries[starts[choice] : starts[choice + 1]]) for choice in range(system.num_choices)]
    rows.append({node: float(system.initial[node]) for node in np.flatnonzero(system.initial).tolist()})
    hubs = _insert_hubs(analysis, rows)
    gains, choice_start = system.gain.tolist(), system.choice_start.tolist()
    values, reaches, heights = (
        analysis.values.tolist(),
        _least_reach(analysis).tolist(),
        analysis.height.tolist(),
    )
    costs_before, components = (analysis.depth - system.weight).tolist(), system.component.tolist()
    nodes = []
    for node, weight in enumerate(system.weight.tolist()):
        own = slice(choice_start[node], choice_start[node + 1])
        exits, part = _options(rows[own], gains[own], weight, node)
        nodes.append(
            Folded(
                exits, part, values[node], reaches[node], costs_before[node], heights[node], components[node]
            )
        )
    for row, reach, component in hubs:
        members = [nodes[target] for target in row]
        value = sum(probability * nodes[target].full_value for target, probability in row.items())
        before, height = min(node.cost_before for node in members), min(node.height for node in members)
        nodes.append(Folded(*_options([row], [0.0], 0, NO_NODE), value, reach, before, height, component))
    nodes.append(Folded(*_options(rows[-1:], [0.0], 0, NO_NODE), analysis.probability, 1.0, 0, 0, -1))
    for number, folded in enumerate(nodes):
        for target in folded.exits:
            nodes[target].predecessors.add(number)
    return nodes


def _options(rows: list[Row], gains: list[float], cost: int, node: int) -> tuple[list[int], Part]:
    exits = list({target: None for row in rows for target in row})
    table = [
        [gain, *(row.get(target, 0.0) for target in exits)] for gain, row in zip(gains, rows, strict=True)
    ]
    return exits, Part(Options(np.full(len(rows), cost, np.int64), np.array(table)), node)


def _least_reach(analysis: Analysis) -> Floats:
    """Flow from another component enters a node at most once, so it is a probability."""
    system = analysis.system
    enters = system.component[system.owner[system.entry_choice]] != system.component[system.targets]
    flow = analysis.forced_flow[system.entry_choice] * system.probabilities * enters
    return system.initial + np.bincount(system.targets, flow, system.num_nodes)


def _insert_hubs(analysis: Analysis, rows: list[Row]) -> list[_Hub]:
    """Route the mass for targets that are always entered in the same ratio through a free node.

    The targets then have one predecessor, and can be folded. Changes `rows`, which end with the root's.
    """
    system = analysis.system
    owner, component = [*system.owner.tolist(), system.num_nodes], [*system.component.tolist(), -1]
    forced_flow = np.append(analysis.forced_flow, 1)
    hubs: list[_Hub] = []
    for choices, targets in _proportional_targets(rows, owner):
        cyclic = {component[owner[choice]] for choice in choices} & {component[node] for node in targets}
        own_component = min(cyclic, default=-2 - len(hubs))
        hub_row, reach = dict.fromkeys(targets, 0.0), 0.0
        for choice in choices:
            shares = {target: rows[choice].pop(target) for target in targets}
            total = rows[choice][system.num_nodes + len(hubs)] = sum(shares.values())
            hub_row = {target: max(hub_row[target], shares[target] / total) for target in targets}
            if component[owner[choice]] != own_component:
                reach += total * forced_flow[choice]
        hubs.append(_Hub(hub_row, reach, own_component))
    return hubs


def _proportional_targets(rows: list[Row], owner: list[int]) -> list[tuple[tuple[int, ...], list[int]]]:
    """Groups of several targets, each with the choices of several nodes that lead to them in one ratio."""
    users = defaultdict(list)
    for choice, row in enumerate(rows):
        for target in row:
            users[target].append(choice)
    groups = defaultdict(list)
    for target, choices in users.items():
        if owner[choices[0]] != owner[choices[-1]]:
            first = rows[choices[0]][target]
            ratios = tuple(f"{rows[choice][target] / first:.{PROPORTIONAL_DIGITS}e}" for choice in choices)
            groups[tuple(choices), ratios].append(target)
    return [(choices, targets) for (choices, _), targets in groups.items() if len(targets) > 1]
