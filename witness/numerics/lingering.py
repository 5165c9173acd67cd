"""How far policy iteration can be wrong where a scheduler may linger in an end component.

It overlooks a gain that could be rounding, and may do so at every step. So its error is bounded by the steps
of a best scheduler. In small end components these have a bound of their own. In large ones they have none,
and each solution has to be confirmed by a vector that bounds it from the other side.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from treepart.arrays import Floats, Ints, mask_of
from witness.numerics.evaluator import Evaluator
from witness.numerics.tolerances import CONFIRMED_ERROR, CONFIRMING_SLACK, NOISE_FLOOR, SMALLEST_SCALE
from witness.reduce.renumbering import in_solving_order, keeping_nodes, losing_entries
from witness.reduce.rewriting import with_free_end_components_merged, without_loops
from witness.reduce.system import System


def steps_along_rarest_paths(system: System) -> float:
    """A bound on the expected steps on cycles, for every subsystem and memoryless scheduler that leaves it.

    From each node of a component, such a scheduler has a way out that passes no node twice.
    """
    rarest = np.ones(system.num_nodes)
    np.minimum.at(rarest, system.owner[system.entry_choice], system.probabilities)
    np.minimum.at(rarest, system.owner, np.where(system.exit > 0, system.exit, 1))
    sizes = np.diff(system.component_start)
    with np.errstate(over="ignore"):
        tries = np.exp(-np.add.reduceat(np.log(rarest), system.component_start[:-1]))
        return float((sizes * tries)[sizes > 1].sum())


def is_confirmed(
    system: System, values: Floats, nodes: Ints, paid: Floats, should_stop: Callable[[], bool]
) -> bool:
    """Whether the true values of `nodes` are within CONFIRMED_ERROR of `values`, which some scheduler has.

    A step to any other node ends the run, and earns what `paid` says for that node.
    """
    system = _part_on(replace(system, states=system.all_nodes, node_of=system.all_nodes), nodes, paid)
    if system.maximise:  # an end component that cannot gain would be left without a choice
        system = _part_on(system, np.flatnonzero(system.skeleton.toward(system.gain > 0) >= 0), paid * 0)
    if not system.num_nodes:
        return True
    members = np.flatnonzero(system.node_of >= 0)
    system = replace(system, states=members, node_of=system.node_of[members])
    system = in_solving_order(without_loops(with_free_end_components_merged(system)))
    found, node = values[members], system.node_of
    evaluator = Evaluator(system, should_stop)
    if system.maximise:
        extra = np.zeros(system.num_nodes)
        np.maximum.at(extra, node, found * CONFIRMING_SLACK + SMALLEST_SCALE)
        evaluator.probability(system.all_nodes, 1.0, system.gain + extra[system.owner])
    else:
        evaluator.probability(system.all_nodes, 1 - CONFIRMING_SLACK)
    bound = evaluator.values
    is_close = abs(bound[node] - found) <= CONFIRMED_ERROR * found + NOISE_FLOOR
    return bool(is_close.all()) and _holds_for_every_choice(system, bound)


def _part_on(system: System, nodes: Ints, paid: Floats) -> System:
    is_outside = ~mask_of(nodes, system.num_nodes)[system.targets]
    part = losing_entries(system, is_outside, system.probabilities * paid[system.targets])
    return keeping_nodes(part, nodes)


def _holds_for_every_choice(system: System, bound: Floats) -> bool:
    """Whether no choice gives more than `bound` (max), or less (min), even if rounding went the wrong way."""
    row, size = system.entry_choice, system.num_choices
    given = system.gain + np.bincount(row, system.probabilities * bound[system.targets], size)
    claimed = (system.exit + np.bincount(row, system.probabilities, size)) * bound[system.owner]
    rounding = 1 + (np.diff(system.entry_start) + 2) * 2 * np.finfo(float).eps
    return bool((given * rounding <= claimed if system.maximise else given >= claimed * rounding).all())
