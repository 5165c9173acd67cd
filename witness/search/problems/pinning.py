"""Upper bounds on a system's value when one node's value is pinned, for many such nodes side by side."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints, Mask, entries_of, mask_of, offsets
from treepart.budget import Budget
from treepart.jit import inlined, kernel
from witness.numerics.analysis import Analysis
from witness.numerics.tolerances import SMALLEST
from witness.reduce.system import System

_LANES = 16
"""The nodes that are pinned side by side, each in a vector of values of its own."""
_SWEEPS = 25
"""On cycles, sweeps come down from a known upper bound, so they may stop at any time."""


class _Components(NamedTuple):
    choice_start: Ints
    entry_start: Ints
    targets: Ints
    probabilities: Floats
    component_start: Ints
    component: Ints


class _Pinning(NamedTuple):
    pinned_value: float
    maximise: bool
    gain: Floats
    ceiling: Floats
    """No node's value exceeds this."""
    unaffected: Floats
    """The values of the nodes that cannot reach a pinned one."""


class Reach(NamedTuple):
    """Bounds that hold for every scheduler of every subsystem."""

    visiting: Floats
    """For each node, the probability that a run visits it, or another node of its item."""
    returning: Floats
    """For each choice, the probability that a run visits that item again after it."""


class _Batch(NamedTuple):
    pinned: Ints
    lanes: Ints
    at_start: Floats
    """For each pinned node, the system's value in its lane."""
    values: Floats
    changed: Mask
    """The nodes for which `values` is filled in."""


def most_reach(analysis: Analysis, budget: Budget) -> Reach:
    """Each node is an item. Once time is up, the rest get all that their predecessors could send them."""
    system = analysis.system
    # With one predecessor off cycles, adding up is exact.
    is_merge = system.on_cycle | (np.bincount(system.graph.indices, minlength=system.num_nodes) > 1)
    is_merge[system.targets[system.on_cycle[system.owner[system.entry_choice]]]] = True
    visiting, returning = most_reach_of_items(analysis, np.where(is_merge, system.all_nodes, -1), budget)
    _add_up(_components_of(system), system.initial, visiting)
    return Reach(visiting * (1 + 2 * analysis.tolerance), returning * system.on_cycle[system.owner])


def most_reach_of_items(analysis: Analysis, item_of: Ints, budget: Budget) -> Reach:
    """The bounds are trivial for the item -1, and for those that are left once time is up."""
    system, slack = analysis.system, 1 + 2 * analysis.tolerance
    nothing = np.zeros(system.num_nodes)
    pinning = _Pinning(1.0, True, np.zeros(system.num_choices), nothing + 1, nothing)
    visiting, returning = nothing + float(system.initial.sum()), np.ones(system.num_choices)
    for pinned, lanes, at_start, values, changed in _solved(analysis, pinning, item_of, budget):
        choices = entries_of(system.choice_start, pinned)
        entries = entries_of(system.entry_start, choices)
        choice, target = system.entry_choice[entries], system.targets[entries]
        back = values[target, lanes[np.searchsorted(pinned, system.owner[choice])]] * changed[target]
        visiting[pinned], returning[choices] = at_start, 0
        np.add.at(returning, choice, system.probabilities[entries] * back * slack)
    return Reach(np.maximum(visiting, SMALLEST) * slack, np.minimum(returning, 1))


def values_without(analysis: Analysis, nodes: Ints, budget: Budget) -> Floats:
    """For each of the nodes, a bound on the value of the system without it."""
    system, result = analysis.system, np.full(analysis.system.num_nodes, analysis.probability)
    pinning = _Pinning(0.0, system.maximise, system.gain, analysis.values, analysis.values)
    item_of = np.where(mask_of(nodes, system.num_nodes), system.all_nodes, -1)
    for batch in _solved(analysis, pinning, item_of, budget):
        result[batch.pinned] = batch.at_start
    return np.maximum(result[nodes], SMALLEST) * (1 + 2 * analysis.tolerance)


def _components_of(system: System) -> _Components:
    return _Components(*(getattr(system, name) for name in _Components._fields))


