"""Greedy dropping, for items that no value flows through: try each in turn, the dear ones first."""

from collections.abc import Callable

import numpy as np

from treepart.arrays import Ints, Mask, mask_of
from treepart.budget import Budget
from witness.search.engine.search import Search, Steps
from witness.search.problems.states import StateProblem

_MOST_IDLE_ORDERS = 100


class Dropping(Search):
    source = "heuristic"

    def objection(self) -> str | None:
        return "peeling does better" if isinstance(self.problem, StateProblem) else None

    def steps(self) -> Steps:
        prices, random = self.problem.prices, np.random.default_rng(self.settings.seed)
        for attempt, _ in enumerate(self.attempts(_MOST_IDLE_ORDERS)):
            items = self.problem.first_witness if attempt else self.incumbent.best.items
            costly = items[prices[items] > 0]
            order = costly[np.argsort(-prices[costly] * random.uniform(0.5, 1.5, len(costly)))]
            kept = mask_of(items, len(prices))
            toggled_while(lambda fewer: self.passes(np.flatnonzero(fewer)), kept, order, self.budget)
            yield None


def toggled_while(holds: Callable[[Mask], bool], kept: Mask, items: Ints, budget: Budget) -> Mask:
    """Add or drop each of `items` in turn unless that ends `holds`, trying whole batches at once."""
    done, batch = 0, max(1, len(items) // 2)
    while done < len(items) and not budget.expired():
        tried = items[done : done + batch]
        changed = kept ^ mask_of(tried, len(kept))
        if holds(changed):
            kept, done, batch = changed, done + len(tried), 2 * len(tried)
        elif len(tried) == 1:
            done, batch = done + 1, 1
        else:
            batch = len(tried) // 2
    return kept
