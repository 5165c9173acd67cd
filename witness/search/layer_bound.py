"""Lower bounds on a witness's size that take about linear time.

Give every state its distance from the initial states. A path to a goal meets each distance up to the
goal's, so a witness needs, at each distance, enough states to carry the probability that passes there.
"""

import numpy as np

from treepart.arrays import Floats, Ints, offsets
from witness.reduce.problem import Problem


def shortest_path(problem: Problem) -> Ints:
    """The nodes of a path to a goal with the fewest states, ascending."""
    system, depth = problem.system, problem.analysis.depth
    before = system.graph.reverse
    node = system.paying_nodes[depth[system.paying_nodes].argmin()]
    path = [node]
    while not system.initial[node]:
        predecessors = before.indices[before.indptr[node] : before.indptr[node + 1]]
        node = predecessors[depth[predecessors].argmin()]
        path.append(node)
    return np.sort(np.array(path, np.int32))


def layer_bound(problem: Problem) -> int:
    system, analysis = problem.system, problem.analysis
    depth = analysis.depth
    nearest_goal = int(depth[system.paying_nodes].min())
    if not problem.is_reliable:
        return system.base_cost + nearest_goal
    if system.maximise and not system.is_chain:
        carried = analysis.values
        pays = np.maximum.reduceat(system.gain, system.choice_start[:-1]) > 0
        finished = np.where(pays, analysis.values, 0)
    else:
        carried = analysis.forced_loss
        finished = np.add.reduceat(analysis.forced_flow * system.gain, system.choice_start[:-1])
    needed = problem.floor - np.cumsum(np.bincount(depth, finished))[:-1] * (1 + analysis.tolerance)
    # A node of weight w lies in the w layers up to its depth.
    layer = np.repeat(depth, system.weight) - 1 - _positions_in_groups(system.weight)
    counts = _fewest_reaching(layer, np.repeat(carried, system.weight) * (1 + analysis.tolerance), needed)
    counts[:nearest_goal] = np.maximum(counts[:nearest_goal], 1)
    return system.base_cost + int(counts.sum())


def _positions_in_groups(sizes: Ints) -> Ints:
    starts = offsets(sizes)
    return np.arange(starts[-1]) - np.repeat(starts[:-1], sizes)


def _fewest_reaching(layer: Ints, carried: Floats, needed: Floats) -> Ints:
    """For each layer, how many of its largest amounts it takes to reach what is needed there."""
    carried = carried[np.lexsort((-carried, layer))]
    starts = offsets(np.bincount(layer, minlength=len(needed)))
    counts = (needed > 0).astype(np.int64)
    for index in np.flatnonzero((needed > 0) & (carried[starts[:-1]] < needed)):
        sums = np.cumsum(carried[starts[index] : starts[index + 1]])
        counts[index] = min(np.searchsorted(sums, needed[index]) + 1, len(sums))
    return counts
