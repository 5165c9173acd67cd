"""Joining lists of options within limits on time, work and memory, and tracing the results back."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from treepart.arrays import Ints
from treepart.budget import Budget
from witness.numerics.rational import TooCostly
from witness.search.exact.folding.options import Demands, Options, Products, undominated_pairs
from witness.search.exact.tree.domination import convexly_undominated

_MOST_ROW_ITEMS = 8_000_000
"""In one list of options: 64 MB."""
_FEW_PAIRS = 3000
"""A join of fewer pairs is over too soon to be worth watching."""
_MOST_CONVEX_COLUMNS, _FEWEST_CONVEX_OPTIONS = 8, 16
"""Convex domination takes a linear program for each option, which pays only for many in few dimensions."""
NO_NODE = -1


@dataclass(frozen=True, eq=False)
class History:
    """Option i joins option `origins[i, 0]` of `host` with option `origins[i, 1]` of `guest`.

    The latter is -1 where the guest is dropped. A history that is a number is that node alone, or NO_NODE.
    """

    host: History | int
    guest: History | int
    origins: Ints


@dataclass(eq=False)
class Part:
    options: Options
    history: History | int

    def nodes(self, option: int) -> Ints:
        """The nodes that an option keeps, ascending."""
        nodes, pending = [], [(self.history, option)]
        while pending:
            history, option = pending.pop()
            if isinstance(history, History):
                outer, inner = history.origins[option].tolist()
                pending += [(history.host, outer)] + [(history.guest, inner)] * (inner >= 0)
            elif history != NO_NODE:
                nodes.append(history)
        return np.sort(np.array(nodes, np.int32))


class Joiner:
    def __init__(self, budget: Budget, most_work: float) -> None:
        self._budget, self._work_left = budget, most_work
        self.most_columns = 0

    def join(self, host: Part, guest: Part, products: list[tuple[int, int, int]], demands: Demands) -> Part:
        """Pair each option of the host with dropping the guest, and with each of its options.

        Raises TooCostly if a limit is reached.
        """
        width, (costs, rows) = len(demands.heights), guest.options
        self.most_columns = max(self.most_columns, width)
        droppable = Options(np.append(0, costs), np.vstack([np.zeros(rows.shape[1]), rows]))
        room = min(len(host.options.costs) * len(droppable.costs), _MOST_ROW_ITEMS // width)
        pairs, origins = (
            Options(np.empty(room, np.int64), np.empty((room, width))),
            np.empty((room, 2), np.int32),
        )
        used = 0
        if room:
            terms = Products(*np.array(products).T.copy())
            allowed = np.array([min(self._work_left, 2**62)], np.int64)
            pair = partial(
                undominated_pairs, host.options, droppable, terms, demands, pairs, origins, allowed
            )
            used, work = pair() if room < _FEW_PAIRS else self._budget.watch(pair, lambda: allowed.fill(0))
            self._work_left -= work
        if used < 0 or self._budget.expired():
            raise TooCostly
        kept = np.flatnonzero(pairs.costs[:used] >= 0)
        if width > 1 and len(kept) >= _FEWEST_CONVEX_OPTIONS:
            rows = pairs.rows[kept]
            varying = np.ascontiguousarray(rows[:, (rows != rows[0]).any(axis=0)])
            if 1 < varying.shape[1] <= _MOST_CONVEX_COLUMNS:
                kept = kept[convexly_undominated(varying, pairs.costs[kept])]
        history = History(host.history, guest.history, origins[kept] - np.array([0, 1], np.int32))
        return Part(Options(pairs.costs[kept], pairs.rows[kept]), history)
