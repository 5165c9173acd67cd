"""The MILP as a search that tightens an incumbent's bounds.

The program covers only a core of the nodes that carry much value, and lets the nodes at its rim pay their
full value. That relaxes the problem; the core grows whenever an answer leans on the rim.
"""

from collections.abc import Generator
from contextlib import closing

import numpy as np

from treepart.arrays import Ints, Mask
from witness.numerics.analysis import Analysis
from witness.numerics.tolerances import MOST_CYCLING
from witness.reduce.rewriting import paying_outside
from witness.search.engine.search import Steps
from witness.search.exact.milp.formulation import Formulation, exclude, formulate, has_flows
from witness.search.exact.milp.solver import solve
from witness.search.lower.layers import layers_before_gains
from witness.search.problems.additive import AdditiveProblem
from witness.search.problems.flows import FlowSearch
from witness.search.problems.forms import Form

_MOST_NODES, _MOST_MDP_ITEMS = 60_000, 12_000
"""On a larger core HiGHS takes gigabytes, or does not get past its first relaxation."""
_SECONDS_TO_START, _SECONDS_A_NODE = 0.4, 3e-4
"""About what HiGHS takes up to its first relaxation, during which it cannot pause."""
_SET_UP_SHARE, _MOST_SET_UP_SECONDS = 0.25, 10
"""For tightening the program; and within this time, a better witness from elsewhere is worth a new start."""
_CORE_GROWTH = 3
"""Each core takes in the items that carry this many times less than the last one asked for."""


def objection_to_milp(analysis: Analysis) -> str | None:
    if analysis.is_reliable and (
        analysis.cycling < MOST_CYCLING or (analysis.checks_each and not has_flows(analysis))
    ):
        return None
    return "these probabilities are too fine for a MILP solver"


class Milp(FlowSearch):
    """Solves from the best witness known, and again without every answer that fails the check."""

    source = "milp"

    def objection(self) -> str | None:
        if (form := self.problem.explicit) is None:
            return "its states have too many copies"
        return objection_to_milp(form.analysis) or self._objection_to_core(
            form, self._core_at(form, self._first_rate())
        )

    def steps(self) -> Steps:
        form, rate = self.problem.explicit, self._first_rate()
        assert form is not None
        yield _SECONDS_TO_START + _SECONDS_A_NODE * self._core_at(form, rate)[form.problem_node].sum()
        core = self._core_at(form, rate := self._first_rate())
        while self.budget.remaining() > _SECONDS_TO_START and not self._objection_to_core(form, core):
            part = form.rewritten(
                paying_outside(form.system, core[form.problem_node], form.analysis.values), self.budget
            )
            if objection_to_milp(part.analysis):
                return
            set_up = self.share_of_time(_SET_UP_SHARE).part(_MOST_SET_UP_SECONDS)
            formulation = formulate(part.analysis, part.problem_node, self.problem.prices, form.floor, set_up)
            self._add_known_facts(formulation, ~core[formulation.items])
            size = core.sum()
            while core.sum() == size:
                if self.budget.expired() or not (yield from self._solve(formulation, core)):
                    return
            rate /= _CORE_GROWTH
            core |= self._core_at(form, rate)

    def _objection_to_core(self, form: Form, core: Mask) -> str | None:
        nodes, is_mdp = (
            core[form.problem_node].sum(),
            not self.system.is_chain and self.settings.method != "milp",
        )
        is_large = nodes > _MOST_NODES or (is_mdp and core.sum() > _MOST_MDP_ITEMS)
        return f"{nodes:,} nodes that matter are too many for the MILP" if is_large else None

    def _first_rate(self) -> float:
        """Somewhat less value per price than any node of the best witness carries."""
        nodes, meter = self.incumbent.best.items, self.problem.meter()
        meter.value(nodes)
        rates = meter.flow().carried(nodes) / np.maximum(self.problem.prices[nodes], 1)
        return float(rates[rates > 0].min(initial=self.problem.aim)) / _CORE_GROWTH

    def _core_at(self, form: Form, rate: float) -> Mask:
        """The best witness, and the items that may carry this much value for their price."""
        prices = self.problem.prices
        carried: np.ndarray | None = self.incumbent.carried
        if form.system.is_chain:
            carried = np.bincount(form.problem_node, form.analysis.forced_loss, len(prices))
        core = np.full(len(prices), True) if carried is None else carried >= rate * prices
        core[self.incumbent.best.items] = True
        return core

    def _add_known_facts(self, formulation: Formulation, on_rim: Mask) -> None:
        """What is known of the whole system holds as long as no path can end early at the core's rim."""
        program, items, _ = formulation
        if not on_rim.any():
            program.lower[np.flatnonzero(self.incumbent.indispensable[items])] = 1
        if isinstance(self.problem, AdditiveProblem) and self.problem.restarts_paid:
            real = self.problem.with_real_goals
            for layer in layers_before_gains(real.analysis):
                program.at_least(1, np.flatnonzero(on_rim | np.isin(items, real.in_problem(layer))))

    def _solve(self, formulation: Formulation, core: Mask) -> Generator[None, None, bool]:
        """True if there is reason to solve again. Adds to the `core` what that has been seen to lack."""
        incumbent, items, known = self.incumbent, formulation.items, self.incumbent.best
        if not core[known.items].all():
            core[known.items] = True
            return True
        own_best, is_refuted, start = known.cost, False, np.isin(items, known.items).astype(float)
        early = self.tally.seconds + min(_MOST_SET_UP_SECONDS, _SET_UP_SHARE * self.budget.remaining())
        with closing(solve(formulation.program, start, self.settings.seed, self.budget)) as answers:
            for kind, content in answers:
                if kind == "bound":
                    self.raise_lower(self.problem.base_cost + content)
                elif kind == "pause":
                    yield None
                    if incumbent.best.cost < own_best and self.tally.seconds < early:
                        return True
                elif self._is_witness(nodes := np.sort(items[(kept := content[: len(items)] > 0.5)])):
                    own_best = min(own_best, self.problem.cost(nodes))
                elif core[nodes].all():
                    is_refuted = True
                    exclude(formulation, kept)
                else:
                    core[nodes] = True
                    return True
        return is_refuted

    def _is_witness(self, nodes: Ints) -> bool:
        """Unlike a refused offer, False is proven."""
        return self.problem.cost(nodes) >= self.incumbent.best.cost or self.passes(nodes)
