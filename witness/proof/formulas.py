"""Checking a witness for an LTL formula. The checker makes the product of the kept states, and finds its end
components itself. The certificate is a vector over the copies, as `check` takes it for reaching a goal."""

from collections.abc import Sequence

import numpy as np
from gmpy2 import mpq

from treepart.arrays import mask_of
from treepart.errors import CheckError
from witness.proof.check import check_from_below
from witness.proof.vector import Vector
from witness.question.counters import counted_model
from witness.question.query import Query
from witness.question.unrolling import unroll


def proven_formula_value(query: Query, states: Sequence[int], copy_values: Sequence[mpq]) -> mpq:
    """A value that the subsystem on `states` is proven to reach; CheckError if a stated value is false."""
    copies = unroll(counted_model(query), mask_of(np.array(states, np.int64), query.model.num_states))
    z = Vector.of_numbers(copy_values)
    try:
        check_from_below(copies.query, z)
    except CheckError as error:
        raise CheckError(f"in the product of its states with the automaton, {error}") from None
    return z.mean(copies.initial)
