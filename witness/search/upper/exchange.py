"""The exchange step: add promising paths to a witness, peel it again, and anneal on the result.

Promise is judged in a soft system, where every state outside the witness passes on only a share of its
value. That one evaluation serves chains, Pmax and Pmin alike, and lets Pmax change its scheduler.
"""

import math
from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints, Mask, mask_of, offsets
from treepart.jit import kernel
from witness.numerics.tolerances import SMALLEST
from witness.search.engine.search import Steps
from witness.search.problems.flows import Flow, FlowSearch
from witness.search.problems.rows import Rows, rows_of
from witness.search.upper.peeling import SHARPNESS, Peeled, offer_peeled, peel

_WORK_OF_A_STEP, _WORK_AN_ENTRY = 2e6, 1e3
"""In entries visited: about 40 ms, or less for a tiny problem, which has few subsystems to try."""
_MOST_IDLE_STEPS = 1500
"""It ends after this many without a cheaper witness, so that a run without a time limit ends too."""
_POOL_ROUNDS = 60
"""After this many rounds, the nodes that are looked at in a large system are chosen anew."""
_LEAST_POOL, _POOL_A_NODE = 2000, 4
"""That pool has this many nodes, and this many more for each node of the witness."""


class Exchange(FlowSearch):
    """It follows the incumbent when another search improves that."""

    source = "heuristic"

    def steps(self) -> Steps:
        system, budget = self.system, self.budget
        self._random, self._meter = (
            np.random.default_rng(self.settings.seed),
            self.problem.meter(budget.expired),
        )
        self._mean_price = max(1.0, system.weight.sum() / system.state_count.sum())
        self._bias, self._pool, self._rounds = np.ones(system.num_nodes), system.all_nodes, 0
        incoming_start = offsets(np.bincount(system.targets, minlength=system.num_nodes))
        incoming = np.argsort(system.targets, kind="stable").astype(np.int32)
        self._incoming = _Incoming(
            incoming_start, incoming, system.entry_choice, system.owner, system.initial
        )
        current, followed_cost = None, math.inf
        for _ in self.attempts(_MOST_IDLE_STEPS):
            last_work = self._meter.work + min(_WORK_OF_A_STEP, _WORK_AN_ENTRY * self.problem.size)
            while self._meter.work < last_work and not budget.expired():
                if self.incumbent.best.cost < followed_cost:
                    followed_cost, current = self.incumbent.best.cost, self._peeled_best()
                if current is None:
                    return
                current = self._annealed(current, self._neighbour(current))
                if not self.offer(current.nodes):
                    followed_cost = math.inf
            yield None

    def _peeled_best(self) -> Peeled | None:
        nodes = self.incumbent.best.items
        value = self._meter.value(nodes)
        # An exact tie can lie below the target. Then it can lose nothing, but is still a start.
        peeled = offer_peeled(self, self._meter, nodes, self.budget, self._bias)
        return peeled or (Peeled(nodes, self.problem.cost(nodes), value, 0.0) if value > 0 else None)

    def _annealed(self, current: Peeled, new: Peeled | None) -> Peeled:
        if new is None:
            return current
        # Value to spare counts as up to nearly one state, which guides the walk among equal costs.
        spare = (new.value - current.value) / max(new.least_rate, current.least_rate, SMALLEST)
        worse_by = (new.cost - current.cost) / self._mean_price - max(
            -0.9, min(0.9, spare / self._mean_price)
        )
        temperature = 0.3 * (1 + 0.01 * current.cost / self._mean_price) ** 0.5
        is_taken = new.cost < self.incumbent.best.cost or worse_by < temperature * self._random.exponential()
        return new if is_taken else current

    def _neighbour(self, current: Peeled) -> Peeled | None:
        random, kept = self._random, mask_of(current.nodes, self.system.num_nodes)
        if self._rounds % _POOL_ROUNDS == 0:
            self._refresh_pool(kept)
        self._rounds += 1
        if len(self._pool) < len(kept):
            self._pool = np.union1d(self._pool, current.nodes)
        banned = self._ruin(current.nodes, kept) if random.random() < 0.5 else current.nodes[:0]
        kept[banned] = False
        wanted = int(math.exp(random.uniform(0, math.log(3 + 0.3 * len(current.nodes)))))
        if self.system.chooses_scheduler and random.random() < 0.5:
            wanted = len(kept)  # another scheduler may pay off only with all of its branches
        for noise in random.random(), 0.2, 0.2, 0.2:
            if self.budget.expired():
                return None
            flow = self._soft_flow(self._pool, kept, banned, noise)
            self._add_paths(self._ranked(flow, kept)[:wanted], flow, kept)
            nodes, wanted = self._pool[kept[self._pool]], 2 * wanted
            if not len(banned) or self._meter.value(nodes) >= self.target:
                break
        self._bias[nodes] = np.exp(random.normal(0, random.choice([0.01, 0.1, 0.3]), len(nodes)))
        if random.random() < 0.5:
            self._bias[np.setdiff1d(nodes, current.nodes, assume_unique=True)] *= 10
        return peel(
            self._meter, nodes, self.target, self.budget, self._bias, random.choice([0.0, *SHARPNESS])
        )

    def _ruin(self, nodes: Ints, kept: Mask) -> Ints:
        """Ban a random node, and release what was kept only for its sake."""
        banned = nodes[self._random.integers(len(nodes), size=1)]
        rest = nodes[nodes != banned[0]]
        if self._meter.value(rest) == 0:
            return banned if not self.system.initial[banned[0]] and not self.system.is_chain else banned[:0]
        kept[rest[self._meter.flow().carried(rest) == 0]] = False
        return banned

    def _soft_flow(self, pool: Ints, kept: Mask, banned: Ints, noise: float) -> Flow:
        """The flow through the pool when each node that is not kept takes a random toll of its value."""
        random, prices = self._random, self.system.weight[pool] / self._mean_price
        toll = math.exp(random.uniform(math.log(0.003), math.log(0.3))) * prices
        factor = np.where(kept[pool], 1, np.exp(-toll * random.uniform(1 - noise, 1 + noise, len(pool))))
        factor[np.searchsorted(pool, banned)] = 0
        self._meter.value(pool, factor)
        return self._meter.flow()

    def _ranked(self, flow: Flow, kept: Mask) -> Ints:
        pool, promise = self._pool, flow.carried(self._pool)
        outside = np.flatnonzero(~kept[pool] & (promise > 0))
        jitter = np.exp(self._random.normal(0, self._random.choice([0.05, 0.5, 1.5]), len(outside)))
        return pool[outside[np.argsort(-promise[outside] * jitter)]]

    def _refresh_pool(self, kept: Mask) -> None:
        """On a large system, look only at the nodes that promise most."""
        everything, room = self.system.all_nodes, _LEAST_POOL + _POOL_A_NODE * int(kept.sum())
        if len(everything) > 2 * room:
            flow = self._soft_flow(everything, kept, everything[:0], noise=0.2)
            if self.system.chooses_scheduler:  # the pool has to hold the alternatives to the best choices too
                flow = flow._replace(visits=self._meter.flow(spread=0.3).visits)
            chosen = kept.copy()
            self._add_paths(np.argpartition(-flow.carried(), room)[:room].astype(np.int32), flow, chosen)
            self._pool = everything[chosen]

    def _add_paths(self, seeds: Ints, flow: Flow, kept: Mask) -> None:
        stack = np.empty(len(seeds) + self.system.num_choices + len(kept), np.int32)
        stack[: len(seeds)] = seeds
        _connect(rows_of(self.system), self._incoming, flow, stack, len(seeds), kept)


