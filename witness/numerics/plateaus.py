"""An upper bound on Pmax where schedulers can linger for so long that floats have no useful tolerance.

A scheduler lingers on a plateau: a connected set of nodes with nearly equal values, such as the middle of a
room. Merging nodes, so that each can use the choices of all, can only raise a greatest value. Merging the
plateaus raises it little, and leaves a system in which nobody lingers.
"""

from treepart.budget import Budget
from treepart.graph import Graph
from witness.numerics.analysis import Analysis
from witness.numerics.tolerances import PLATEAU_STEPS
from witness.reduce.renumbering import in_solving_order
from witness.reduce.rewriting import with_choices_pooled, without_loops


def is_proven_below(analysis: Analysis, threshold: float, budget: Budget) -> bool:
    """Whether merging the plateaus shows that a system's greatest value is below `threshold`."""
    system, values = analysis.system, analysis.values
    # Merging could turn a gain that loses no mass into an endless one.
    if not (system.maximise and analysis.converged and (system.exit[system.gain > 0] > 0).all()):
        return False
    tails, heads = system.graph.edges()
    for step in PLATEAU_STEPS:
        is_level = abs(values[tails] - values[heads]) <= step * values[tails]
        plateau = Graph.from_edges(system.num_nodes, tails[is_level], heads[is_level]).scc
        coarse = Analysis(in_solving_order(without_loops(with_choices_pooled(system, plateau))), budget)
        if coarse.upper_bound() < threshold:
            return True
        if coarse.probability >= threshold or budget.expired():
            break
    return False
