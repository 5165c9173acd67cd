"""Under max, the chains of all schedulers, for systems that have only a few choices.

Some best scheduler of a witness takes one fixed choice in each node, so the witness is one of that chain too.
"""

import math
from dataclasses import replace
from itertools import product

import numpy as np

from treepart.arrays import mask_of
from treepart.budget import Budget
from witness.reduce.renumbering import keeping_choices, losing_entries
from witness.search.forms import Form

_MOST_SCHEDULERS = 32


def chains_of(form: Form, budget: Budget) -> list[Form] | None:
    """The chain of each scheduler that gains anything; None if there are too many."""
    system = form.system
    has_effect = (system.gain > 0) | (np.diff(system.entry_start) > 0)
    system = keeping_choices(
        system, has_effect | ~mask_of(system.owner[has_effect], system.num_nodes)[system.owner]
    )
    counts = np.diff(system.choice_start)
    nodes = np.flatnonzero(counts > 1)
    if len(nodes) > _MOST_SCHEDULERS or math.prod(counts[nodes].tolist()) > _MOST_SCHEDULERS:
        return None
    chains, seen = [], set()
    for offsets in product(*map(range, counts[nodes].tolist())):
        chosen = system.choice_start[:-1].copy()
        chosen[nodes] += np.array(offsets, chosen.dtype)
        chain = keeping_choices(system, mask_of(chosen, system.num_choices))
        can_gain = chain.graph.reverse.reachable(chain.gain > 0)
        chain = losing_entries(chain, ~can_gain[chain.targets])
        chain = replace(chain, initial=chain.initial * can_gain)
        taken = chosen[chain.graph.reachable(chain.initial > 0)].tobytes()
        if taken and taken not in seen:
            seen.add(taken)
            chains.append(form.rewritten(chain, budget))
    return chains
