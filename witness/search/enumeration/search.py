"""The enumeration as a search. The cost allowed rises until a witness appears in one of the cases."""

from collections.abc import Generator, Iterator

import numpy as np

from treepart.budget import Budget
from witness.search.enumeration.cases import Case, cases_of
from witness.search.enumeration.growing import (
    EXHAUSTED,
    MOST_NODES,
    PAUSED,
    TOO_DEEP,
    net_of,
    num_columns,
    resume,
    root_stack,
)
from witness.search.interface import Search

_MOST_COLUMNS = 1000
_LONGEST_STEP = 4
"""In states. The work can double with each, and a round that is cut short proves nothing."""
_PREPARING_SHARE = 0.2
"""Of the first run's time."""


class Enumeration(Search):
    _steps: Iterator[None] | None = None

    def objection(self, budget: Budget) -> str | None:
        if not (self.system.maximise or self.system.is_chain):
            return "under min, all choices count at once"
        if len(self.incumbent.best.nodes) > MOST_NODES or num_columns(self.system) > _MOST_COLUMNS:
            return "its witnesses are too large"
        if self._steps is not None and self.incumbent.lower_method != "enumeration":
            return "another search bounds it better"
        return None if self.incumbent.forms.with_real_goals.floor else "floating point is too coarse for it"

    def run(self, budget: Budget) -> None:
        if self._steps is None:
            form, preparing = self.incumbent.forms.with_real_goals, _PREPARING_SHARE * budget.remaining()
            self._steps = self._rounds(cases_of(form, self.incumbent.best.cost, budget.part(preparing)))
        for _ in self._steps:
            if budget.expired():
                return

    def _rounds(self, cases: list[Case]) -> Iterator[None]:
        incumbent = self.incumbent
        step = unit = max(1, int(self.system.weight.sum() // self.system.state_count.sum()))
        while incumbent.lower < incumbent.best.cost:
            beyond, pauses = incumbent.lower + step, 0
            for case in cases:
                more = yield from self._exhaust(case, beyond, unit)
                if more is None:
                    return
                pauses += more
            incumbent.raise_lower(min(beyond, incumbent.best.cost), "enumeration")
            if incumbent.lower < min(beyond, incumbent.best.cost):  # its bounds have been found at fault
                return
            # Quick rounds take longer steps, and dear ones add the mean price of a state.
            step = min(2 * step, _LONGEST_STEP * unit) if pauses == 0 else max(unit, step // 2)
            yield

    def _exhaust(self, case: Case, beyond: int, unit: int) -> Generator[None, None, int | None]:
        """Offer the case's witnesses that cost less. Returns how often it paused; None if it gave up."""
        incumbent, form, pauses = self.incumbent, case.form, 0
        net, stack = net_of(form.analysis, case.is_paid, unit), root_stack(form.system)
        while True:
            kept = resume(
                net, stack, form.floor, min(beyond, incumbent.best.cost) - 1 - form.system.base_cost
            )
            if kept in (EXHAUSTED, TOO_DEEP):
                return pauses if kept == EXHAUSTED else None
            if kept >= 0:
                nodes = form.in_problem(stack.node_of_column[stack.kept_columns[:kept]])
                incumbent.offer(np.union1d(nodes, case.paid_in_problem), "enumeration")
            pauses += kept == PAUSED
            yield
