"""The exchange step: add promising paths to a witness, peel it again, and anneal on the result.

Promise is judged in a soft system, where every state outside the witness passes on only a share of its
value. That one evaluation serves chains, Pmax and Pmin alike, and lets Pmax change its scheduler.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints, Mask, mask_of, offsets
from treepart.budget import Budget
from treepart.jit import kernel
from witness.numerics.evaluator import Evaluator
from witness.numerics.tolerances import SMALLEST
from witness.search.heuristic.peeling import SHARPNESS, Subsystem, peel, policy_that_matters
from witness.search.incumbent import Incumbent
from witness.search.interface import Search
from witness.search.outcome import Settings
from witness.search.rows import Rows, rows_of

_FIRST_WORK, _GROWTH = 1.5e7, 4
"""The first run takes about a third of a second. Work is counted by the evaluator, so that a seed gives the
same result on any machine."""
_WORK_A_NODE = 2e4
"""A tiny system has few subsystems to try, so its first run is shorter."""
_POOL_ROUNDS = 60
"""After this many rounds, the nodes that are looked at in a large system are chosen anew."""


class Exchange(Search):
    """Each run does more work than the last. It follows the incumbent when another search improves that."""

    def __init__(self, incumbent: Incumbent, settings: Settings) -> None:
        super().__init__(incumbent, settings)
        self._random = np.random.default_rng(settings.seed)
        self._evaluator = Evaluator(self.system)
        self._work_of_a_run = min(_FIRST_WORK, _WORK_A_NODE * self.system.num_nodes)
        self._unit = max(1.0, self.system.weight.sum() / self.system.state_count.sum())
        """The mean price of a state."""
        self._chooses_scheduler = self.system.maximise and not self.system.is_chain
        self._bias = np.ones(self.system.num_nodes)
        self._pool = self.system.all_nodes
        self._incoming = np.argsort(self.system.targets, kind="stable").astype(np.int32)
        self._incoming_start = offsets(np.bincount(self.system.targets, minlength=self.system.num_nodes))
        self._current: Subsystem | None = None
        self._best_size = math.inf
        self._visits = np.zeros(0)
        self._rounds, self._sharpness = 0, 0.0

    def run(self, budget: Budget) -> None:
        evaluator, last_work = self._evaluator, self._evaluator.work + self._work_of_a_run
        evaluator.stop_when(budget.expired)
        self._work_of_a_run *= _GROWTH
        while not budget.expired() and evaluator.work < last_work:
            if self.incumbent.best.cost < self._best_size:
                self._follow_incumbent(budget)
            if self._current is None:
                return
            self._consider(self._neighbour(self._current, budget), self._current)
            self._rounds += 1
            if not self.incumbent.offer(self._current.nodes, "heuristic"):
                self._best_size = math.inf

    def _follow_incumbent(self, budget: Budget) -> None:
        best = self.incumbent.best
        self._best_size = best.cost
        target = min(self.incumbent.target, self._evaluator.probability(best.nodes))
        self._current = peel(self._evaluator, best.nodes, target, budget, self._bias) if target > 0 else None
        if self._current is not None and not self.incumbent.offer(self._current.nodes, "heuristic"):
            # It was a near-tie, and the target has now moved clear of it.
            self._current = peel(self._evaluator, best.nodes, self.incumbent.target, budget, self._bias)
            if self._current is not None and not self.incumbent.offer(self._current.nodes, "heuristic"):
                self._current = None

    def _consider(self, new: Subsystem | None, current: Subsystem) -> None:
        if new is None:
            return
        price = max(new.price, current.price, SMALLEST)
        # Value to spare counts as up to nearly one state, which guides the walk among equal costs.
        spare = (new.probability - current.probability) / price / self._unit
        worse_by = (new.size - current.size) / self._unit - max(-0.9, min(0.9, spare))
        temperature = 0.3 * (1 + 0.01 * current.size / self._unit) ** 0.5
        if new.size < self.incumbent.best.cost or worse_by < -temperature * math.log(
            1 - self._random.random()
        ):
            self._current = new

    def _neighbour(self, current: Subsystem, budget: Budget) -> Subsystem | None:
        random, evaluator = self._random, self._evaluator
        self._sharpness = random.choice([0.0, *SHARPNESS])
        kept = mask_of(current.nodes, self.system.num_nodes)
        if self._rounds % _POOL_ROUNDS == 0:
            self._refresh_pool(kept)
        pool = self._pool = (
            np.union1d(self._pool, current.nodes) if len(self._pool) < len(kept) else self._pool
        )
        if budget.expired():
            return None
        banned = self._ruin(current.nodes, kept) if random.random() < 0.5 else current.nodes[:0]
        kept[banned] = False
        promise = self._promise(pool, kept, banned, noise=random.random())
        wanted = int(math.exp(random.uniform(0, math.log(3 + 0.3 * len(current.nodes)))))
        ranked = self._ranked(pool, promise, kept)
        if self._chooses_scheduler and random.random() < 0.5:
            wanted = len(ranked)  # another scheduler may pay off only with all of its branches
        for _ in range(4):
            if budget.expired():
                return None
            self._add_paths(ranked[:wanted].copy(), kept)
            nodes = pool[kept[pool]]
            if not len(banned) or evaluator.probability(nodes) >= self.incumbent.target:
                break
            wanted *= 2
            ranked = self._ranked(pool, self._promise(pool, kept, banned, noise=0.2), kept)
        self._bias[nodes] = np.exp(random.normal(0, random.choice([0.01, 0.1, 0.3]), len(nodes)))
        if random.random() < 0.5:
            self._bias[np.setdiff1d(nodes, current.nodes, assume_unique=True)] *= 10
        return peel(evaluator, nodes, self.incumbent.target, budget, self._bias, self._sharpness)

    def _ruin(self, nodes: Ints, kept: Mask) -> Ints:
        """Ban a random node, and release what was kept only for its sake."""
        banned = nodes[self._random.integers(len(nodes), size=1)]
        rest = nodes[nodes != banned[0]]
        if self._evaluator.probability(rest) == 0:
            return banned if not self.system.initial[banned[0]] and not self.system.is_chain else banned[:0]
        visits = self._evaluator.visits(policy_that_matters(self._evaluator))
        kept[rest[visits[rest] * self._evaluator.values[rest] == 0]] = False
        return banned

    def _promise(self, pool: Ints, kept: Mask, banned: Ints, noise: float) -> Floats:
        """The probability through each node of the pool, in a randomly softened system."""
        random, evaluator = self._random, self._evaluator
        toll = (
            math.exp(random.uniform(math.log(0.003), math.log(0.3))) * self.system.weight[pool] / self._unit
        )
        factor = np.where(kept[pool], 1, np.exp(-toll * random.uniform(1 - noise, 1 + noise, len(pool))))
        factor[np.searchsorted(pool, banned)] = 0
        evaluator.probability(pool, factor)
        self._visits = evaluator.visits(policy_that_matters(evaluator))
        return self._visits[pool] * evaluator.values[pool]

    def _ranked(self, pool: Ints, promise: Floats, kept: Mask) -> Ints:
        outside = np.flatnonzero(~kept[pool] & (promise > 0))
        jitter = np.exp(self._random.normal(0, self._random.choice([0.05, 0.5, 1.5]), len(outside)))
        return pool[outside[np.argsort(-promise[outside] * jitter)]]

    def _refresh_pool(self, kept: Mask) -> None:
        """On a large system, look only at the nodes that promise most."""
        everything, room = self.system.all_nodes, 2000 + 4 * int(kept.sum())
        if len(everything) > 2 * room:
            promise = self._promise(everything, kept, everything[:0], noise=0.2)
            if self._chooses_scheduler:  # the pool has to hold the alternatives to the best choices too
                leaning = 0.7 * self._evaluator.policy + 0.3 * self.system.uniform_policy
                promise = self._evaluator.visits(leaning) * self._evaluator.values
            chosen = kept.copy()
            self._add_paths(np.argpartition(-promise, room)[:room].astype(np.int32), chosen)
            self._pool = everything[chosen]

    def _add_paths(self, seeds: Ints, kept: Mask) -> None:
        system, evaluator = self.system, self._evaluator
        incoming = _Incoming(
            self._incoming_start, self._incoming, system.entry_choice, system.owner, system.initial
        )
        solved = _Solved(policy_that_matters(evaluator), evaluator.values, self._visits)
        _connect(rows_of(system), incoming, solved, seeds, kept)


class SecondExchange(Exchange):
    """One long run with another seed, for a spare thread."""

    def __init__(self, incumbent: Incumbent, settings: Settings) -> None:
        super().__init__(incumbent, replace(settings, seed=settings.seed + 1))
        self._work_of_a_run *= _GROWTH**4


class _Incoming(NamedTuple):
    """The entries into each node, and where they come from."""

    start: Ints
    entries: Ints
    entry_choice: Ints
    owner: Ints
    initial: Floats


class _Solved(NamedTuple):
    policy: Floats
    values: Floats
    visits: Floats


@kernel
def _connect(forward: Rows, backward: _Incoming, solved: _Solved, seeds: Ints, kept: Mask) -> None:
    """Keep the seeds, and for each new node its best predecessor and each choice's best successor."""
    choice_start, entry_start, targets, probabilities, gain = forward
    incoming_start, incoming, entry_choice, owner, initial = backward
    policy, values, visits = solved
    stack: list[Any] = [np.int64(seed) for seed in seeds]
    while stack:
        node = stack.pop()
        if node < 0 or kept[node]:
            continue
        kept[node] = True
        for choice in range(choice_start[node], choice_start[node + 1]):
            if policy[choice] > 0:
                best, most = -1, gain[choice]
                for entry in range(entry_start[choice], entry_start[choice + 1]):
                    if probabilities[entry] * values[targets[entry]] > most:
                        best, most = targets[entry], probabilities[entry] * values[targets[entry]]
                stack.append(best)
        best, most = -1, initial[node]
        for position in range(incoming_start[node], incoming_start[node + 1]):
            entry = incoming[position]
            source = owner[entry_choice[entry]]
            flow = visits[source] * policy[entry_choice[entry]] * probabilities[entry]
            if flow > most and values[source] > 0:
                best, most = source, flow
        stack.append(best)
