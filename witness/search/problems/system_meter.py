"""The meter of a system whose nodes each have their own price."""

from collections.abc import Callable

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.jit import kernel
from witness.numerics.evaluator import Evaluator
from witness.reduce.system import System
from witness.search.problems.flows import Flow, Meter
from witness.search.problems.rows import Rows, rows_of

_MOST_EXCESS = 1e3
"""A choice's value counts as at most this many times the least, so that their ratio does not overflow."""


class SystemMeter(Meter):
    def __init__(self, system: System, should_stop: Callable[[], bool] | None = None) -> None:
        self.system, self._evaluator = system, Evaluator(system, should_stop)

    @property
    def work(self) -> int:
        return self._evaluator.work

    def value(self, nodes: Ints, factor: Floats | float = 1.0) -> float:
        return self._evaluator.probability(nodes, factor)

    def flow(self, sharpness: float = 0.0, spread: float = 0.0) -> Flow:
        system, evaluator = self.system, self._evaluator
        policy = evaluator.policy
        if system.has_adversary and sharpness:
            policy = np.zeros(system.num_choices)
            _favour_least_choices(rows_of(system), evaluator.nodes, evaluator.values, sharpness, policy)
        elif system.has_adversary:
            policy = system.uniform_policy
        elif spread:
            policy = (1 - spread) * policy + spread * system.uniform_policy
        return Flow(policy, evaluator.visits(policy), evaluator.values)

    def losses(self, nodes: Ints, flow: Flow) -> Floats:
        if self.system.has_adversary:
            return _with_weakest_links(rows_of(self.system), nodes, flow.values, flow.carried(nodes))
        return flow.carried(nodes)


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
    for index in range(len(nodes)):
        loss[index] = by_node[nodes[index]]
    return loss
