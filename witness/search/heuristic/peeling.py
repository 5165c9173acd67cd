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
SHARPNESS = 10.0, 100.0
"""Under min, choices count for a quarter if they lie a tenth above the least, and then a hundredth."""
_MOST_EXCESS = 1e3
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


def policy_that_matters(evaluator: Evaluator, sharpness: float = 0.0) -> Floats:
    """Under max, a subsystem rests on its best choices alone, and under min on all of them.

    There, the greater the sharpness, the less a choice counts whose value lies above the least one's.
    """
    system = evaluator.system
    if system.maximise or system.is_chain:
        return evaluator.policy
    if not sharpness:
        return system.uniform_policy
    policy = np.zeros(system.num_choices)
    _favour_least_choices(rows_of(system), evaluator.nodes, evaluator.values, sharpness, policy)
    return policy


@kernel
def _favour_least_choices(rows: Rows, nodes: Ints, values: Floats, sharpness: float, policy: Floats) -> None:
    for node in nodes:
        total = 0.0
        for choice in range(rows.choice_start[node], rows.choice_start[node + 1]):
            value = rows.gain[choice]
            for entry in range(rows.entry_start[choice], rows.entry_start[choice + 1]):
                value += rows.probabilities[entry] * values[rows.targets[entry]]
            excess = min(value, _MOST_EXCESS * values[node]) / values[node] - 1 if values[node] > 0 else 0.0
            policy[choice] = (1 + sharpness * max(excess, 0.0)) ** -2
            total += policy[choice]
        for choice in range(rows.choice_start[node], rows.choice_start[node + 1]):
            policy[choice] /= total


def peel_thoroughly(
    evaluator: Evaluator, nodes: Ints, target: float, budget: Budget, bias: Floats
) -> Subsystem | None:
    """Under min, the choices that do not decide the value can spare more than a first peeling takes."""
    found = None
    for sharpness in SHARPNESS if not (evaluator.system.maximise or evaluator.system.is_chain) else (0.0,):
        found = (
            peel(evaluator, nodes if found is None else found.nodes, target, budget, bias, sharpness) or found
        )
    return found


def peel(
    evaluator: Evaluator, nodes: Ints, target: float, budget: Budget, bias: Floats, sharpness: float = 0.0
) -> Subsystem | None:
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
        useful, loss, cost = _losses(evaluator, sharpness)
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


def _losses(evaluator: Evaluator, sharpness: float) -> tuple[Ints, Floats, Floats]:
    """The positions of the useful nodes, the probability through each, and that per state freed."""
    system, nodes, policy = evaluator.system, evaluator.nodes, policy_that_matters(evaluator, sharpness)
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
