"""The enumeration as a search. The cost allowed rises until a witness appears in one of the cases."""

from collections.abc import Generator

import numpy as np

from witness.search.engine.search import Steps
from witness.search.exact.enumeration.cases import GoalCase, cases_of, unsplit
from witness.search.exact.enumeration.growing import (
    EXHAUSTED,
    MOST_NODES,
    TOO_DEEP,
    Nodes,
    nodes_of,
    num_columns,
    resume,
    root_stack,
)
from witness.search.problems.additive import AdditiveSearch, is_tiny

_MOST_COLUMNS = 1000
"""The nodes that one subsystem may touch. The stack takes the square of this in memory."""
_LONGEST_STEP = 4
"""In states. The work can double with each, and a round that is cut short proves nothing."""
_PREPARING_SHARE = 0.1


def _nodes_of(case: GoalCase, unit: int) -> Nodes:
    return nodes_of(case.form.analysis, np.isin(case.form.problem_node, case.paid_in_problem), unit)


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
        step = unit = max(1, int(self.system.weight.sum() // self.system.state_count.sum()))
        prepared = [(case, _nodes_of(case, unit)) for case in cases]
        while incumbent.lower < incumbent.best.cost:
            beyond, pauses = incumbent.lower + step, 0
            for case, nodes in prepared:
                more = yield from self._exhaust(case, nodes, beyond)
                if more is None:
                    return
                pauses += more
            self.raise_lower(min(beyond, incumbent.best.cost))
            if incumbent.lower < min(beyond, incumbent.best.cost):  # its bounds have been found at fault
                return
            # Quick rounds take longer steps, and dear ones add the mean price of a state.
            step = min(2 * step, _LONGEST_STEP * unit) if pauses == 0 else max(unit, step // 2)
            yield None

    def _exhaust(self, case: GoalCase, nodes: Nodes, beyond: int) -> Generator[None, None, int | None]:
        """Offer the case's witnesses that cost less. Returns how often it paused; None if it gave up."""
        incumbent, form, pauses = self.incumbent, case.form, 0
        stack = root_stack(form.system)
        while True:
            kept = resume(
                nodes, stack, form.floor, min(beyond, incumbent.best.cost) - 1 - form.system.base_cost
            )
            if kept in (EXHAUSTED, TOO_DEEP):
                return pauses if kept == EXHAUSTED else None
            if kept >= 0:
                found = form.in_problem(stack.node_of_column[stack.kept_columns[:kept]])
                self.passes(np.union1d(found, case.paid_in_problem))
            else:
                pauses += 1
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
        case = unsplit(self.problem.own)
        if (yield from self._exhaust(case, _nodes_of(case, 1), self.incumbent.best.cost)) is not None:
            self.raise_lower(self.incumbent.best.cost)
