"""From a query to a system, in floats or in exact rationals.

Each objective builds its system and lists the rewrites that are sound for it.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, mask_of
from witness.question.objective import ExpectedReward
from witness.question.query import Query
from witness.reduce.finite_reward import FiniteReward, is_maximised, paying_choices
from witness.reduce.part import Part
from witness.reduce.relevance import Settled
from witness.reduce.renumbering import in_solving_order, keeping_choices, keeping_entries
from witness.reduce.rewriting import (
    with_chains_merged,
    with_free_end_components_merged,
    with_traps_paid,
    without_lone_sink,
    without_loops,
)
from witness.reduce.system import System

Rewrite = Callable[[System], System]

_REACH_REWRITES: tuple[Rewrite, ...] = (with_chains_merged, without_lone_sink)
_REWARD_REWRITES: tuple[Rewrite, ...] = (with_chains_merged,)
"""The only node that pays a reward may have successors, so it is not a sink."""


def build_system(query: Query, states: Ints, *, exact: bool = False, merge: bool = True) -> System:
    """The system on `states`, which must all be relevant and have finite values.

    Without `merge`, each state is a node.
    """
    part, objective = Part(query, states), query.objective
    system = _system_of(part, exact)
    if isinstance(objective, FiniteReward):
        system = replace(system, gain=np.where(paying_choices(part), system.gain, system.gain * 0))
        if system.must_leave:
            worth = mpq(objective.trap_value) if exact else float(objective.trap_value)
            system = with_traps_paid(system, part.skeleton.bottom_components(), worth)
    system = without_loops(system)
    if merge:
        for rewrite in _REWARD_REWRITES if isinstance(objective, ExpectedReward) else _REACH_REWRITES:
            system = rewrite(system)
    return in_solving_order(system)


def build_open_system(query: Query, settled: Settled, *, exact: bool = False) -> System:
    """A system for the values of the states that the graph leaves open. It is not meant for searches.

    A step to a state of probability 1 becomes a gain. A choice that risks an infinite reward is removed:
    an open state can have one only under min.
    """
    part = Part(query, settled.open_states)
    system = _system_of(part, exact)
    is_top = mask_of(settled.states[settled.is_top], query.model.num_states)
    to_top = is_top[query.model.targets[part.entries]]
    if isinstance(query.objective, ExpectedReward):
        system = keeping_choices(system, ~mask_of(part.entry_choice[to_top], system.num_choices))
        if system.must_leave:
            system = with_free_end_components_merged(system)
    else:
        np.add.at(system.gain, part.entry_choice[to_top], part.probabilities(exact)[to_top])
    return in_solving_order(without_loops(system))


def build_outline(query: Query, states: Ints) -> System:
    """One node for each of `states`, in their order, for searches that follow the graph and solve nothing."""
    system = _system_of(Part(query, states), exact=False)
    system = keeping_entries(system, system.targets != system.owner[system.entry_choice])
    return replace(system, component=system.all_nodes, weight=system.weight.astype(np.int32))


def _system_of(part: Part, exact: bool) -> System:
    """One node for each state, with loops and in no particular order."""
    query, skeleton, size = part.query, part.skeleton, len(part.states)
    probabilities, is_inside = part.probabilities(exact), part.entry_node >= 0
    exit_mass = part.deficits(exact)
    np.add.at(exit_mass, part.entry_choice[~is_inside], probabilities[~is_inside])
    is_reward = isinstance(query.objective, ExpectedReward)
    return System(
        choice_start=skeleton.choice_start,
        entry_start=skeleton.entry_start,
        targets=skeleton.targets,
        probabilities=probabilities[is_inside],
        gain=part.gains(exact),
        exit=exit_mass,
        initial=part.initial(exact),
        maximise=is_maximised(query) if is_reward else query.mode == "max",
        weight=part.prices,
        component=np.zeros(size, np.int32),
        states=part.states,
        node_of=np.arange(size, dtype=np.int32),
        model_choice=part.model_choice,
        must_leave=is_reward and not is_maximised(query),
    )


def price_of(query: Query, states: Ints) -> int:
    """What it costs to keep `states`."""
    return len(states) if query.weights is None else int(query.weights[states].sum())
