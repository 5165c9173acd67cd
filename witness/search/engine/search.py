"""What every search looks like to the schedule."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator
from typing import Any, ClassVar

from treepart.ablation import Tally
from treepart.arrays import Ints
from treepart.budget import Budget
from witness.search.engine.incumbent import Incumbent
from witness.search.engine.problem import Problem
from witness.search.outcome import Evidence, Settings

Steps = Generator[float | None, None, None]
"""Yields wherever the search can be interrupted. Before a long step, it yields the seconds to expect."""

LONGEST_HORIZON = 600
"""Without a time limit, or with a longer one, a share of the time is a share of this many seconds."""


class Search(ABC):
    """Offers witnesses to an incumbent, or raises its lower bound, or both."""

    solves: ClassVar[type] = Problem
    """The kind of problem that it is given."""
    source: ClassVar[str]
    """What `found_by` and `bound_by` call it."""

    def __init__(self, incumbent: Incumbent, settings: Settings, tally: Tally | None = None) -> None:
        self.incumbent, self.settings = incumbent, settings
        self.problem: Any = incumbent.problem
        self.budget, self.tally = incumbent.budget, tally or Tally()
        self.claim = 0.0
        """Its own best lower bound, before rounding."""

    def objection(self) -> str | None:
        """Why it does not suit the problem, as a clause for the user; None if it does.

        This changes nothing. It is asked before the first step, and again whenever the witness improves.
        """
        return None

    @abstractmethod
    def steps(self) -> Steps:
        """Search until nothing is left to try. A long step watches the budget, and may raise TooCostly."""

    def offer(self, items: Ints, source: str | None = None) -> bool:
        """See `Incumbent.offer`."""
        return self._tallied(self.incumbent.offer, items, source)

    def passes(self, items: Ints) -> bool:
        """See `Incumbent.passes`."""
        return self._tallied(self.incumbent.passes, items, None)

    def raise_lower(self, bound: float, evidence: Evidence | None = None) -> None:
        """No witness costs less than `bound`. The evidence is by default the search's own word."""
        self.claim = max(self.claim, bound)
        gain = self.incumbent.bounds.raise_lower(math.ceil(bound), evidence or Evidence(self.source))
        self.tally.lower_gain += gain

    def share_of_time(self, share: float) -> Budget:
        """For work that cannot be resumed, but is of use even if it is cut short."""
        return self.budget.part(share * min(self.budget.remaining(), LONGEST_HORIZON))

    def attempts(self, patience: int) -> Iterator[None]:
        """Repeats until there have been `patience` attempts in a row without a cheaper witness."""
        cost, left = self.incumbent.best.cost, patience
        while left and not self.budget.expired():
            yield
            cost, left = self.incumbent.best.cost, patience if self.incumbent.best.cost < cost else left - 1

    def _tallied(self, test: Callable[[Ints, str], bool], items: Ints, source: str | None) -> bool:
        with self.incumbent.lock:
            before = self.incumbent.best.cost
            verdict = test(items, source or self.source)
            self.tally.upper_gain += before - self.incumbent.best.cost
            return verdict
