"""Rounding a fractional subsystem to a witness."""

import numpy as np

from treepart.arrays import Floats
from treepart.budget import Budget
from witness.numerics.evaluator import Evaluator
from witness.search.forms import Form
from witness.search.heuristic.peeling import best_prefix, peel_thoroughly
from witness.search.incumbent import Incumbent

_BIAS = 4.0
"""Peeling holds on to a node that is kept whole for longer, by a factor of e to this power."""


def offer_rounded(incumbent: Incumbent, form: Form, kept: Floats, budget: Budget) -> None:
    """Take the form's nodes by the share that is kept of each until they are enough, and peel them."""
    system = incumbent.problem.system
    evaluator, merit = Evaluator(system, budget.expired), np.zeros(system.num_nodes)
    merit[form.problem_node] = kept
    nodes = best_prefix(evaluator, merit, incumbent.target, budget)
    found = peel_thoroughly(evaluator, nodes, incumbent.target, budget, np.exp(_BIAS * merit))
    if found is not None:
        incumbent.offer(found.nodes, "heuristic")
