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
from witness.reduce.system import System
from witness.search.problems.forms import Form

_MOST_SCHEDULERS = 32
"""Each has its own credits, and its own tree of cases."""


def _without_idle_choices(system: System) -> System:
    has_effect = (system.gain > 0) | (np.diff(system.entry_start) > 0)
    return keeping_choices(
        system, has_effect | ~mask_of(system.owner[has_effect], system.num_nodes)[system.owner]
    )


def has_few_schedulers(system: System) -> bool:
    return bool(
        np.log2(np.diff(_without_idle_choices(system).choice_start)).sum() <= math.log2(_MOST_SCHEDULERS)
    )


def chains_of(form: Form, budget: Budget) -> list[Form]:
    """The chain of each scheduler that gains anything."""
    system = _without_idle_choices(form.system)
    counts = np.diff(system.choice_start)
    nodes = np.flatnonzero(counts > 1)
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
