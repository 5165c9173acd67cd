"""Upper bounds on a system's value when one node's value is pinned, for many such nodes side by side."""

from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints, Mask
from treepart.budget import Budget
from treepart.jit import inlined, kernel
from witness.numerics.analysis import Analysis
from witness.numerics.tolerances import SMALLEST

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


def most_reach(analysis: Analysis, budget: Budget) -> Floats:
    """For each node, a bound on the probability with which any scheduler visits it; 1 once time is up."""
    system = analysis.system
    nothing = np.zeros(system.num_nodes)
    pinning = _Pinning(1.0, True, np.zeros(system.num_choices), nothing + 1, nothing)
    return _pinned_values(analysis, pinning, system.all_nodes, float(system.initial.sum()), budget)


def values_without(analysis: Analysis, nodes: Ints, budget: Budget) -> Floats:
    """For each of the ascending nodes, a bound on the value of the system without it."""
    system = analysis.system
    pinning = _Pinning(0.0, system.maximise, system.gain, analysis.values, analysis.values)
    return _pinned_values(analysis, pinning, nodes, analysis.probability, budget)


def _pinned_values(
    analysis: Analysis, pinning: _Pinning, nodes: Ints, default: float, budget: Budget
) -> Floats:
    system = analysis.system
    net = _Components(*(getattr(system, name) for name in _Components._fields))
    starts = np.flatnonzero(system.initial)
    values, result = np.zeros((system.num_nodes, _LANES)), np.full(len(nodes), default)
    for stop in range(len(nodes), 0, -_LANES):  # near the start, nodes matter most and cost least
        if budget.expired():
            break
        batch = nodes[max(0, stop - _LANES) : stop]
        changed = _solve(net, pinning, batch, values)[starts, None]
        at_starts = np.where(changed, values[starts, : len(batch)], pinning.unaffected[starts, None])
        result[stop - len(batch) : stop] = system.initial[starts] @ at_starts
    return np.maximum(result, SMALLEST) * (1 + 2 * analysis.tolerance)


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
