"""The states that every witness keeps if the threshold leaves nothing to lose.

Let z bound the values from above, with a mean at the start that is at most the threshold. A witness then has
the value z in each start. Where it has the value z, so it has after each choice that must give z.
"""

import numpy as np

from treepart.arrays import Mask
from treepart.graph import Graph
from witness.proof.rim import reachable_states
from witness.proof.rows import Rows
from witness.proof.vector import Vector
from witness.question.query import Query, final_states


def indispensable_states(query: Query, upper: Vector) -> Mask:
    """`upper` is such a vector for this bounding query, and is finite wherever runs come."""
    size, is_positive = query.model.num_states, reachable_states(query) & (upper.compared_with(0) > 0)
    rows = Rows.of_states(query.model, is_positive & ~final_states(query), query.rewards)
    signs = rows.signs(upper)
    is_binding = signs <= 0
    if query.mode == "max":
        could_give = signs >= 0
        is_binding &= could_give & (np.bincount(rows.states[could_give], minlength=size)[rows.states] == 1)
    followed = is_binding[rows.row]
    graph = Graph.from_edges(size, rows.states[rows.row[followed]], rows.targets[followed])
    return is_positive & graph.reachable(query.is_initial)