def _solved(analysis: Analysis, pinning: _Pinning, item_of: Ints, budget: Budget) -> Iterator[_Batch]:
    """While time lasts, pin all nodes of one item in each lane."""
    system = analysis.system
    net, starts = _components_of(system), np.flatnonzero(system.initial)
    values, descending = np.zeros((system.num_nodes, _LANES)), system.all_nodes[item_of >= 0][::-1]
    # Near the start, items matter most and cost least.
    _, first, item = np.unique(item_of[descending], return_index=True, return_inverse=True)
    batch, lane = np.divmod(np.argsort(np.argsort(first))[item], _LANES)
    order = np.argsort(batch, kind="stable")
    for start, stop in pairwise(offsets(np.bincount(batch)).tolist()):
        if budget.expired():
            return
        pinned, lanes = descending[order[start:stop][::-1]], lane[order[start:stop][::-1]]
        changed = _solve(net, pinning, pinned, lanes, values)
        at_starts = np.where(changed[starts, None], values[starts], pinning.unaffected[starts, None])
        yield _Batch(pinned, lanes, (system.initial[starts] @ at_starts)[lanes], values, changed)


@kernel
def _add_up(net: _Components, initial: Floats, visiting: Floats) -> None:
    """Lower the bound of each node off cycles to the sum of what its predecessors' best choices send it."""
    inflow, best = initial.copy(), np.zeros(len(initial))
    for node in range(len(initial) - 1, -1, -1):
        component = net.component[node]
        is_on_cycle = net.component_start[component + 1] - net.component_start[component] > 1
        if not is_on_cycle:
            visiting[node] = min(visiting[node], max(inflow[node], SMALLEST))
        entries = range(net.entry_start[net.choice_start[node]], net.entry_start[net.choice_start[node + 1]])
        for entry in entries:
            # A node on a cycle may try again and again.
            share = 1.0 if is_on_cycle else net.probabilities[entry]
            best[net.targets[entry]] = max(best[net.targets[entry]], share)
        for entry in entries:
            inflow[net.targets[entry]] += visiting[node] * best[net.targets[entry]]
            best[net.targets[entry]] = 0.0


@inlined
def _update(
    net: _Components, pinning: _Pinning, changed: Mask, values: Floats, node: int, total: Floats
) -> None:
    for choice in range(net.choice_start[node], net.choice_start[node + 1]):
        for lane in range(_LANES):
            total[lane] = 0.0
        constant = pinning.gain[choice]
        for entry in range(net.entry_start[choice], net.entry_start[choice + 1]):
            target, probability = net.targets[entry], net.probabilities[entry]
            if changed[target]:
                for lane in range(_LANES):
                    total[lane] += probability * values[target, lane]
            else:
                constant += probability * pinning.unaffected[target]
        if choice == net.choice_start[node]:
            for lane in range(_LANES):
                values[node, lane] = constant + total[lane]
        elif pinning.maximise:
            for lane in range(_LANES):
                values[node, lane] = max(values[node, lane], constant + total[lane])
        else:
            for lane in range(_LANES):
                values[node, lane] = min(values[node, lane], constant + total[lane])


@kernel
def _solve(net: _Components, pinning: _Pinning, pinned: Ints, lanes: Ints, values: Floats) -> Mask:
    """Pins the ascending nodes, each in its lane. Fills in the nodes that reach one, and returns them."""
    total, changed = np.empty(_LANES), np.zeros(len(values), np.bool_)
    lane_of, lowest = np.full(len(values), -1, np.int8), np.full(_LANES, len(values))
    for place in range(len(pinned)):
        node, lane = pinned[place], lanes[place]
        changed[node], lane_of[node], lowest[lane] = True, lane, min(lowest[lane], net.component[node])
    for component in range(net.component[pinned[0]], len(net.component_start) - 1):
        first, stop = net.component_start[component], net.component_start[component + 1]
        is_changed = False
        for node in range(first, stop):
            is_changed |= changed[node]
        for entry in range(net.entry_start[net.choice_start[first]], net.entry_start[net.choice_start[stop]]):
            is_changed |= changed[net.targets[entry]]
        if not is_changed:
            continue
        for node in range(first, stop):
            changed[node] = True
            for lane in range(_LANES if stop - first > 1 else 0):
                is_above = component >= lowest[lane]
                values[node, lane] = pinning.ceiling[node] if is_above else pinning.unaffected[node]
        for _ in range(_SWEEPS if stop - first > 1 else 1):
            for node in range(first, stop):
                _update(net, pinning, changed, values, node, total)
                if lane_of[node] >= 0:
                    values[node, lane_of[node]] = pinning.pinned_value
    return changed
