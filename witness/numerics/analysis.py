"""What the searches need to know about the whole system, and how far floats can be trusted on it."""

import math
import threading
from dataclasses import replace
from functools import cached_property

import numpy as np

from treepart.arrays import Floats, Ints, Mask
from treepart.budget import Budget
from witness.numerics.cheapest_paths import cheapest_paths, path_to
from witness.numerics.evaluator import Evaluator
from witness.numerics.lingering import is_confirmed, steps_along_rarest_paths
from witness.numerics.tolerances import (
    BASE_ERROR,
    CONFIRMED_ERROR,
    CONFIRMING_SLACK,
    ERROR_PER_CYCLE_STEP,
    ERROR_PER_STATE,
    HIGHEST_NOISE_FLOOR,
    MOST_RELIABLE_ERROR,
    NOISE_FLOOR,
)
from witness.reduce.system import System

GRACE_WORK = 1_500_000_000
"""The solver work, a second or two, that the whole system's value gets even after the time limit."""
_SIDE_WORK = 1_000_000_000
"""The solver work for a flow or for the steps on cycles, on top of twice what the values took."""
_MOST_ESTIMATED_ENTRIES = 2_000_000
"""In a larger component of an MDP, that work would not be enough to find the steps on cycles."""
_FEW_NODES = 2000
"""Up to this size, certifying every doubtful candidate is affordable."""
_FEW_STEPS = 1e4
"""A bound on the steps on cycles that is too small to be worth improving."""


