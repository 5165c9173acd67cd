"""Selecting, redirecting and ordering the nodes, choices and entries of a system."""

from dataclasses import replace

import numpy as np

from treepart.arrays import Floats, Ints, Mask, entries_of, offsets
from witness.reduce.ordering import elimination_rank
from witness.reduce.system import System


def in_solving_order(system: System) -> System:
    """Number the components with successors first, and each one's nodes so that elimination stays sparse."""
    # scipy numbers strong components in the order in which its search leaves them: successors first.
    component = system.graph.scc
    assert (component.repeat(np.diff(system.graph.indptr)) >= component[system.graph.indices]).all()
    order = np.lexsort((elimination_rank(system.graph, system.paying_nodes), component))
    return keeping_nodes(replace(system, component=component), order)


def reachable_part(system: System) -> tuple[System, Ints]:
    """The nodes that a run can reach, in solving order and with no base cost; and the old number of each."""
    reached = np.flatnonzero(system.graph.reachable(system.initial > 0))
    system = keeping_nodes(system, reached)
    system = in_solving_order(replace(system, states=reached, node_of=np.arange(len(reached)), base_cost=0))
    return system, reached[np.argsort(system.node_of)].astype(np.int32)


def keeping_nodes(system: System, nodes: Ints) -> System:
    """Renumber the system as `nodes`, none of which may lead to a node left out."""
    number = np.full(system.num_nodes + 1, -1, np.int32)
    number[nodes] = np.arange(len(nodes))
    choices = entries_of(system.choice_start, nodes)
    system = with_choices(system, choices, np.diff(system.choice_start)[nodes])
    return replace(
        system,
        targets=number[system.targets],
        initial=system.initial[nodes],
        weight=system.weight[nodes].astype(np.int32),
        component=system.component[nodes].astype(np.int32),
        node_of=number[system.node_of],
    )


def keeping_choices(system: System, keep: Mask) -> System:
    counts = np.bincount(system.owner[keep], minlength=system.num_nodes)
    return with_choices(system, np.flatnonzero(keep), counts)


def with_choices(system: System, choices: Ints, counts: Ints) -> System:
    """Deal out `choices` in order, so that node i gets `counts[i]` of them."""
    entries = entries_of(system.entry_start, choices)
    return replace(
        system,
        choice_start=offsets(counts).astype(np.int32),
        entry_start=offsets(np.diff(system.entry_start)[choices]).astype(np.int32),
        targets=system.targets[entries],
        probabilities=system.probabilities[entries],
        gain=system.gain[choices],
        exit=system.exit[choices],
        model_choice=system.model_choice[choices],
    )


def keeping_entries(system: System, keep: Mask) -> System:
    counts = np.bincount(system.entry_choice[keep], minlength=system.num_choices)
    return replace(
        system,
        entry_start=offsets(counts).astype(np.int32),
        targets=system.targets[keep],
        probabilities=system.probabilities[keep],
    )


def losing_entries(system: System, lost: Mask, worth: Floats | float = 0.0) -> System:
    """Let the mass of some entries leave the system. Each of these adds its `worth` to its choice's gain."""
    leaving, gained = (
        np.bincount(system.entry_choice, amounts * lost, system.num_choices)
        for amounts in (system.probabilities, worth)
    )
    return replace(keeping_entries(system, ~lost), exit=system.exit + leaving, gain=system.gain + gained)


def merged(system: System, representative: Ints) -> System:
    """Move each node's price, states, initial mass and incoming entries to its representative.

    The nodes that represent no other are dropped, with their choices.
    """
    pairs = system.entry_choice.astype(np.int64) * system.num_nodes + representative[system.targets]
    pairs, first, entry = np.unique(pairs, return_index=True, return_inverse=True)
    probabilities, initial = system.probabilities[first] * 0, system.initial * 0
    weight = np.zeros(system.num_nodes, np.int64)
    np.add.at(probabilities, entry, system.probabilities)
    np.add.at(initial, representative, system.initial)
    np.add.at(weight, representative, system.weight)
    system = replace(
        system,
        entry_start=offsets(np.bincount(pairs // system.num_nodes, minlength=system.num_choices)),
        targets=pairs % system.num_nodes,
        probabilities=probabilities,
        initial=initial,
        weight=weight,
        node_of=representative[system.node_of],
    )
    return keeping_nodes(system, np.unique(representative))
