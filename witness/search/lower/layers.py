"""The layer bound, which takes about linear time.

Give every node its depth: the cost of the cheapest path from an initial node up to and including it. A node
of price w lies in the w layers up to its depth. A path meets every layer above its end, so a witness needs,
in each layer, enough nodes to carry the value that has not been gained before.
"""

import numpy as np

from treepart.arrays import Floats, Ints, offsets
from witness.numerics.analysis import Analysis
from witness.search.engine.search import Steps
from witness.search.problems.additive import AdditiveSearch

_MOST_MEMBERSHIPS = 20_000_000
"""Pairs of a node and a layer. Only many different prices can make them this many."""
_MOST_LAYERS = 500
"""Each is a row of the MILP, which more would only slow down."""


def layer_bound(analysis: Analysis, floor: float, reach: Floats | float = 1.0) -> int:
    """A bound on the cost of the subsystems whose value reaches `floor`, which may be 0.

    Under max, `reach` bounds the probability of visiting each node.
    """
    system, depth = analysis.system, analysis.depth
    nearest_gain = int(depth[system.paying_nodes].min())
    # Between two neighbouring marks, all layers hold the same nodes.
    marks = np.unique(np.concatenate([[0], depth, depth - system.weight]))
    first, stop = np.searchsorted(marks, depth - system.weight), np.searchsorted(marks, depth)
    spans = stop - first
    if floor == 0 or spans.sum() > _MOST_MEMBERSHIPS:
        return system.base_cost + nearest_gain
    if system.chooses_scheduler:
        carried = reach * analysis.values
        best_gain = np.maximum.reduceat(system.gain, system.choice_start[:-1])
        gained = np.where(system.on_cycle, carried * (best_gain > 0), reach * best_gain)
    else:
        carried = analysis.forced_loss
        gained = np.add.reduceat(analysis.forced_flow * system.gain, system.choice_start[:-1])
    needed = floor - np.cumsum(np.bincount(stop, gained))[:-1] * (1 + analysis.tolerance)
    layer = np.repeat(first - offsets(spans)[:-1], spans) + np.arange(spans.sum())
    counts = _fewest_reaching(layer, np.repeat(carried, spans) * (1 + analysis.tolerance), needed)
    counts = np.maximum(counts, marks[:-1] < nearest_gain)
    return system.base_cost + int(counts @ np.diff(marks))


def _fewest_reaching(layer: Ints, carried: Floats, needed: Floats) -> Ints:
    """For each layer, how many of its largest amounts it takes to reach what is needed there."""
    carried = carried[np.lexsort((-carried, layer))]
    starts = offsets(np.bincount(layer, minlength=len(needed)))
    counts = (needed > 0).astype(np.int64)
    for index in np.flatnonzero((needed > 0) & (carried[starts[:-1]] < needed)):
        sums = np.cumsum(carried[starts[index] : starts[index + 1]])
        counts[index] = min(np.searchsorted(sums, needed[index]) + 1, len(sums))
    return counts


def layers_before_gains(analysis: Analysis) -> list[Ints]:
    """Sets of nodes that every path from an initial node to a gain must meet."""
    depth, first = analysis.depth, analysis.depth - analysis.system.weight
    nearest_gain = depth[analysis.system.paying_nodes].min()
    marks = np.unique(first[first < nearest_gain])[:_MOST_LAYERS]
    return [np.flatnonzero((first <= mark) & (mark < depth)) for mark in marks.tolist()]


class Layers(AdditiveSearch):
    source = "layers"

    def steps(self) -> Steps:
        real = self.problem.with_real_goals
        for form in dict.fromkeys((self.problem.own, real)):
            self.raise_lower(layer_bound(form.analysis, form.floor))
        self.offer(real.in_problem(real.analysis.cheapest_path), "heuristic")
        yield None