class Analysis:
    """Solves the whole system, for as long as the `budget` lasts.

    The nodes that the graph shows to have the probability 1 can be given as `certain`, and are not solved.
    """

    def __init__(self, system: System, budget: Budget | None = None, certain: Mask | None = None) -> None:
        self.system, self._budget = system, budget or Budget(None)
        self.certain = np.zeros(system.num_nodes, np.bool_) if certain is None else certain
        self._lock = threading.RLock()
        evaluator = self._evaluator = Evaluator(system)
        evaluator.stop_when(self._budget.expired, but_not_before=GRACE_WORK)
        if not self.certain.any():
            evaluator.probability(system.all_nodes)
            self.values, self.policy = evaluator.values.copy(), evaluator.policy.copy()
        else:
            self.values, self.policy = _solved_around(evaluator, self.certain)
        starts = np.flatnonzero(system.initial)
        self.probability = float(system.initial[starts].dot(self.values[starts]))
        """The value of the whole system, which is a probability or an expected reward."""
        self.converged = evaluator.accurate and bool(np.isfinite(self.values).all())
        """If not, `values` are only lower bounds."""
        self.solver_work, self.fills_in = evaluator.solver_work, evaluator.fills_in

    @cached_property
    def forced_flow(self) -> Floats:
        """For each choice, a rate at which a drop in its value is sure to lower the whole value."""
        return self._forced_flow[0]

    @cached_property
    def _forced_flow(self) -> tuple[Floats, bool]:
        # Under max this is what every scheduler lets through; under min any one scheduler gives a bound.
        system = self.system
        policy = (system.uniform_policy == 1) * 1.0 if system.maximise else self.policy
        visits, accurate = self._visits(policy)
        return visits[system.owner] * policy, accurate

    @cached_property
    def noise_floor(self) -> float:
        """Values below this may be artefacts of underflow."""
        steps = CONFIRMED_ERROR / CONFIRMING_SLACK if self.checks_each else self.cycling
        return self._noise_per_step * max(1.0, steps)

    @property
    def _noise_per_step(self) -> float:
        return NOISE_FLOOR * self.system.magnification * max(1.0, self.system.gain.max())

    @property
    def rounding(self) -> float:
        """The relative error of the value that floats give to any one policy."""
        return BASE_ERROR + ERROR_PER_STATE * len(self.system.states)

    @cached_property
    def tolerance(self) -> float:
        """A proven bound on the relative error of `values`, and of any subsystem's that `confirms` passes."""
        if not (self.converged and self.probability > self.noise_floor):
            return 1.0
        if self.checks_each:
            uncertain = self.system.all_nodes[~self.certain]
            is_close = is_confirmed(
                self.system, self.values, uncertain, self.certain.astype(np.float64), self._budget.expired
            )
            overlooked = CONFIRMED_ERROR if is_close else 1.0
        else:
            overlooked = 0 if self.system.is_chain else ERROR_PER_CYCLE_STEP * self.cycling
        is_usable = overlooked < MOST_RELIABLE_ERROR and self._forced_flow[1]
        return self.rounding + overlooked if is_usable else 1.0

    @cached_property
    def checks_each(self) -> bool:
        """Whether a scheduler may linger for so long that each subsystem's value has to be confirmed."""
        return not self.system.is_chain and self.cycling == math.inf and bool(self.trapped.any())

    def confirms(self, evaluator: Evaluator) -> bool:
        """Whether the evaluator's latest values are within `tolerance`. Its system is this one or a part."""
        if not (evaluator.accurate and self.checks_each):
            return evaluator.accurate
        nothing = np.zeros(evaluator.system.num_nodes)
        return is_confirmed(
            evaluator.system, evaluator.values, evaluator.nodes, nothing, self._budget.expired
        )

    @property
    def is_reliable(self) -> bool:
        return self.tolerance < MOST_RELIABLE_ERROR

    @cached_property
    def is_attained(self) -> bool:
        """Whether `policy` has the value `probability` up to rounding, though it may not be the best one."""
        system = self.system
        if not self.converged:
            return False
        steps, accurate = 1.0, True
        if system.on_cycle.any() and not self.certain[system.initial > 0].all():
            visits, accurate = self._visits(self.policy)
            steps = max(1.0, visits.sum())
        return accurate and self.probability > self._noise_per_step * steps

    def surely_above(self, threshold: float) -> float:
        """A floating-point value beyond which a subsystem is taken to exceed `threshold`.

        Floats give the value of some scheduler, which under max is at most the best one. Under min, a system
        too large for exact arithmetic is given the benefit of the doubt, and its certificate decides.
        """
        system = self.system
        if self.converged and not self.is_attained:
            margin = 1.0
        elif system.maximise or system.is_chain or (system.num_nodes > _FEW_NODES and not self.is_reliable):
            margin = self.rounding
        else:
            margin = self.tolerance
        noise = 0.0 if threshold > HIGHEST_NOISE_FLOOR else min(self.noise_floor, HIGHEST_NOISE_FLOOR)
        return max(threshold, noise) * (1 + margin)

    def upper_bound(self) -> float:
        """What the whole system's value cannot exceed. Under min, any one scheduler bounds it."""
        if (self.system.is_chain or not self.system.maximise) and self.is_attained:
            return self.probability * (1 + 2 * self.rounding)
        return self.probability * (1 + 2 * self.tolerance) if self.is_reliable else math.inf

    @cached_property
    def likely_flow(self) -> Floats:
        """How often each choice is taken by a scheduler that leans to the best one but tries them all."""
        policy = (self.policy + self.system.uniform_policy) / 2
        return self._visits(policy)[0][self.system.owner] * policy

    @cached_property
    def trapped(self) -> Mask:
        """The nodes on cycles from which some scheduler stays in the system for ever."""
        skeleton = self.system.skeleton
        return ~skeleton.unavoidable(skeleton.leaves) & self.system.on_cycle

    @cached_property
    def cycling(self) -> float:
        """A bound on the expected steps on cycles of a best scheduler, in any subsystem; perhaps infinite."""
        system = self.system
        on_cycle = system.on_cycle[system.owner]
        if not on_cycle.any():
            return 0.0
        if not self.converged:
            return math.inf
        # For a least reward only the least scheduler matters, and it pays for each step on a cycle.
        least_gain, paid_steps = system.gain[on_cycle].min(), math.inf
        if least_gain > 0 and system.must_leave:
            paid_steps = float(self.values[system.on_cycle].max() / least_gain)
        return paid_steps if paid_steps < _FEW_STEPS else min(paid_steps, self._most_steps(on_cycle))

    def _most_steps(self, on_cycle: Mask) -> float:
        system = self.system
        entries = np.diff(system.entry_start[system.choice_start[system.component_start]])
        if not system.is_chain and entries.max() > _MOST_ESTIMATED_ENTRIES:
            return math.inf
        if not system.is_chain and self.trapped.any():
            steps = steps_along_rarest_paths(system)
            return steps if steps * ERROR_PER_CYCLE_STEP < CONFIRMED_ERROR else math.inf
        # What policy iteration overlooks here is negligible against the gain of 1 for each step, as long as
        # the result is small enough to be of use.
        with self._lock:
            evaluator = self._evaluator if system.is_chain else Evaluator(replace(system, maximise=True))
            self._limit(evaluator)
            evaluator.probability(system.all_nodes, 1.0, on_cycle.astype(np.float64))
            steps = float(np.nan_to_num(evaluator.values, nan=np.inf).max())
            return steps if evaluator.accurate else math.inf

    def _visits(self, policy: Floats) -> tuple[Floats, bool]:
        """The expected visits to each node of the whole system, and whether they converged."""
        with self._lock:
            self._limit(self._evaluator)
            self._evaluator.select(self.system.all_nodes)
            return self._evaluator.visits(policy).copy(), self._evaluator.accurate

    def _limit(self, evaluator: Evaluator) -> None:
        evaluator.stop_when(
            self._budget.expired, but_not_before=_SIDE_WORK // 10, at_latest=_SIDE_WORK + 2 * self.solver_work
        )

    @cached_property
    def depth(self) -> Ints:
        """The least price of a path from an initial node up to and including each node."""
        return self._paths_from_start[0]

    @cached_property
    def height(self) -> Ints:
        """The least price of a path from each node, itself included, to a node with a gain."""
        return cheapest_paths(self.system.graph.reverse, self.system.paying_nodes, self.system.weight)[0]

    @cached_property
    def cheapest_path(self) -> Ints:
        """The nodes of a cheapest path from an initial node to a node with a gain, ascending."""
        depth, before = self._paths_from_start
        paying = self.system.paying_nodes
        return np.sort(path_to(paying[depth[paying].argmin()], before))

    @cached_property
    def _paths_from_start(self) -> tuple[Ints, Ints]:
        return cheapest_paths(self.system.graph, np.flatnonzero(self.system.initial), self.system.weight)

    @cached_property
    def forced_loss(self) -> Floats:
        """The forced flow through each node times its value: off cycles, the least that dropping it costs."""
        return np.add.reduceat(self.forced_flow, self.system.choice_start[:-1]) * self.values


def _solved_around(evaluator: Evaluator, certain: Mask) -> tuple[Floats, Floats]:
    """The values and the best policy of a system in which the nodes `certain` have the probability 1."""
    system, skeleton = evaluator.system, evaluator.system.skeleton
    to_certain = system.probabilities * certain[system.targets]
    gain = system.gain.copy()
    gain += np.bincount(system.entry_choice, to_certain, system.num_choices)
    evaluator.probability(system.all_nodes[~certain], 1.0, gain)
    is_safe = (system.exit <= system.gain * (1 + BASE_ERROR)) & ~skeleton.entering(~certain)
    chosen = skeleton.toward(system.gain > 0, is_safe & certain[system.owner])
    policy = np.where((chosen >= 0)[system.owner], 0.0, evaluator.policy)
    policy[chosen[chosen >= 0]] = 1
    return np.where(certain, 1.0, evaluator.values), policy
