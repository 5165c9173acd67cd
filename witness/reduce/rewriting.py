"""Rewritings of a system that keep its witnesses, or relax them.

No step subtracts: the mass that leaves a choice is tracked beside the mass that stays, so a loop that
is left with probability 1e-20 loses no accuracy.
"""

from dataclasses import replace

import numpy as np
from gmpy2 import mpq
from scipy.sparse import csc_array, eye_array
from scipy.sparse.linalg import spilu

from treepart.arrays import Floats, Ints, Mask, entries_of, mask_of, offsets
from treepart.graph import Graph
from witness.reduce.system import SMALLEST, Reals, System


def with_restarts_paid(system: System, threshold: mpq) -> System:
    """Cut the cycles through the only initial node, by paying the threshold's worth for each return to it.

    Without end components, a value x = a + bx has b < 1, so x >= t exactly when a + bt >= t. The new system
    thus has the same witnesses for this threshold, though not the same probabilities.
    """
    (start,) = np.flatnonzero(system.initial > 0).tolist()
    worth = (threshold if system.is_exact else float(threshold)) / system.initial[start]
    return in_solving_order(_with_entries_paid(system, start, worth))


def truncated(system: System, core: Mask, values: Floats) -> tuple[System, Ints]:
    """Let each node outside `core` pay its full value at once; also returns each node's old number.

    Every witness of `system` contains a witness of the result, so its lower bounds carry over.
    """
    outside = ~core[system.owner]
    system = replace(
        _keeping_entries(system, ~outside[system.entry_choice]),
        gain=np.where(outside, np.maximum(values, SMALLEST)[system.owner], system.gain),
        exit=np.where(outside, 1.0, system.exit),
    )
    reached = np.flatnonzero(system.graph.reachable(system.initial > 0))
    system = replace(_selected(system, reached), states=reached, node_of=np.arange(len(reached)))
    system = in_solving_order(system)
    return system, reached[np.argsort(system.node_of)].astype(np.int32)


def _keeping_entries(system: System, keep: Mask) -> System:
    return replace(
        system,
        entry_start=offsets(np.bincount(system.entry_choice[keep], minlength=system.num_choices)),
        targets=system.targets[keep],
        probabilities=system.probabilities[keep],
    )


def without_loops(system: System) -> System:
    """Condition each choice on leaving its node. One that never leaves just loses its mass."""
    loops = system.targets == system.owner[system.entry_choice]
    looping = mask_of(system.entry_choice[loops], system.num_choices)
    system = _keeping_entries(system, ~loops)
    leaving = system.exit.copy()
    np.add.at(leaving, system.entry_choice, system.probabilities)
    divisor = np.where(looping & (leaving > 0), leaving, 1)
    return replace(
        system,
        probabilities=system.probabilities / divisor[system.entry_choice],
        exit=np.where(leaving > 0, system.exit / divisor, system.exit + 1),
        magnification=1.0 if system.is_exact else system.magnification / float(divisor.min()),
    )


def with_chains_merged(system: System) -> System:
    """Merge s and t where t is the only successor of s and s the only way into t."""
    graph = system.graph
    tails, heads = graph.edges()
    only_way_in = (np.bincount(heads, minlength=system.num_nodes) == 1) & ~(system.initial > 0)
    link = (np.diff(graph.indptr) == 1)[tails] & only_way_in[heads]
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
        weight=np.bincount(last, minlength=system.num_nodes),
        targets=last[system.targets],
        node_of=last[system.node_of],
    )
    return without_loops(_selected(scaled, np.unique(last)))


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
    """Turn a lone goal into gains: it is in every witness, and would tie all branches together."""
    if len(system.paying_nodes) != 1 or system.initial[system.paying_nodes[0]] > 0:
        return system
    sink = system.paying_nodes[0]
    system = _with_entries_paid(system, sink, system.gain[system.choice_start[sink]])
    return _selected(system, np.delete(system.all_nodes, sink))


def _with_entries_paid(system: System, node: int, worth: float | mpq) -> System:
    """Replace the entries into `node` by gains."""
    paid = system.targets == node
    choices, mass = system.entry_choice[paid], system.probabilities[paid]
    gain, exit_mass = system.gain.copy(), system.exit.copy()
    gain[choices] += _positive(mass * worth, mass)
    exit_mass[choices] += mass
    return replace(_keeping_entries(system, ~paid), gain=gain, exit=exit_mass)


def in_solving_order(system: System) -> System:
    # scipy numbers strong components in the order in which its search leaves them: successors first.
    component = system.graph.scc
    tails, heads = system.graph.edges()
    assert (component[tails] >= component[heads]).all()
    order = np.lexsort((_elimination_rank(system.graph), component))
    return _selected(replace(system, component=component), order)


def _elimination_rank(graph: Graph) -> Ints:
    """An order within components that keeps Gaussian elimination sparse."""
    cyclic = np.bincount(graph.scc)[graph.scc] > 32
    rank = np.zeros(graph.num_vertices, np.int64)
    if cyclic.any():
        tails, heads = graph.edges()
        inside = graph.scc[tails] == graph.scc[heads]
        pattern = Graph.from_edges(graph.num_vertices, tails[inside], heads[inside]).subgraph(cyclic).matrix()
        dominant = csc_array(pattern + eye_array(pattern.shape[0]) * (4.0 * pattern.nnz))
        # A factorisation that drops everything costs little more than its column ordering.
        rank[cyclic] = spilu(dominant, drop_tol=1.0, fill_factor=1, diag_pivot_thresh=0).perm_c
    return rank


def _selected(system: System, nodes: Ints) -> System:
    """Renumber the system as `nodes`, none of which may lead to a node left out."""
    number = np.full(system.num_nodes + 1, -1, np.int32)
    number[nodes] = np.arange(len(nodes))
    choices = entries_of(system.choice_start, nodes)
    entries = entries_of(system.entry_start, choices)
    return replace(
        system,
        choice_start=offsets(np.diff(system.choice_start)[nodes]).astype(np.int32),
        entry_start=offsets(np.diff(system.entry_start)[choices]).astype(np.int32),
        targets=number[system.targets[entries]],
        probabilities=system.probabilities[entries],
        gain=system.gain[choices],
        exit=system.exit[choices],
        initial=system.initial[nodes],
        weight=system.weight[nodes].astype(np.int32),
        component=system.component[nodes].astype(np.int32),
        node_of=number[system.node_of],
        model_choice=system.model_choice[choices],
    )