class _Incoming(NamedTuple):
    """The entries into each node, and where they come from."""

    start: Ints
    entries: Ints
    entry_choice: Ints
    owner: Ints
    initial: Floats


@kernel
def _connect(forward: Rows, backward: _Incoming, flow: Flow, stack: Ints, top: int, kept: Mask) -> None:
    """Keep the nodes on the stack, and for each new one its best predecessor and best successors."""
    choice_start, entry_start, targets, probabilities, gain = forward
    incoming_start, incoming, entry_choice, owner, initial = backward
    policy, values, visits = flow
    while top:
        top -= 1
        node = stack[top]
        if node < 0 or kept[node]:
            continue
        kept[node] = True
        for choice in range(choice_start[node], choice_start[node + 1]):
            if policy[choice] > 0:
                best, most = -1, gain[choice]
                for entry in range(entry_start[choice], entry_start[choice + 1]):
                    if probabilities[entry] * values[targets[entry]] > most:
                        best, most = targets[entry], probabilities[entry] * values[targets[entry]]
                stack[top], top = best, top + 1
        best, most = -1, initial[node]
        for position in range(incoming_start[node], incoming_start[node + 1]):
            entry = incoming[position]
            source = owner[entry_choice[entry]]
            inflow = visits[source] * policy[entry_choice[entry]] * probabilities[entry]
            if inflow > most and values[source] > 0:
                best, most = source, inflow
        stack[top], top = best, top + 1
