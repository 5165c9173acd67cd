"""The greatest value at every size, from one pass of the tree algorithm without its pruning rules."""

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.budget import Budget
from witness.numerics.analysis import Analysis
from witness.numerics.rational import TooCostly
from witness.numerics.tolerances import MOST_CURVE_ERROR
from witness.question.query import Query
from witness.reduce.reduction import build_system
from witness.reduce.relevance import relevant_states
from witness.search.exact.folding.frontier import frontier, objection_to_folding, work_if_narrow
from witness.search.exact.tree.orders import candidate_orders
from witness.search.exact.tree.plan import Planner
from witness.search.exact.tree.search import LARGEST_FRONT, WIDEST_TRIED
from witness.search.exact.tree.sweep import Limits, Sweep
from witness.search.problems.traps import has_traps


def all_steps(query: Query, budget: Budget) -> list[tuple[int, float]]:
    """Each size at which the greatest value rises, with that value. Raises TooCostly on a wide model."""
    if has_traps(query):
        raise TooCostly
    analysis = Analysis(build_system(query, relevant_states(query)), budget)
    if analysis.tolerance > MOST_CURVE_ERROR:
        raise TooCostly
    try:
        sizes, values = _folded(analysis, budget.part(budget.remaining() / 2))
    except TooCostly:
        sizes, values = _swept(analysis, budget)
    steps = zip(
        (sizes + analysis.system.base_cost).tolist(),
        np.minimum(values, analysis.probability).tolist(),
        strict=True,
    )
    return [(size, value) for size, value in steps if value > 0]


def _folded(analysis: Analysis, budget: Budget) -> tuple[Ints, Floats]:
    if objection_to_folding(analysis):
        raise TooCostly
    found = frontier(analysis, 0.0, len(analysis.system.states), budget, work_if_narrow(analysis))
    if found.margin > MOST_CURVE_ERROR:
        raise TooCostly
    return found.costs, found.values


def _swept(analysis: Analysis, budget: Budget) -> tuple[Ints, Floats]:
    system = analysis.system
    plan = Planner(system, analysis).best_plan(candidate_orders(system), WIDEST_TRIED, budget)
    if plan is None:
        raise TooCostly
    limits = Limits(0.0, len(system.states) + 1, LARGEST_FRONT, "stop", traceable=False)
    front = Sweep(system, analysis, plan, limits, budget).run()
    return front.sizes, front.points[:, 0]
