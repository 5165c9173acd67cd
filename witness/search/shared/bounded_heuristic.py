"""Small witnesses under bounds: start from a scheduler that visits few states, peel, and exchange.

Peeling drops the states that carry the least value for their price. An exchange adds promising paths and
peels again. Promise is judged in a soft subsystem, where a state that is not kept takes a toll of its value.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph, csr_array

from treepart.arrays import Floats, Ints, Mask, entries_of, mask_of
from treepart.budget import Budget
from treepart.graph import Graph
from witness.numerics.tolerances import HIGHEST_NOISE_FLOOR, TIE_ALLOWANCE
from witness.search.shared.incumbent import Incumbent
from witness.values.copy_evaluator import CopyEvaluator, Flows

NAME = "heuristic"
_START_TOLLS = (0.003, 0.1, 1.0, 10.0)
"""For each start, the share of the value that the scheduler may give up to do without all its states."""
_GRACE_SECONDS = 0.7
"""The first peeling gets this long even after the time limit, as it drops most of what can be dropped."""
_REPRICINGS = 4
_POOL_ROUNDS = 40
"""The exchanges after which the states to choose from are gathered again."""
_SPARE_TRIALS = 6
"""Losses are estimates, so peeling also tries this many states that seem to carry too much."""
_CALL_WORK = 20_000
"""What the Python around one evaluation costs, in entries."""


@dataclass(frozen=True, eq=False)
class _Part:
    """Some of the states, numbered on their own so that work on them does not depend on the rest."""

    positions: Ints
    """Among the incumbent's items."""
    evaluator: CopyEvaluator
    graph: Graph
    prices: Ints

    def within(self, kept: Mask) -> _Part:
        own = np.flatnonzero(kept)
        return _Part(
            self.positions[own], self.evaluator.within(own), self.graph.subgraph(kept), self.prices[own]
        )

    @cached_property
    def edges(self) -> tuple[Ints, Ints]:
        return self.graph.edges()


@dataclass(frozen=True, eq=False)
class _Found:
    positions: Ints
    price: int
    value: float


