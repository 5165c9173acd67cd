"""The cheapest witness for an expected reward that is infinite from some relevant states.

The other searches need finite values, so they are given a finite stand-in. Under max the cheapest trap is
found apart from that, since it is a witness for any threshold. docs/methods/rewards.md has the proofs.
"""

import math
from dataclasses import replace

from treepart.budget import Budget
from witness.numerics.rational import TooCostly
from witness.question.no_witness import NoWitness
from witness.reduce.part import Part
from witness.search.engine.search import Steps
from witness.search.exact.traps.closed_sets import cheapest_trap
from witness.search.exact.traps.stand_in import StandIn, with_costly_traps, without_traps
from witness.search.lower.relaxations import Relaxation
from witness.search.outcome import Settings
from witness.search.problems.traps import TrapProblem


class StandInSearch(Relaxation):
    solves = TrapProblem
    problem: TrapProblem
    source = "enumeration"

    def steps(self) -> Steps:
        problem, incumbent, threshold = self.problem, self.incumbent, self.problem.threshold
        part = Part(problem.query, problem.system.states)
        if problem.system.maximise:
            trap, bound = cheapest_trap(
                part, self.budget if threshold == math.inf else self.share_of_time(0.5)
            )
            self.offer(problem.nodes_of(trap))
            if threshold == math.inf:
                self.raise_lower(bound)
                return
            stand_in = without_traps(part, threshold, incumbent.best.cost)
        else:
            if problem.is_infinite:
                # A quick witness of infinite value rules out the states that are dearer than it to reach.
                any_trap = with_costly_traps(part, math.inf, incumbent.best.cost + 1, self.budget)
                quick = replace(self.settings, method="heuristic")
                yield from self._search(any_trap, 0, quick, self.share_of_time(0.5))
            bound = incumbent.best.cost
            stand_in = with_costly_traps(part, threshold, bound, self.budget)
        if stand_in.is_exact:
            yield from self._search(stand_in, min(bound, incumbent.best.cost), self.settings, self.budget)
        else:
            yield from self._search(stand_in, 0, self.settings, self.share_of_time(0.5))

    def _search(self, stand_in: StandIn, other_bound: int, settings: Settings, budget: Budget) -> Steps:
        """The witnesses that the stand-in does not stand for cost at least `other_bound`."""
        try:
            query, threshold = stand_in.query, stand_in.threshold
            yield from self.solve(
                query, threshold, lambda bound: min(bound, other_bound), None, settings, budget
            )
        except NoWitness:
            self.raise_lower(other_bound)
        except TooCostly:
            return
