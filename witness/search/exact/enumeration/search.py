"""The enumeration as a search. The cost allowed rises until a witness appears in one of the cases."""

from witness.search.engine.search import Steps
from witness.search.exact.enumeration.cases import cases_of, unsplit
from witness.search.exact.enumeration.growing import MOST_NODES, num_columns
from witness.search.exact.enumeration.rounds import Rounds
from witness.search.problems.additive import AdditiveSearch, is_tiny

_MOST_COLUMNS = 1000
"""The nodes that one subsystem may touch. The stack takes the square of this in memory."""
_PREPARING_SHARE = 0.1


class Enumeration(AdditiveSearch):
    source = "enumeration"

    def objection(self) -> str | None:
        if self.system.has_adversary:
            return "under min, all choices count at once"
        if len(self.incumbent.best.items) > MOST_NODES or num_columns(self.system) > _MOST_COLUMNS:
            return "its witnesses are too large"
        return None if self.problem.with_real_goals.floor else "floating point is too coarse for it"

    def steps(self) -> Steps:
        incumbent = self.incumbent
        cases = cases_of(
            self.problem.with_real_goals, incumbent.best.cost, self.share_of_time(_PREPARING_SHARE)
        )
        unit = max(1, int(self.system.weight.sum() // self.system.state_count.sum()))
        every = [Rounds(self, case, unit) for case in cases]
        while True:
            least = min([incumbent.best.cost, *(rounds.proven for rounds in every)])
            self.raise_lower(least)
            if not least <= incumbent.lower < incumbent.best.cost:  # done, or its bounds were found at fault
                return
            if not (yield from min(every, key=lambda rounds: rounds.proven).advance()):
                return
            yield None


class TinyEnumeration(Enumeration):
    """One round through all subsystems, before anything else is set up."""

    def objection(self) -> str | None:
        if self.settings.method not in ("auto", "heuristic") or self.settings.partition is not None:
            return "another method was asked for"
        if self.system.has_adversary or not (is_tiny(self.system) and self.system.on_cycle.any()):
            return "the tree algorithm is quicker"
        return self.objection_to_floats()

    def steps(self) -> Steps:
        rounds, incumbent = Rounds(self, unsplit(self.problem.own), 1), self.incumbent
        while rounds.proven < incumbent.best.cost and (yield from rounds.exhaust(incumbent.best.cost)):
            self.raise_lower(rounds.proven)
