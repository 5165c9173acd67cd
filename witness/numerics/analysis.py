"""What the searches need to know about the whole system, and how far floats can be trusted on it."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph, csr_array

from treepart.arrays import Floats, Ints, Mask, mask_of
from treepart.graph import Graph
from witness.numerics.evaluator import Evaluator
from witness.reduce.relevance import attractor
from witness.reduce.system import System


class Analysis:
    def __init__(self, system: System) -> None:
        self.system = system
        evaluator = Evaluator(system)
        self.probability = evaluator.probability(system.all_nodes)
        self.values, self.policy = evaluator.values.copy(), evaluator.policy.copy()
        # Every scheduler of Pmax lets at least this much through; for Pmin any one scheduler bounds it.
        policy = (system.uniform_policy == 1) * 1.0 if system.maximise else self.policy
        self.forced_flow: Floats = evaluator.visits(policy)[system.owner] * policy
        """For each choice, a rate at which a drop in its value is sure to lower the probability."""
        self.converged = evaluator.accurate

    @cached_property
    def noise_floor(self) -> float:
        """Probabilities below this may be artefacts of underflow."""
        return 1e-270 * max(1.0, self.cycling) * self.system.magnification

    @cached_property
    def tolerance(self) -> float:
        """The relative error allowed for in any subsystem's floating-point probability."""
        if not self.converged or not self.probability > self.noise_floor:
            return 1.0
        rounding = 1e-12 + 2e-15 * len(self.system.states)
        # Policy iteration overlooks a gain below the noise, and may overlook it at every step.
        return min(1.0, rounding + (0 if self.system.is_chain else 1e-13 * self.cycling))

    @property
    def is_reliable(self) -> bool:
        return self.tolerance < 1e-3

    @cached_property
    def likely_flow(self) -> Floats:
        """How often each choice is taken by a scheduler that leans to the best one but tries them all."""
        evaluator = Evaluator(self.system)
        evaluator.probability(self.system.all_nodes)
        policy = (self.policy + self.system.uniform_policy) / 2
        return evaluator.visits(policy)[self.system.owner] * policy

    @cached_property
    def trapped(self) -> Mask:
        """The nodes on cycles from which some scheduler stays in the system for ever."""
        system, outside = self.system, self.system.num_nodes
        exits = np.flatnonzero(system.exit > 0)
        leaves = attractor(
            mask_of(np.array([outside]), outside + 1),
            np.append(system.entry_choice, exits),
            np.append(system.targets, np.full(len(exits), outside)),
            system.owner,
            np.append(np.diff(system.choice_start), 0),
        )
        return ~leaves[:-1] & system.on_cycle

    @cached_property
    def cycling(self) -> float:
        """The greatest expected number of steps on cycles; with end components, an estimate."""
        system = self.system
        if not system.on_cycle.any():
            return 0.0
        evaluator = Evaluator(replace(system, maximise=True))
        counted = system.on_cycle[system.owner].astype(float)
        if not system.is_chain and self.trapped.any():
            # The maximum is infinite, so measure a random walk, which tries every way of lingering.
            evaluator.probability(system.all_nodes, 1.0, np.zeros(system.num_choices))
            walk = evaluator.visits(system.uniform_policy)[system.on_cycle].sum()
            rarest = np.ones(system.num_nodes)
            np.minimum.at(rarest, system.owner[system.entry_choice], system.probabilities)
            np.minimum.at(rarest, system.owner, np.where(system.exit > 0, system.exit, 1))
            return max(walk, 1 / max(np.sort(rarest[system.on_cycle])[:3].prod(), 1e-300))
        evaluator.probability(system.all_nodes, 1.0, counted)
        return float(np.nan_to_num(evaluator.values, nan=np.inf).max()) if evaluator.accurate else np.inf

    @cached_property
    def depth(self) -> Ints:
        """The fewest states on a path from an initial node up to and including each node."""
        return _fewest_states(self.system.graph, np.flatnonzero(self.system.initial), self.system.weight)

    @cached_property
    def height(self) -> Ints:
        """The fewest states on a path from each node, itself included, to a gain."""
        return _fewest_states(self.system.graph.reverse, self.system.paying_nodes, self.system.weight)

    @cached_property
    def forced_loss(self) -> Floats:
        """The forced flow through each node times its value: off cycles, the least that dropping it costs."""
        return np.add.reduceat(self.forced_flow, self.system.choice_start[:-1]) * self.values


def _fewest_states(graph: Graph, sources: Ints, weight: Ints) -> Ints:
    size = graph.num_vertices
    heads = np.append(graph.indices, sources).astype(np.int32)
    starts = np.append(graph.indptr, len(heads)).astype(np.int32)
    rooted = csr_array((weight[heads] * 1.0, heads, starts), shape=(size + 1, size + 1))
    return csgraph.dijkstra(rooted, indices=size)[:-1].astype(np.int64)
