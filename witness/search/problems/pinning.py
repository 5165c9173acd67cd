"""Upper bounds on a system's value when one node's value is pinned, for many such nodes side by side."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints, Mask, entries_of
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
    """For each node, the probability that a run visits it."""
    returning: Floats
    """For each choice, the probability that a run comes back to its node after it."""


def most_reach(analysis: Analysis, budget: Budget) -> Reach:
    """Once time is up, the remaining nodes get what their predecessors could send them all together."""
    system, slack = analysis.system, 1 + 2 * analysis.tolerance
    nothing = np.zeros(system.num_nodes)
    pinning = _Pinning(1.0, True, np.zeros(system.num_choices), nothing + 1, nothing)
    visiting, returning = nothing + float(system.initial.sum()), system.on_cycle[system.owner] * 1.0
    # With one predecessor off cycles, adding up is exact.
    predecessors = np.bincount(system.graph.indices, minlength=system.num_nodes)
    is_merge = system.on_cycle | (predecessors > 1)
    is_merge[system.targets[system.on_cycle[system.owner[system.entry_choice]]]] = True
    for batch, at_start, values in _solved(analysis, pinning, system.all_nodes[is_merge], budget):
        visiting[batch] = at_start
        lanes = np.flatnonzero(system.on_cycle[batch])
        choices = entries_of(system.choice_start, batch[lanes])
        entries = entries_of(system.entry_start, choices)
        node, target = system.owner[system.entry_choice[entries]], system.targets[entries]
        is_inner = system.component[node] == system.component[target]
        back = np.where(is_inner, values[target, np.searchsorted(batch, node)], 0)
        returning[choices] = 0
        np.add.at(returning, system.entry_choice[entries], system.probabilities[entries] * back * slack)
    _add_up(_components_of(system), system.initial, visiting)
    return Reach(np.maximum(visiting, SMALLEST) * slack, np.minimum(returning, 1))


def values_without(analysis: Analysis, nodes: Ints, budget: Budget) -> Floats:
    """For each of the ascending nodes, a bound on the value of the system without it."""
    system, result = analysis.system, np.full(len(nodes), analysis.probability)
    pinning = _Pinning(0.0, system.maximise, system.gain, analysis.values, analysis.values)
    for batch, at_start, _ in _solved(analysis, pinning, nodes, budget):
        result[np.searchsorted(nodes, batch)] = at_start
    return np.maximum(result, SMALLEST) * (1 + 2 * analysis.tolerance)


def _components_of(system: System) -> _Components:
    return _Components(*(getattr(system, name) for name in _Components._fields))


def _solved(
    analysis: Analysis, pinning: _Pinning, nodes: Ints, budget: Budget
) -> Iterator[tuple[Ints, Floats, Floats]]:
    """While time lasts: some nodes, the system's value with each of them pinned, and its nodes' values."""
    system = analysis.system
    net, starts = _components_of(system), np.flatnonzero(system.initial)
    values = np.zeros((system.num_nodes, _LANES))
    for stop in range(len(nodes), 0, -_LANES):  # near the start, nodes matter most and cost least
        if budget.expired():
            return
        batch = nodes[max(0, stop - _LANES) : stop]
        changed = _solve(net, pinning, batch, values)[starts, None]
        at_starts = np.where(changed, values[starts, : len(batch)], pinning.unaffected[starts, None])
        yield batch, system.initial[starts] @ at_starts, values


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
def _solve(net: _Components, pinning: _Pinning, pinned: Ints, values: Floats) -> Mask:
    """Lane i pins the node `pinned[i]`; these ascend. Fills in the nodes that reach one, and returns them."""
    total, changed = np.empty(_LANES), np.zeros(len(values), np.bool_)
    for node in pinned:
        changed[node] = True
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
            for lane in range(len(pinned) if stop - first > 1 else 0):
                is_above = component >= net.component[pinned[lane]]
                values[node, lane] = pinning.ceiling[node] if is_above else pinning.unaffected[node]
        for _ in range(_SWEEPS if stop - first > 1 else 1):
            for node in range(first, stop):
                _update(net, pinning, changed, values, node, total)
                for lane in range(len(pinned) if node <= pinned[-1] else 0):
                    if pinned[lane] == node:
                        values[node, lane] = pinning.pinned_value
    return changed
