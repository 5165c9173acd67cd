"""Floating-point values and expected visits of a system's subsystems."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace

import numpy as np

from treepart.arrays import Floats, Ints, Mask
from treepart.jit import kernel
from witness.numerics.net import FACTORISING_WORK, LAST_WORK, NEVER, SIZE, WORK, Subsystem, net_of, room_for
from witness.numerics.policy_iteration import solve_for_each_gain, solve_values, solve_visits
from witness.reduce.renumbering import keeping_entries
from witness.reduce.system import System

_UNWATCHED_WORK = 50_000_000
"""A solve may take this much solver work, about a tenth of a second, before anyone asks whether to stop."""
_WATCHING_SECONDS = 0.02
_WORK_OF_A_CALL = 2000
"""The overhead of Python, in the units of `Evaluator.work`: about one entry visited."""
_SOLVER_WORK_PER_UNIT = 4
"""The solvers count about nanoseconds, and visiting an entry takes about this many."""
_MOST_RATIONAL_WORK = 20_000_000
"""A factorisation of this work, as on a grid of 15,000 states, is far beyond rational arithmetic."""


class Evaluator:
    """Evaluates one subsystem after another, at a cost that follows the subsystem's size.

    The arrays describe the latest subsystem and are 0 outside it. Each thread needs its own evaluator.
    During a long solve, `should_stop` is asked now and then; `Budget.expired` is the usual one to pass.
    """

    def __init__(self, system: System, should_stop: Callable[[], bool] | None = None) -> None:
        self.system = system
        self.nodes: Ints = np.zeros(0, np.int32)
        self.factor, self.values, self._visits = (np.zeros(system.num_nodes) for _ in range(3))
        self.policy = np.zeros(system.num_choices)
        self.policy[system.first_policy] = 1
        self.accurate = True
        """Whether all results since the latest `probability` call converged. If not, they are too small."""
        self.work = 0
        """A machine-independent measure of the effort spent so far."""
        self._starts = np.flatnonzero(system.initial)
        self._start_mass = system.initial[self._starts]
        self._net, self._room = net_of(system), room_for(system)
        self._effort = np.diff(system.entry_start[system.choice_start]).astype(np.int64) + 2
        self._effort[system.on_cycle] *= 5 if system.is_chain else 10
        self._latest_effort, self._is_acyclic = 0, not system.on_cycle.any()
        self.stop_when(should_stop)

    def stop_when(
        self, should_stop: Callable[[], bool] | None, but_not_before: float = 0, at_latest: float = math.inf
    ) -> None:
        """Say when to give up long solves from now on. The two limits count `solver_work` from here."""
        self._should_stop = should_stop
        self._earliest_stop, self._latest_stop = (self.solver_work + x for x in (but_not_before, at_latest))

    def _is_stopped(self) -> bool:
        if self.solver_work > self._latest_stop:
            return True
        return (
            self.solver_work >= self._earliest_stop and self._should_stop is not None and self._should_stop()
        )

    @property
    def solver_work(self) -> int:
        """The work spent on cycles so far, in about nanoseconds. It grows while a solve is running."""
        return int(self._room.counters[WORK])

    @property
    def fills_in(self) -> bool:
        """Whether some component's factors have been so full that rational arithmetic has no chance."""
        return bool(self._room.counters[FACTORISING_WORK] > _MOST_RATIONAL_WORK)

    def probability(self, nodes: Ints, factor: Floats | float = 1.0, gain: Floats | None = None) -> float:
        """The value of the subsystem on the ascending `nodes`, each passing on `factor` of its own."""
        self.select(nodes, factor)
        gain = self.system.gain if gain is None else gain
        self.accurate = self._solve(solve_values, self.policy, gain)
        return float(self._start_mass.dot(self.values[self._starts]))

    def visits(self, policy: Floats | None = None) -> Floats:
        """The expected visits to each node of the latest subsystem, by default under its best policy."""
        policy = self.policy if policy is None else policy
        self.accurate &= self._solve(solve_visits, policy, self.system.initial, self._visits)
        return self._visits

    def component_values(self, members: Ints, first: int, stop: int, gains: Floats) -> Floats:
        """The values of the component first..stop-1, cut down to `members`, for each row of `gains`."""
        self.select(members[:0])
        result = np.zeros((len(gains), stop - first))
        subsystem = Subsystem(self.factor, self.policy, self.values)
        solve_for_each_gain(self._net, self._room, subsystem, members, int(first), gains, result)
        return result

    def select(self, nodes: Ints, factor: Floats | float = 1.0) -> None:
        """Turn to a subsystem without solving it, which is enough for the visits under a given policy."""
        self.accurate = True
        subsystem, previous = Subsystem(self.factor, self.policy, self.values), self.nodes
        self.nodes = np.ascontiguousarray(nodes, np.int32)
        self._latest_effort = _replace_nodes(subsystem, self._visits, self._effort, previous, self.nodes)
        self.work += _WORK_OF_A_CALL + self._latest_effort
        if isinstance(factor, np.ndarray) or factor != 1:
            self.factor[self.nodes] = factor

    def _solve(self, solver: Callable[..., bool], policy: Floats, *vectors: Floats) -> bool:
        arguments = self._net, self._room, Subsystem(self.factor, policy, self.values), self.nodes, *vectors
        if self._is_acyclic:
            return solver(*arguments)
        counters, work_before = self._room.counters, self.solver_work
        counters[LAST_WORK] = work_before + _UNWATCHED_WORK
        try:
            accurate = solver(*arguments)
            if not accurate and counters[WORK] > counters[LAST_WORK] and not self._is_stopped():
                accurate = self._solve_watched(solver, arguments)
            return accurate
        finally:
            counters[LAST_WORK] = NEVER
            # `select` has counted the work of sparse factors. This adds that of factors that fill in.
            self.work += max(
                0, (self.solver_work - work_before) // _SOLVER_WORK_PER_UNIT - self._latest_effort
            )

    def _solve_watched(self, solver: Callable[..., bool], arguments: tuple[object, ...]) -> bool:
        """Solve in another thread. Python handles Ctrl-C only while it is not inside a kernel."""
        counters = self._room.counters
        counters[LAST_WORK] = min(self._latest_stop, NEVER)
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(solver, *arguments)
            try:
                while not wait([running], _WATCHING_SECONDS).done and not self._is_stopped():
                    pass
            finally:
                counters[LAST_WORK] = 0
        return running.result()


class ChoiceEvaluator(Evaluator):
    """Evaluates the whole system with some of its choices barred. A barred choice loses all its mass."""

    def __init__(self, system: System, should_stop: Callable[[], bool] | None = None) -> None:
        super().__init__(system, should_stop)
        self._whole = system

    def probability_without(self, barred: Mask) -> float:
        whole = self._whole
        part = keeping_entries(whole, ~barred[whole.entry_choice])
        part = self.system = replace(part, gain=whole.gain * ~barred, exit=np.where(barred, 1.0, whole.exit))
        changed = ("entry_start", "targets", "probabilities", "exit")
        self._net = self._net._replace(**{name: getattr(part, name) for name in changed})
        self._room.counters[SIZE] = 0  # the factors at hand are those of other numbers
        return self.probability(whole.all_nodes)


@kernel
def _replace_nodes(subsystem: Subsystem, visits: Floats, effort: Ints, previous: Ints, nodes: Ints) -> int:
    """Clear the previous nodes and keep the new ones. Returns the effort of evaluating these."""
    for node in previous:
        subsystem.factor[node] = subsystem.values[node] = visits[node] = 0
    total = 0
    for node in nodes:
        subsystem.factor[node] = 1
        total += effort[node]
    return total
