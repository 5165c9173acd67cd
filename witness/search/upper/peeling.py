"""Peeling: drop the nodes that carry the least value for their price, for as long as the target holds."""

from dataclasses import dataclass

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.budget import Budget
from witness.search.problems.dominators import dominator_trees
from witness.search.problems.flows import FlowSearch, Meter, best_prefix
from witness.search.problems.forms import Form

SHARPNESS = 10.0, 100.0
"""Under min, choices count for a quarter if they lie a tenth above the least, and then a hundredth."""
_MANY_NODES = 5000
"""With more nodes than this, evaluations are dear enough to plan the batches more boldly."""
_FREE = 1e-6
"""Stands in for the price 0, so that free nodes are dropped last."""
_WORK_OF_A_TURN, _FEWEST_TESTS = 1e8, 12
"""Peeling stops after this work, about half a second, and this many tests. The other searches wait for it."""
_ROUNDING_BIAS = 4.0
"""Peeling holds on to a node that a fractional subsystem keeps whole, by a factor of e to this power."""


@dataclass(frozen=True, eq=False)
class Peeled:
    nodes: Ints
    cost: int
    value: float
    least_rate: float
    """The least value per price that dropping any of its nodes is expected to lose."""


def peel(
    meter: Meter,
    nodes: Ints,
    target: float,
    budget: Budget,
    bias: Floats | None = None,
    sharpness: float = 0.0,
    most_work: float = _WORK_OF_A_TURN,
) -> Peeled | None:
    """Shrink the subsystem on `nodes`; None if it misses the target. A greater `bias` keeps a node longer."""
    system, value = meter.system, meter.value(nodes)
    if value < target:
        return None
    needed, last_work, tests = np.zeros(len(nodes), np.bool_), meter.work + most_work, 0
    batch, overcount = len(nodes), 1.0
    while True:
        flow = meter.flow(sharpness)
        loss = meter.losses(nodes, flow)
        if not (useful := loss > 0).any():  # the visits overflowed
            return None
        nodes, needed, loss, slack = nodes[useful], needed[useful], loss[useful], value - target
        rate = loss / np.maximum(dominator_trees(system, nodes, flow.policy)[2], _FREE)
        # On a cycle a path is counted at each visit, so the true loss can be well below the estimate.
        may_fit = loss <= np.where(system.on_cycle[nodes], 2 * slack, slack)
        droppable = np.flatnonzero(~needed & (rate < loss / _FREE) & may_fit)
        droppable = droppable[np.argsort((rate if bias is None else rate * bias[nodes])[droppable])]
        losses = np.cumsum(loss[droppable])
        negligible, affordable = np.searchsorted(losses, [slack / 100, slack * overcount]).tolist()
        batch = max(1, min(2 * batch, affordable, max(negligible, len(nodes) // 10)))
        while len(droppable) and not budget.expired() and (tests < _FEWEST_TESTS or meter.work <= last_work):
            tests += 1
            keep = np.ones(len(nodes), np.bool_)
            keep[droppable[:batch]] = False
            smaller = meter.value(nodes[keep])
            if smaller >= target:
                break
            if batch == 1:
                needed[droppable[0]] = True
                droppable = droppable[1:]
            batch = max(1, batch // 2)
        else:
            return Peeled(nodes, system.cost(nodes), value, float(rate.min()))
        # Nodes share paths, so their losses add up to too much. Where steps are dear, learn by how much.
        is_dear = len(nodes) > _MANY_NODES and smaller < value
        overcount = max(1.0, losses[batch - 1] / (value - smaller) / 2) if is_dear else 1.0
        nodes, needed, value = nodes[keep], needed[keep], smaller


def offer_peeled(
    search: FlowSearch,
    meter: Meter,
    nodes: Ints,
    budget: Budget,
    bias: Floats | None = None,
    most_work: float = _WORK_OF_A_TURN,
) -> Peeled | None:
    """Peel thoroughly, and offer the result. Returns it unless it is known to be no witness."""
    for _ in range(2):  # after a near-tie that fails, the target moves clear of it
        found = None
        # Under min, the choices that do not decide the value can spare more than a first peeling takes.
        for sharpness in SHARPNESS if meter.system.has_adversary else (0.0,):
            start = found.nodes if found else nodes
            found = peel(meter, start, search.target, budget, bias, sharpness, most_work) or found
        if found is None or search.offer(found.nodes):
            return found
    return None


def offer_rounded(search: FlowSearch, meter: Meter, form: Form, kept: Floats) -> None:
    """Take the form's nodes by the share that is kept of each until they are enough, and peel them."""
    merit = np.zeros(meter.system.num_nodes)
    merit[form.problem_node] = kept
    nodes = best_prefix(meter, merit, search.target, search.budget)
    offer_peeled(search, meter, nodes, search.budget, np.exp(_ROUNDING_BIAS * merit))
