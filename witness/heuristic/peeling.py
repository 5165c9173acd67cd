"""Peeling: drop the nodes that carry the least probability per state, for as long as the target holds."""

from dataclasses import dataclass

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.budget import Budget
from witness.dominators import dominator_trees
from witness.values import Evaluator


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


def peel(
    evaluator: Evaluator, nodes: Ints, target: float, budget: Budget, bias: Floats, pace: float = 0.1
) -> Subsystem | None:
    """Shrink the subsystem on `nodes`, by at most the share `pace` at a time; None if it misses the target.

    A node of greater `bias` is kept for longer.
    """
    system = evaluator.system
    probability = evaluator.probability(nodes)
    if probability < target:
        return None
    needed = np.zeros(len(nodes), np.bool_)
    batch = len(nodes)
    while True:
        useful, loss, cost = _losses(evaluator)
        if not len(useful):  # the visits overflowed
            return None
        nodes, needed = nodes[useful], needed[useful]
        slack = probability - target
        # On a cycle a path is counted at each visit, so the true loss can be well below the estimate.
        droppable = np.flatnonzero(~needed & (loss <= np.where(system.on_cycle[nodes], 2 * slack, slack)))
        droppable = droppable[np.argsort((cost * bias[nodes])[droppable])]
        batch = min(2 * batch, max(1, int(pace * len(nodes))), _affordable(loss[droppable], slack))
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
            return Subsystem(nodes, system.size(nodes), probability, float(cost.min()))
        nodes, needed, probability = nodes[keep], needed[keep], smaller


def _losses(evaluator: Evaluator) -> tuple[Ints, Floats, Floats]:
    """The positions of the useful nodes, the probability through each, and that per state freed."""
    nodes, policy = evaluator.nodes, policy_that_matters(evaluator)
    loss = evaluator.visits(policy)[nodes] * evaluator.values[nodes]
    useful = np.flatnonzero(loss > 0)
    freed = dominator_trees(evaluator.system, nodes[useful], policy)[2]
    return useful, loss[useful], loss[useful] / freed


def _affordable(losses: Floats, slack: float) -> int:
    """How many of these losses the slack covers together; at least one, which may turn out cheaper."""
    return max(1, int(np.searchsorted(np.cumsum(losses), slack)))
