"""Floating-point values and expected visits of a system's subsystems."""

import numpy as np

from treepart.arrays import Floats, Ints
from witness.numerics.elimination import solve_for_each_gain, solve_values, solve_visits
from witness.reduce.system import System


class Evaluator:
    """Evaluates one subsystem after another, at a cost that follows the subsystem's size.

    The arrays describe the latest subsystem and are 0 outside it. Each thread needs its own evaluator.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self.nodes: Ints = np.zeros(0, np.int32)
        self.factor, self.values, self._visits = (np.zeros(system.num_nodes) for _ in range(3))
        self.policy = np.zeros(system.num_choices)
        self.policy[system.choice_start[:-1]] = 1
        self.accurate = True
        """Whether all results since the latest `probability` call converged."""
        self.work = 0
        """A machine-independent measure of the effort spent so far."""
        self._starts = np.flatnonzero(system.initial)
        self._gain = np.zeros(system.num_choices)
        self._net = (
            system.choice_start,
            system.entry_start,
            system.targets,
            system.probabilities,
            system.exit,
            system.component,
        )
        largest = int(np.diff(system.component_start).max())
        room = min(largest**2, 2_000_000 + 150 * largest)
        self._scratch = np.full(system.num_nodes, -1, np.int32), np.empty(room, np.int32), np.empty(room)
        self._effort = np.diff(system.entry_start[system.choice_start]) + 2.0
        self._effort[system.on_cycle] *= 5 if system.is_chain else 10

    def probability(self, nodes: Ints, factor: Floats | float = 1.0, gain: Floats | None = None) -> float:
        """Evaluate the subsystem on the ascending `nodes`, each passing on `factor` of its value."""
        system = self.system
        self._select(nodes, factor)
        gain = system.gain if gain is None else gain
        self.accurate = solve_values(
            self._net, self._scratch, nodes, gain, system.maximise, self.factor, self.policy, self.values
        )
        return float((system.initial[self._starts] * self.values[self._starts]).sum())

    def visits(self, policy: Floats | None = None) -> Floats:
        """The expected visits to each node of the latest subsystem, by default under its best policy."""
        policy = self.policy if policy is None else policy
        self.accurate &= solve_visits(
            self._net, self._scratch, self.nodes, self.system.initial, self.factor, policy, self._visits
        )
        return self._visits

    def component_values(self, members: Ints, first: int, stop: int, gains: Floats) -> Floats:
        """The values of one component, cut down to `members`, for each row of its choices' gains."""
        self._select(members[:0], 0.0)
        buffers = self._gain, self.factor, self.policy, self.values
        return solve_for_each_gain(
            self._net, self._scratch, members, first, stop, gains, self.system.maximise, buffers
        )

    def _select(self, nodes: Ints, factor: Floats | float) -> None:
        self.factor[self.nodes] = self.values[self.nodes] = self._visits[self.nodes] = 0
        self.nodes = nodes
        self.factor[nodes] = factor
        self.work += 2000 + int(self._effort[nodes].sum())
