"""What every search for a cheap set of states looks like to the schedule."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from treepart.budget import Budget
    from witness.search.incumbent import Incumbent
    from witness.search.outcome import Decomposition, Settings


class Search(ABC):
    """Offers witnesses to an incumbent, or raises its lower bound, or both.

    A schedule makes each search once, and may run it several times. A later run goes on from the last.
    """

    decomposition: Decomposition | None = None
    """The partition that it has followed, if any."""

    def __init__(self, incumbent: Incumbent, settings: Settings) -> None:
        self.incumbent, self.settings = incumbent, settings
        self.problem, self.system = incumbent.problem, incumbent.problem.system

    def objection(self, budget: Budget) -> str | None:
        """Why this search does not suit the problem, as a clause for the user; None if it does."""
        return None

    @abstractmethod
    def run(self, budget: Budget) -> None:
        """Search until the budget ends or nothing is left to try. Called only after no objection."""

    def objection_to_floats(self) -> str | None:
        return None if self.problem.is_reliable else "floating point is too coarse for it"
