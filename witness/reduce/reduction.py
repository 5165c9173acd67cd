"""From a query to a system, in floats or in exact rationals.

`_RULES` says how each objective builds its system, and which rewrites are sound for it.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, Mask, mask_of
from witness.question.objective import ExpectedReward, Reach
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


def build_system(query: Query, states: Ints, *, exact: bool = False, merge: bool = True) -> System:
    """The system on `states`, which must all be relevant and have finite values.

    Without `merge`, each state is a node.
    """
    part, rules = Part(query, states), _RULES[type(query.objective)]
    system = without_loops(rules.system_of(part, exact))
    for rewrite in rules.merges if merge else ():
        system = rewrite(system)
    return in_solving_order(system)


def build_open_system(query: Query, settled: Settled, *, exact: bool = False) -> System:
    """A system for the values of the states that the graph leaves open. It is not meant for searches."""
    return in_solving_order(without_loops(_open_system(query, settled, exact)))


def _open_system(query: Query, settled: Settled, exact: bool) -> System:
    """The part's arrays are freed on return, before ordering takes its own memory."""
    part, is_top = Part(query, settled.open_states), mask_of(settled.top_states, query.model.num_states)
    to_top = is_top[query.model.targets[part.entries]]
    return _RULES[type(query.objective)].with_top(_system_of(part, exact), part, to_top)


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
    is_reward = part.rewards is not None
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


def _finite_system_of(part: Part, exact: bool) -> System:
    system, objective = _system_of(part, exact), part.query.objective
    assert isinstance(objective, FiniteReward)
    system = replace(system, gain=np.where(paying_choices(part), system.gain, system.gain * 0))
    worth = mpq(objective.trap_value) if exact else float(objective.trap_value)
    return with_traps_paid(system, part.skeleton.bottom_components(), worth) if system.must_leave else system


def _with_certainty_paid(system: System, part: Part, to_top: Mask) -> System:
    """A step to a state of probability 1 becomes a gain."""
    np.add.at(system.gain, part.entry_choice[to_top], part.probabilities(system.is_exact)[to_top])
    return system


def _without_infinite_risks(system: System, part: Part, to_top: Mask) -> System:
    """A choice that risks an infinite reward is removed. An open state can have one only under min."""
    system = keeping_choices(system, ~mask_of(part.entry_choice[to_top], system.num_choices))
    return with_free_end_components_merged(system) if system.must_leave else system


class _Rules(NamedTuple):
    system_of: Callable[[Part, bool], System]
    merges: tuple[Callable[[System], System], ...]
    with_top: Callable[[System, Part, Mask], System]
    """Accounts for the entries that lead to a state of the greatest value that there is."""


# The only node that pays a reward may have successors, so it is no sink.
_RULES: dict[type, _Rules] = {
    Reach: _Rules(_system_of, (with_chains_merged, without_lone_sink), _with_certainty_paid),
    ExpectedReward: _Rules(_system_of, (with_chains_merged,), _without_infinite_risks),
    FiniteReward: _Rules(_finite_system_of, (with_chains_merged,), _without_infinite_risks),
}
