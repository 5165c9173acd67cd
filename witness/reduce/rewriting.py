"""Rewritings of a system that keep its witnesses, or relax them.

No step subtracts: the mass that leaves a choice is tracked beside the mass that stays, so a loop that
is left with probability 1e-20 loses no accuracy.
"""

from dataclasses import replace

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Floats, Ints, Mask, mask_of
from witness.numerics.tolerances import SMALLEST
from witness.reduce.renumbering import (
    in_solving_order,
    keeping_choices,
    keeping_entries,
    keeping_nodes,
    merged,
    with_choices,
)
from witness.reduce.system import Reals, System


def with_restarts_paid(system: System, threshold: mpq) -> System:
    """Cut the cycles through the only initial node, by paying the threshold's worth for each return to it.

    Under any scheduler that node's value is x = a + bx, where b is the probability of a return. Without end
    components b < 1, so x >= t exactly when a + bt >= t. The new system thus has the same witnesses for this
    threshold, though not the same values.
    """
    (start,) = np.flatnonzero(system.initial > 0).tolist()
    worth = (threshold if system.is_exact else float(threshold)) / system.initial[start]
    return in_solving_order(_with_entries_paid(system, start, worth))


def paying_outside(system: System, core: Mask, values: Floats) -> System:
    """Let each node outside `core` pay its full value at once.

    Every witness of `system` contains a witness of the result, so its lower bounds carry over.
    """
    outside = ~core[system.owner]
    return replace(
        keeping_entries(system, ~outside[system.entry_choice]),
        gain=np.where(outside, np.maximum(values, SMALLEST)[system.owner], system.gain),
        exit=np.where(outside, 1.0, system.exit),
    )


def without_loops(system: System) -> System:
    """Replace each choice by repeating it until it leaves its node.

    One that never leaves is worth nothing, and is removed if schedulers must leave.
    """
    loops = system.targets == system.owner[system.entry_choice]
    if not loops.any():
        return system
    looping = mask_of(system.entry_choice[loops], system.num_choices)
    system = keeping_entries(system, ~loops)
    leaving = system.exit.copy()
    np.add.at(leaving, system.entry_choice, system.probabilities)
    divisor = np.where(looping & (leaving > 0), leaving, 1)
    system = replace(
        system,
        probabilities=system.probabilities / divisor[system.entry_choice],
        gain=system.gain / divisor,
        exit=np.where(leaving > 0, system.exit / divisor, system.exit + 1),
        magnification=1.0 if system.is_exact else system.magnification / float(divisor.min()),
    )
    return keeping_choices(system, leaving > 0) if system.must_leave else system


def with_traps_paid(system: System, bottom: Ints, worth: float | mpq) -> System:
    """Merge each bottom component into one node that pays `worth` and stops. `bottom` is -1 elsewhere."""
    is_trap = (bottom >= 0)[system.owner]
    system = replace(
        keeping_entries(system, ~is_trap[system.entry_choice]),
        gain=np.where(is_trap, worth, system.gain),
        exit=np.where(is_trap, system.exit * 0 + 1, system.exit),
    )
    is_first = mask_of(system.choice_start[:-1], system.num_choices)
    return merged(keeping_choices(system, is_first | ~is_trap), _representatives(bottom))


def with_free_end_components_merged(system: System) -> System:
    """Merge each end component without gains into one node, which has all the other choices of its members.

    A scheduler can move within it at no cost, so its nodes have the same value. This keeps the values of
    the whole system, but not its witnesses.
    """
    is_free = system.skeleton.end_component_choices(system.gain == 0)
    if not is_free.any():
        return system
    return with_choices_pooled(keeping_choices(system, ~is_free), system.skeleton.graph(is_free).scc)


def with_choices_pooled(system: System, group: Ints) -> System:
    """Merge each group of nodes into one, which has all their choices."""
    representative = _representatives(group)
    owner = representative[system.owner]
    counts = np.bincount(owner, minlength=system.num_nodes)
    return merged(with_choices(system, np.argsort(owner, kind="stable"), counts), representative)