class BoundedHeuristic:
    """A search that can be resumed, and that follows the incumbent when another search improves it."""

    def __init__(self, incumbent: Incumbent, evaluator: CopyEvaluator, graph: Graph, seed: int) -> None:
        """The incumbent's items and the graph's vertices are the evaluator's states."""
        self._incumbent, self._random = incumbent, np.random.default_rng(seed)
        self._whole = self._pool = _Part(np.arange(len(evaluator.states)), evaluator, graph, incumbent.prices)
        self._usual_price = max(1.0, float(incumbent.prices.mean()))
        self._promise = np.zeros(len(evaluator.states))
        self._current: _Found | None = None
        self._followed_price = math.inf
        self._rounds = self._work = self._work_at_last_gain = 0
        self._target = max(float(incumbent.threshold), HIGHEST_NOISE_FLOOR) * (1 - TIE_ALLOWANCE)

    def start(self, budget: Budget) -> None:
        """Find first witnesses. Only this uses the evaluator itself, so only this must run alone."""
        whole, everything = self._whole, np.ones(len(self._promise))
        self._value(whole, everything)
        flows = self._flows(whole)
        self._promise, support = flows.carried, flows.carried > 0
        self._incumbent.offer(support, NAME)
        for toll in _START_TOLLS if whole.evaluator.has_choices else ():
            if not budget.expired():
                self.shrink(self._small_support(toll / max(1, whole.prices[support].sum()), budget), budget)
        self.shrink(support, budget if budget.remaining() > _GRACE_SECONDS else Budget(_GRACE_SECONDS))

    def shrink(self, kept: Mask, budget: Budget) -> None:
        """Peel a set of states, and offer the result."""
        for _ in range(2):  # a near-tie that fails moves the target clear of the threshold
            found = self._peeled(self._whole.within(kept), None, budget) if kept.any() else None
            if found is None or self._consider(found):
                return

    def run(self, budget: Budget, patience: float = math.inf) -> None:
        """Exchange until the work since the last gain exceeds both `patience` and all the work before it."""
        incumbent = self._incumbent
        while not budget.expired() and not incumbent.is_settled:
            if incumbent.bounds.upper < self._followed_price:
                self._followed_price, self._work_at_last_gain = incumbent.bounds.upper, self._work
                self.shrink(incumbent.best, budget)
            is_stale = self._work - self._work_at_last_gain > max(patience, self._work_at_last_gain)
            if self._current is None or is_stale:
                return
            if (
                self._rounds % _POOL_ROUNDS == 0
                or not np.isin(self._current.positions, self._pool.positions).all()
            ):
                self._gather_pool(self._current)
            self._rounds += 1
            if found := self._exchanged(self._current, budget):
                self._consider(found)

    def _small_support(self, toll: float, budget: Budget) -> Mask:
        """The states that a scheduler visits if each costs it its price, spread over its expected visits."""
        whole = self._whole
        visits, support = np.ones(len(whole.prices)), np.zeros(len(whole.prices), np.bool_)
        for _ in range(_REPRICINGS):
            self._value(whole, np.exp(-np.minimum(toll * whole.prices / (visits + 0.01), 20)))
            flows = self._flows(whole)
            if budget.expired() or self._value(whole, flows.carried > 0) < self._target:
                break
            support, visits = flows.carried > 0, flows.visits + 0.1 * visits
        return support

    def _consider(self, found: _Found) -> bool:
        """Anneal on a result; False if it proves to be no witness."""
        incumbent, current = self._incumbent, self._current
        kept = mask_of(found.positions, len(self._promise))
        if found.price < incumbent.bounds.upper and not incumbent.offer(kept, NAME):
            self._target = max(self._target, found.value) * (1 + 3 * min(self._whole.evaluator.error, 1e-6))
            self._current = None
            return False
        if current is not None:
            # At equal prices, value to spare is what later lets a state go.
            spare = (found.value - current.value) * len(current.positions) / current.value
            worse_by = (found.price - current.price) / self._usual_price - max(-0.9, min(0.9, spare))
            temperature = 0.3 * math.sqrt(1 + 0.01 * len(current.positions))
            if found.price >= current.price and worse_by > temperature * self._random.exponential():
                return True
        self._current = found
        return True

    def _gather_pool(self, current: _Found) -> None:
        """On a large model, look only at the witness's surroundings and at what the whole model relies on."""
        whole, room = self._whole, 300 + 3 * len(current.positions)
        pool = mask_of(current.positions, len(self._promise))
        if len(pool) <= 2 * room:
            pool[:] = True
        rim = np.flatnonzero(pool)
        while len(rim) and pool.sum() < room:
            rim = np.unique(whole.graph.indices[entries_of(whole.graph.indptr, rim)])
            rim = self._random.permutation(rim[~pool[rim]])[:room]
            pool[rim] = True
        promising = np.argsort(-self._promise)[:room]
        pool[promising[self._promise[promising] > 0]] = True
        if self._pool is whole or not np.array_equal(np.flatnonzero(pool), self._pool.positions):
            self._pool = whole.within(pool)

    def _exchanged(self, current: _Found, budget: Budget) -> _Found | None:
        pool, random = self._pool, self._random
        before = np.isin(pool.positions, current.positions)
        kept, banned = before.copy(), random.choice(np.flatnonzero(before), random.integers(2))
        if len(banned):
            kept[banned] = False
            if self._value(pool, kept) > 0:
                kept = self._flows(pool).carried > 0
        wanted = int(math.exp(random.uniform(0, math.log(3 + 0.3 * len(current.positions)))))
        for _ in range(4):
            toll = math.exp(random.uniform(math.log(0.003), math.log(0.3))) * pool.prices / self._usual_price
            factor = np.where(kept, 1, np.exp(-np.minimum(toll * random.uniform(0.2, 1.8, len(kept)), 20)))
            factor[banned] = 0
            if self._value(pool, factor) == 0:
                return None
            promise = self._flows(pool).carried
            outside = np.flatnonzero(~kept & (promise > 0))
            jitter = np.exp(random.normal(0, random.choice([0.05, 0.5, 1.5]), len(outside)))
            _add_paths(pool.graph, promise, outside[np.argsort(-promise[outside] * jitter)[:wanted]], kept)
            if not len(banned) or self._value(pool, kept) >= self._target:
                break
            wanted *= 3
        bias = np.exp(random.normal(0, random.choice([0.01, 0.1, 0.3]), len(kept)))
        bias[~before] *= random.choice([1, 10])
        return self._peeled(pool.within(kept), bias[kept], budget) if kept.any() else None

    def _peeled(self, part: _Part, bias: Floats | None, budget: Budget) -> _Found | None:
        """Shrink the whole of a part; None if it misses the target. A greater `bias` keeps a state longer."""
        kept, needed = np.ones(len(part.prices), np.bool_), part.prices == 0
        bias = np.ones(len(kept)) if bias is None else bias
        value, batch, spare_trials = self._value(part, kept), len(kept), _SPARE_TRIALS
        while value >= self._target:
            flows = self._flows(part)
            kept &= flows.carried > 0
            # A run that comes back to a state is lost only once when the state is dropped.
            loss = flows.carried / np.maximum(flows.visits, 1)
            run_of = _runs(part, flows.carried)
            freed = np.bincount(run_of, part.prices * kept)
            first = np.unique(run_of, return_index=True)[1]
            first = first[kept[first] & (np.bincount(run_of, needed & (part.prices > 0)) == 0) & (freed > 0)]
            first = first[np.argsort(loss[first] * bias[first] / freed[run_of[first]])]
            fits = loss[first] <= value - self._target
            affordable = int(np.searchsorted(np.cumsum(loss[first[fits]]), value - self._target))
            batch = max(1, min(2 * batch, affordable, len(first) // 8))
            queue = np.append(first[fits], first[~fits][np.argsort(loss[first[~fits]])][:spare_trials])
            while len(queue) and not budget.expired():
                dropped = mask_of(run_of[queue[:batch]], len(freed))[run_of]
                if (smaller := self._value(part, kept & ~dropped)) >= self._target:
                    break
                if batch == 1:
                    spare_trials -= bool(loss[queue[0]] > value - self._target)
                    needed, queue = needed | dropped, queue[1:]
                batch = max(1, batch // 2)
            else:
                return _Found(part.positions[kept], int(part.prices[kept].sum()), value)
            kept, value = kept & ~dropped, smaller
            if kept.sum() < len(kept) / 2 and part.evaluator.size > _CALL_WORK:
                part, needed, bias, kept = part.within(kept), needed[kept], bias[kept], kept[kept]
                value = self._value(part, kept)
        return None

    def _value(self, part: _Part, factor: Floats | Mask) -> float:
        self._work += _CALL_WORK + part.evaluator.size
        return part.evaluator.value(factor)

    def _flows(self, part: _Part) -> Flows:
        self._work += _CALL_WORK + part.evaluator.size
        return part.evaluator.flows()


def _runs(part: _Part, carried: Floats) -> Ints:
    """Number the runs of neighbours that carry the same value, and so tend to be dropped together."""
    tails, heads = part.edges
    same = (np.abs(carried[tails] - carried[heads]) < 1e-9 * carried[tails]).nonzero()[0]
    if not len(same):
        return np.arange(len(carried))
    links = csr_array((np.ones(len(same)), (tails[same], heads[same])), (len(carried), len(carried)))
    return csgraph.connected_components(links, directed=False)[1]


def _add_paths(graph: Graph, promise: Floats, seeds: Ints, kept: Mask) -> None:
    """Keep the seeds, and from each go on forwards and backwards to the most promising neighbour."""
    for seed in seeds.tolist():
        kept[seed] = True
        for direction in (graph, graph.reverse):
            state = seed
            while len(neighbours := direction.indices[direction.indptr[state] : direction.indptr[state + 1]]):
                # No neighbour passes on more than this state carries. Among equals, one that is not kept
                # goes first: the scheduler may prefer it, and peeling drops it again if not.
                passed = np.minimum(promise[neighbours], promise[state]) * np.where(kept[neighbours], 0.99, 1)
                state = neighbours[np.argmax(passed)]
                if kept[state] or promise[state] == 0:
                    break
                kept[state] = True
