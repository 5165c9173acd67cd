"""The two baselines for minimal witnesses. Both work on the relevant states, with no chains merged."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse import block_array, csr_array, eye_array

from treepart.arrays import Floats, Ints, entries_of
from treepart.partition.levels.layering import rooted_blocks
from witness.numerics.analysis import Analysis
from witness.reduce.system import System
from witness.search.exact.tree import front as fronts


def plain_milp(system: System, threshold: float, seconds: float) -> tuple[int, Ints | None]:
    """The textbook program with HiGHS's defaults: values for chains and Pmin, flows for Pmax.

    Returns its lower bound and its best subsystem, which nothing has checked.
    """
    nodes, choices = system.num_nodes, system.num_choices
    owner = csr_array((np.ones(choices), (np.arange(choices), system.owner)), shape=(choices, nodes))
    step = owner - csr_array((system.probabilities, system.targets, system.entry_start), shape=owner.shape)
    if system.maximise and not system.is_chain:
        most_flow = linprog(-np.ones(choices), A_ub=step.T, b_ub=system.initial).fun
        big = 1e6 if most_flow is None else -most_flow
        rows = [[None, step.T], [-big * eye_array(nodes), owner.T], [None, -system.gain[None]]]
        limits = [system.initial, np.zeros(nodes), [-threshold]]
    else:
        rows = [[None, step], [-eye_array(nodes), eye_array(nodes)], [None, -system.initial[None]]]
        limits = [system.gain, np.zeros(nodes), [-threshold]]
    matrix = block_array(rows)
    is_binary = np.arange(matrix.shape[1]) < nodes
    result = milp(
        is_binary * 1.0,
        constraints=LinearConstraint(matrix, ub=np.concatenate(limits)),
        integrality=is_binary,
        bounds=Bounds(0, np.where(is_binary, 1, np.inf)),
        options={"time_limit": seconds, "mip_rel_gap": 0},
    )
    lower = int(np.ceil(max(result.mip_dual_bound or 0, 0) - 1e-6))
    return lower, None if result.x is None else system.all_nodes[result.x[:nodes] > 0.5]


def papers_algorithm(system: System, threshold: float, known_size: int) -> int:
    """The size that Algorithm 2 finds, with the filter φ, domination and its two exclusion rules.

    It follows the layered tree partition, and is helped by treepart's compiled domination tests.
    """
    block_of, parent_of = rooted_blocks(system.graph, system.initial > 0)
    tails, heads = system.graph.edges()
    is_interface = system.initial > 0
    is_interface[heads[block_of[tails] != block_of[heads]]] = True
    depth = Analysis(system).depth
    goals_below = np.bincount(block_of[system.paying_nodes], minlength=len(parent_of))
    children: list[list[tuple[Ints, fronts.Front]]] = [[] for _ in parent_of]
    for block in reversed(range(len(parent_of))):
        members = np.flatnonzero(block_of == block)
        interface = members[is_interface[members]]
        front = None
        for subset in _models_of_phi(system, members, is_interface):
            for sizes, values in _successor_points(children[block]):
                _solve_block(system, subset, values, len(sizes))
                points = np.column_stack([values.get(node, np.zeros(len(sizes))) for node in interface])
                new = fronts.Front(sizes + len(subset), points, np.zeros((len(sizes), 2), np.int8))
                keep = (new.sizes == 0) | (new.sizes + depth[interface].min() - 1 <= known_size)
                if goals_below[block] == len(system.paying_nodes):
                    keep &= points.sum(axis=1) >= threshold * (1 - 1e-12)
                front = _undominated(system, new.select(keep) if front is None else front + new.select(keep))
        assert front is not None
        if block:
            children[parent_of[block]].append((interface, front))
            goals_below[parent_of[block]] += goals_below[block]
        children[block] = []
    return int(front.sizes[front.points @ system.initial[interface] >= threshold * (1 - 1e-12)].min())


def _undominated(system: System, front: fronts.Front) -> fronts.Front:
    if len(front) < 2:
        return front
    front = fronts.without_strongly_dominated(front)
    return fronts.without_convexly_dominated(front) if system.maximise or system.is_chain else front


def _models_of_phi(system: System, members: Ints, is_interface: np.ndarray) -> Iterator[list[int]]:
    inside = set(members.tolist())
    needs: dict[int, list[tuple[int, set[int]]]] = {node: [] for node in inside}
    for node in inside:
        for graph, is_exempt in ((system.graph, False), (system.graph.reverse, is_interface[node])):
            neighbours = set(graph.indices[graph.indptr[node] : graph.indptr[node + 1]].tolist())
            if neighbours and neighbours <= inside and not is_exempt:
                needs[max(node, *neighbours)].append((node, neighbours))
    pending: list[tuple[int, frozenset[int]]] = [(0, frozenset())]
    while pending:
        decided, subset = pending.pop()
        if decided == len(members):
            yield sorted(subset)
            continue
        node = int(members[decided])
        for option in (subset, subset | {node}):
            if all(needy not in option or option & neighbours for needy, neighbours in needs[node]):
                pending.append((decided + 1, option))


def _successor_points(children: list[tuple[Ints, fronts.Front]]) -> Iterator[tuple[Ints, dict[int, Floats]]]:
    """Every combination of the children's points, with those of the largest front in one batch."""
    if not children:
        yield np.zeros(1, np.int64), {}
        return
    *others, (interface, largest) = sorted(children, key=lambda child: len(child[1]))
    for rows in product(*(range(len(front)) for _, front in others)):
        sizes, values = largest.sizes, dict(zip(interface.tolist(), largest.points.T, strict=True))
        for (nodes, front), row in zip(others, rows, strict=True):
            sizes = sizes + front.sizes[row]
            values |= dict(zip(nodes.tolist(), front.points[row], strict=True))
        yield sizes, values


def _solve_block(system: System, subset: list[int], values: dict[int, Floats], count: int) -> None:
    """Value iteration, which takes one round unless the block has a cycle."""
    best, zero = np.max if system.maximise else np.min, np.zeros(count)
    moved = True
    while moved:
        moved = False
        for node in subset:
            options = []
            for choice in range(system.choice_start[node], system.choice_start[node + 1]):
                entries = entries_of(system.entry_start, np.array([choice]))
                terms = zip(system.targets[entries].tolist(), system.probabilities[entries], strict=True)
                options.append(sum((p * values.get(t, zero) for t, p in terms), zero + system.gain[choice]))
            value = best(options, axis=0)
            moved |= system.on_cycle[node] and (value > values.get(node, zero) * (1 + 1e-14)).any()
            values[node] = value