def _representatives(group: Ints) -> Ints:
    """For each node, the first node of its group; itself if its group is -1."""
    _, first, index = np.unique(group, return_index=True, return_inverse=True)
    return np.where(group >= 0, first[index], np.arange(len(group)))


def with_chains_merged(system: System) -> System:
    """Merge s and t where s has no gain, t is its only successor, and s is the only way into t.

    Neither is of any use without the other.
    """
    graph = system.graph
    tails, heads = graph.edges()
    only_way_in = (np.bincount(heads, minlength=system.num_nodes) == 1) & ~(system.initial > 0)
    only_passes_on = (np.diff(graph.indptr) == 1) & ~mask_of(system.paying_nodes, system.num_nodes)
    link = only_passes_on[tails] & only_way_in[heads]
    if not link.any():
        return system
    last = system.all_nodes.copy()
    last[tails[link]] = heads[link]
    passed, lost = _chain_steps(system, tails[link])
    # Pointer doubling: afterwards each node knows its chain's last node and the mass that gets there.
    while (last[last] != last).any():
        passed, lost, last = passed * passed[last], lost + passed * lost[last], last[last]
    is_first = ~mask_of(heads[link], system.num_nodes)
    first_of = np.zeros(system.num_nodes, np.int32)
    first_of[last[is_first]] = np.flatnonzero(is_first)
    first = first_of[system.owner]
    scaled = replace(
        system,
        probabilities=_positive(
            system.probabilities * passed[first][system.entry_choice], system.probabilities
        ),
        gain=_positive(system.gain * passed[first], system.gain),
        exit=lost[first] + passed[first] * system.exit,
        initial=system.initial[first_of],
        weight=np.bincount(last, system.weight, system.num_nodes),
        targets=last[system.targets],
        node_of=last[system.node_of],
    )
    return without_loops(keeping_nodes(scaled, np.unique(last)))


def _positive(products: Reals, factors: Reals) -> Reals:
    """Keep underflow from erasing an edge or a gain."""
    return products if products.dtype == object else np.where(factors > 0, np.maximum(products, SMALLEST), 0)


def _chain_steps(system: System, links: Ints) -> tuple[Reals, Reals]:
    """The mass that each of `links` passes to its one successor under its best choice, and the rest."""
    onward = system.gain * 0
    onward[system.entry_choice] = system.probabilities
    best, worst = (np.maximum, np.minimum) if system.maximise else (np.minimum, np.maximum)
    passed, lost = system.initial * 0 + 1, system.initial * 0
    passed[links] = best.reduceat(onward, system.choice_start[:-1])[links]
    lost[links] = worst.reduceat(system.exit, system.choice_start[:-1])[links]
    return passed, lost


def without_lone_sink(system: System) -> System:
    """Turn the entries into a lone goal into gains.

    That goal is in every witness anyway, and as a node it would tie all branches together.
    """
    if len(system.paying_nodes) != 1 or system.initial[system.paying_nodes[0]] > 0:
        return system
    sink = system.paying_nodes[0]
    system = _with_entries_paid(system, sink, system.gain[system.choice_start[sink]])
    system = replace(system, base_cost=system.base_cost + int(system.weight[sink]))
    return keeping_nodes(system, np.delete(system.all_nodes, sink))


def _with_entries_paid(system: System, node: int, worth: float | mpq) -> System:
    """Replace the entries into `node` by gains."""
    paid = system.targets == node
    choices, mass = system.entry_choice[paid], system.probabilities[paid]
    gain, exit_mass = system.gain.copy(), system.exit.copy()
    gain[choices] += _positive(mass * worth, mass)
    exit_mass[choices] += mass
    return replace(keeping_entries(system, ~paid), gain=gain, exit=exit_mass)
