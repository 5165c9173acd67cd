"""Peeling: drop the nodes that carry the least probability per state, for as long as the target holds."""

from dataclasses import dataclass

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.budget import Budget
from treepart.jit import kernel
from witness.numerics.evaluator import Evaluator
from witness.search.dominators import dominator_trees
from witness.search.rows import Rows, rows_of

_LARGE = 5000
"""With more nodes than this, evaluations are dear enough to plan the batches more boldly."""
_FIRST_PREFIX = 64
_FREE = 1e-6
"""Stands in for the price 0, so that free nodes are dropped last."""


@dataclass(frozen=True, eq=False)
class Subsystem:
    nodes: Ints
    size: int
    probability: float
    price: float
    """The least probability per state that dropping any of its nodes is expected to cost."""


def policy_that_matters(evaluator: Evaluator) -> Floats:
    """Pmax rests on its best choices alone, and Pmin on all of them."""
    return evaluator.policy if evaluator.system.maximise else evaluator.system.uniform_policy


def peel(evaluator: Evaluator, nodes: Ints, target: float, budget: Budget, bias: Floats) -> Subsystem | None:
    """Shrink the subsystem on `nodes`; None if it misses the target.

    A node of greater `bias` is kept for longer.
    """
    system = evaluator.system
    probability = evaluator.probability(nodes)
    if probability < target:
        return None
    needed = np.zeros(len(nodes), np.bool_)
    batch, overcount = len(nodes), 1.0
    while True:
        useful, loss, cost = _losses(evaluator)
        if not len(useful):  # the visits overflowed
            return None
        nodes, needed = nodes[useful], needed[useful]
        slack = probability - target
        # On a cycle a path is counted at each visit, so the true loss can be well below the estimate.
        droppable = np.flatnonzero(
            ~needed & (cost < loss / _FREE) & (loss <= np.where(system.on_cycle[nodes], 2 * slack, slack))
        )
        droppable = droppable[np.argsort((cost * bias[nodes])[droppable])]
        losses = np.cumsum(loss[droppable])
        negligible, affordable = np.searchsorted(losses, [slack / 100, slack * overcount]).tolist()
        batch = max(1, min(2 * batch, affordable, max(negligible, len(nodes) // 10)))
        while len(droppable) and not budget.expired():
            keep = np.ones(len(nodes), np.bool_)
            keep[droppable[:batch]] = False
            smaller = evaluator.probability(nodes[keep])
            if smaller >= target:
                break
            if batch == 1:
                needed[droppable[0]] = True
                droppable = droppable[1:]
            batch = max(1, batch // 2)
        else:
            return Subsystem(nodes, system.cost(nodes), probability, float(cost.min()))
        # Nodes share paths, so their losses add up to too much. Where steps are dear, learn by how much.
        if len(nodes) > _LARGE and smaller < probability:
            overcount = max(1.0, losses[batch - 1] / (probability - smaller) / 2)
        else:
            overcount = 1.0
        nodes, needed, probability = nodes[keep], needed[keep], smaller


def _losses(evaluator: Evaluator) -> tuple[Ints, Floats, Floats]:
    """The positions of the useful nodes, the probability through each, and that per state freed."""
    system, nodes, policy = evaluator.system, evaluator.nodes, policy_that_matters(evaluator)
    loss = evaluator.visits(policy)[nodes] * evaluator.values[nodes]
    if not system.maximise and not system.is_chain:
        loss = _with_weakest_links(rows_of(system), nodes, evaluator.values, loss)
    useful = np.flatnonzero(loss > 0)
    freed = dominator_trees(system, nodes[useful], policy)[2]
    return useful, loss[useful], loss[useful] / np.maximum(freed, _FREE)


@kernel
def _with_weakest_links(rows: Rows, nodes: Ints, values: Floats, loss: Floats) -> Floats:
    """Under Pmin, a node that one choice depends on takes that share of its predecessor's loss with it."""
    choice_start, entry_start, targets, probabilities, gain = rows
    by_node = np.empty(len(values))
    for index in range(len(nodes)):
        by_node[nodes[index]] = loss[index]
    for index in range(len(nodes) - 1, -1, -1):
        node = nodes[index]
        for choice in range(choice_start[node], choice_start[node + 1] if values[node] > 0 else 0):
            total = gain[choice]
            for entry in range(entry_start[choice], entry_start[choice + 1]):
                total += probabilities[entry] * values[targets[entry]]
            for entry in range(entry_start[choice], entry_start[choice + 1]):
                target = targets[entry]
                if values[target] > 0:
                    share = 1 - (total - probabilities[entry] * values[target]) / values[node]
                    by_node[target] = max(by_node[target], share * by_node[node])
    return by_node[nodes]


def best_prefix(evaluator: Evaluator, merit: Floats, target: float, budget: Budget) -> Ints:
    """About as many of the nodes of greatest merit as it takes to reach the target; all if time runs out."""
    order = np.argsort(-merit, kind="stable").astype(np.int32)
    size = _FIRST_PREFIX
    while size < len(order) and evaluator.probability(np.sort(order[:size])) < target:
        size = len(order) if budget.expired() else size + size // 2
    return np.sort(order[:size])
