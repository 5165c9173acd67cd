"""The searches for bounds on tree width, and their shares of the time."""

import numpy as np

from treepart import ablation
from treepart.budget import Budget
from treepart.partition.turns import Report, Search, Turns, run_watched
from treepart.treewidth import lower, upper
from treepart.treewidth.incumbent import Incumbent

_USUAL_GAP = 8
"""Where the bounds are a greater factor apart, the lower one is mostly to blame, and gets more time."""
_PATIENCE = 10
"""Seconds. Each search may take several to its next gain."""


class Portfolio:
    """The searches on one graph. They can be run several times, and go on where they were. Close it after."""

    def __init__(self, best: Incumbent, seed: int, *, fast: bool = False) -> None:
        def are_far_apart() -> bool:
            return best.upper > _USUAL_GAP * best.lower

        self._best, (self._rng, *rngs) = best, np.random.default_rng(seed).spawn(4)
        self._orders = upper.search_orders(best, rngs[0], refine=not fast)
        lowers = {
            "flows": lower.search_flows(best, rngs[1]),
            "minors": lower.search_small_minors(best, rngs[2]),
        }
        searches = [
            Search("orders", self._orders, share=2, patience=_PATIENCE)
        ]  # a good decomposition comes first
        for name, steps in () if fast else lowers.items():
            searches.append(Search(name, steps, share=1, patience=_PATIENCE, is_urgent=are_far_apart))
        without = ablation.switched_off("treewidth", ["orders", *lowers])
        self._turns = Turns(best, [search for search in searches if search.name not in without])

    def prepare(self, budget: Budget) -> None:
        """Reduce the graph as far as the budget allows, and find a first order, in about linear time."""

        def reduce_and_sweep() -> None:
            self._best.reduce(self._rng)
            upper.sweep(self._best)

        if self._best.best_of_core is None:
            run_watched([reduce_and_sweep], self._best, budget, lambda *_: None)

    def run(self, budget: Budget, threads: int, report: Report = lambda *_: None) -> None:
        """Search until the bounds meet or the budget ends. `report` is called often, in this thread."""
        self.prepare(budget)
        self._turns.run(budget.part(None), min(threads, max(len(self._turns.tallies), 1)), report)

    def close(self) -> None:
        self._orders.close()  # with its child process
        ablation.record("treewidth", self._turns.tallies)
