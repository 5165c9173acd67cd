"""The fare bound, under max with any number of schedulers.

A visit to a node pays a fare: its price, divided by the most visits that it can get. So the runs of a witness
pay no more in all than the witness costs. If a unit of value earns a bounty, then a witness's runs earn at
least the threshold's bounty. Their profit is at most the best in the whole system, which is one more MDP to
solve, and so the witness costs at least the difference. docs/methods/wide-models.md has the proof.
"""

import math
from collections.abc import Iterator

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.jit import kernel
from witness.numerics.analysis import Analysis
from witness.numerics.tolerances import COST_ROUNDING, SMALLEST_SCALE
from witness.search.engine.search import Steps
from witness.search.problems.copies import TESTS_TO_UNROLL, CopiesProblem
from witness.search.problems.flows import FlowSearch
from witness.search.problems.pinning import Reach, most_reach_of_items
from witness.search.problems.rows import Rows, rows_of

_MOST_SWEEPS, _SETTLED = 200, 1e-4
"""A component is swept this often, or until no profit falls by this share. Sweeps may stop at any time."""
_BOUNTY_RANGE = 20.0
"""The logarithm of the greatest bounty for the threshold, over the greatest price. Rounding eats more."""
_TRIALS = 24
"""These narrow the best bounty down to a thousandth."""
_SHARE_OF_TIME = 0.2
_GOLDEN = (math.sqrt(5) - 1) / 2
_ROUNDING = 2 * float(np.finfo(float).eps)


def fare_bounds(analysis: Analysis, floor: float, reach: Reach, prices: Ints) -> Iterator[float]:
    """Bounds on what a subsystem whose value reaches `floor` pays, if each choice that it takes has a price.

    The bound is concave in the bounty, so a golden-section search finds the best.
    """
    system = analysis.system
    visiting = np.maximum(reach.visiting, SMALLEST_SCALE)[system.owner]
    fares = prices * (1 - reach.returning) / visiting * (1 - COST_ROUNDING)
    rows, ceiling = rows_of(system), analysis.values * (1 + 2 * analysis.tolerance)

    def bound_at(logarithm: float) -> float:
        bounty = math.exp(logarithm) / floor
        profits = bounty * ceiling
        _lower_profits(rows, system.component_start, bounty, fares, profits)
        return bounty * floor - float(system.initial @ profits) * (1 + analysis.rounding)

    low, high = 0.0, _BOUNTY_RANGE + math.log(max(prices.max(), 1))
    inner = low + _GOLDEN * (high - low)
    best = bound_at(inner)
    for _ in range(_TRIALS):
        yield best * (1 - COST_ROUNDING)
        mirrored = low + high - inner
        if (bound := bound_at(mirrored)) > best:
            best, inner, mirrored = bound, mirrored, inner
        low, high = (mirrored, high) if mirrored < inner else (low, mirrored)


class SharedFares(FlowSearch):
    """Where the copies of a state share its price, they share its fare too."""

    solves = CopiesProblem
    source = "fares"

    def objection(self) -> str | None:
        return self.objection_to_floats() if self.system.chooses_scheduler else "split prices do better"

    def steps(self) -> Steps:
        yield TESTS_TO_UNROLL * self.problem.seconds_a_test
        form = self.problem.explicit
        if form is not None and form.floor and form.system.maximise and form.analysis.is_reliable:
            reach = most_reach_of_items(form.analysis, form.problem_node, self.share_of_time(_SHARE_OF_TIME))
            prices = self.problem.prices[form.problem_node][form.system.owner]
            for bound in fare_bounds(form.analysis, form.floor, reach, prices):
                self.raise_lower(self.problem.base_cost + bound)
                yield None


@kernel
def _lower_profits(rows: Rows, component_start: Ints, bounty: float, fares: Floats, profits: Floats) -> None:
    """Sweep down from upper bounds on the best profit from each node. A run may stop anywhere."""
    for component in range(len(component_start) - 1):
        first, stop = component_start[component], component_start[component + 1]
        for _ in range(_MOST_SWEEPS if stop - first > 1 else 1):
            is_settled = True
            for node in range(first, stop):
                best = 0.0
                for choice in range(rows.choice_start[node], rows.choice_start[node + 1]):
                    income, entries = bounty * rows.gain[choice], rows.entry_start[choice : choice + 2]
                    for entry in range(entries[0], entries[1]):
                        income += rows.probabilities[entry] * profits[rows.targets[entry]]
                    best = max(best, income * (1 + (entries[1] - entries[0] + 2) * _ROUNDING) - fares[choice])
                is_settled &= best >= profits[node] * (1 - _SETTLED)
                profits[node] = min(profits[node], best)
            if is_settled:
                break
