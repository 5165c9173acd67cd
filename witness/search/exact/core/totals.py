"""The least cost of a witness, from the frontiers of a core's regions and the credits outside it."""

from dataclasses import dataclass, replace

import numpy as np

from treepart.arrays import Floats, Ints, Mask
from witness.numerics.cheapest_paths import cheapest_paths
from witness.reduce.system import System
from witness.search.exact.folding.frontier import Frontier
from witness.search.lower.credits.credits import Credits

_DETOUR_CLASSES = 12
"""Only the cheapest detours matter, since the bound is usually short by a few states."""


@dataclass(frozen=True, eq=False)
class Sums:
    """The best sums of one option from each of several frontiers, by ascending cost."""

    costs: Ints
    ceilings: Floats
    options: Ints
    """One column a frontier; -1 to take nothing from it."""


def best_sums(frontiers: list[Frontier], most_cost: int) -> Sums:
    best = Sums(np.zeros(1, np.int64), np.zeros(1), np.zeros((1, 0), np.int64))
    for found in frontiers:
        costs = (best.costs[:, None] + np.append(0, found.costs)).ravel()
        values = (best.ceilings[:, None] + np.append(0, found.ceilings)).ravel()
        order = np.flatnonzero(costs <= max(most_cost, 0))
        order = order[np.lexsort((-values[order], costs[order]))]
        order = order[np.append(True, np.diff(np.maximum.accumulate(values[order])) > 0)]
        earlier, own = np.divmod(order, 1 + len(found.costs))
        best = Sums(costs[order], values[order], np.column_stack([best.options[earlier], own - 1]))
    return best


def least_outside_costs(system: System, core: Mask, credits: Credits, lacking: Floats) -> Floats:
    """For each amount that the core's own paths lack, the least cost outside the core that makes up for it.

    A node outside is of use only with a whole detour from the core and back, or to a gain. So a witness that
    pays little outside can hold only the nodes of cheap detours.
    """
    prices = system.weight * ~core
    depth = cheapest_paths(system.graph, np.flatnonzero(system.initial), prices)[0]
    height = cheapest_paths(system.graph.reverse, system.paying_nodes, prices)[0]
    detour = np.where(system.on_cycle, np.maximum(depth, height), depth + height - prices)
    classes = np.unique(detour[~core])[:_DETOUR_CLASSES].tolist()
    least = np.where(lacking > 0, np.inf, 0.0)
    for cheapest, beyond in zip(classes, [*classes[1:], np.inf], strict=False):
        within = replace(credits, prices=credits.prices * (detour < beyond))
        least = np.minimum(least, np.maximum(cheapest, list(map(within.least_cost, lacking.tolist()))))
    return least
