"""The compiled inner loop of the annealing.

A move takes one node a level up or down, with all the nodes that this forces along. Each moved node
goes to the parent or to a child of its block. In a tree, going down can join children of one block;
these merges are priced and made at once. Splits are found by recomputing the blocks between sweeps.
"""

import math
from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.jit import kernel, subroutine
from treepart.partition.levels.condensation import Adjacency, degree
from treepart.partition.levels.draws import is_accepted, next_random, random_below, random_limit
from treepart.partition.levels.layering import path_blocks, tree_blocks

# The columns of the table of blocks. LEADER is the union-find of the merges made; the last three
# describe the move being priced: its merges, the loads after it, and the list of blocks it touches.
PARENT, CHILD, LEADER, LOAD, GROUP, NEW_LOAD, TOUCHED = range(7)
# The columns of the table of nodes. PLACE is a node's position in the list MOVED, or -1.
BLOCK, PLACE, MOVED, CROWDED = range(4)
NONE = -1


class Subject(NamedTuple):
    """The graph that is partitioned, and whether its blocks may branch."""

    graph: Adjacency
    weight: Ints
    component: Ints
    branching: bool


class Walk(NamedTuple):
    """The present levels, the levels that last beat the record, and the nodes at which moves start."""

    level: Ints
    best: Ints
    region: Ints


class Rule(NamedTuple):
    """How moves are drawn and judged during one call."""

    cost: Floats
    """The cost of a block, by its load. It covers the present loads, and no move leads beyond it."""
    aim: int
    """Half of the moves start in blocks with a greater load."""
    temperature: float
    reach: int
    """A move of k nodes is tried with probability reach / k, so every scale gets the same share of time."""
    work: int
    """About how many nodes are visited before the call returns."""


@subroutine
def _find(blocks: Ints, column: int, block: int) -> int:
    while blocks[block, column] != block:
        blocks[block, column] = blocks[blocks[block, column], column]
        block = blocks[block, column]
    return block


@subroutine
def _open(blocks: Ints, block: int, parent: int) -> None:
    blocks[block, PARENT], blocks[block, CHILD] = parent, NONE
    blocks[block, LEADER], blocks[block, LOAD], blocks[block, GROUP] = block, 0, NONE
    if parent != NONE:
        blocks[parent, CHILD] = block


@subroutine
def _touch(blocks: Ints, block: int, gain: int, touched: int) -> int:
    if blocks[block, GROUP] == NONE:
        blocks[block, GROUP], blocks[block, NEW_LOAD] = block, blocks[block, LOAD]
        blocks[touched, TOUCHED] = block
        touched += 1
    blocks[block, NEW_LOAD] += gain
    return touched


@subroutine
def gather(graph: Adjacency, level: Ints, nodes: Ints, first: int, step: int, limit: int) -> int:
    """List the nodes that must move along with `first`, stopping once there are more than `limit`."""
    forward_start, forward, backward_start, backward = graph
    nodes[0, MOVED], nodes[first, PLACE] = first, 0
    done, count = 0, 1
    while done < count <= limit:
        node = nodes[done, MOVED]
        done += 1
        for edge in range(forward_start[node], forward_start[node + 1]):
            other = forward[edge]
            if level[other] == level[node] + (step < 0) and nodes[other, PLACE] == NONE:
                nodes[count, MOVED], nodes[other, PLACE] = other, count
                count += 1
        for edge in range(backward_start[node], backward_start[node + 1]):
            other = backward[edge]
            if level[other] == level[node] - (step > 0) and nodes[other, PLACE] == NONE:
                nodes[count, MOVED], nodes[other, PLACE] = other, count
                count += 1
    return count


@subroutine
def _plan_shift(
    weight: Ints, nodes: Ints, blocks: Ints, count: int, column: int, used: int
) -> tuple[int, int]:
    """Send each moved node to its block's PARENT or CHILD, opening that block if there is none."""
    touched = 0
    for place in range(count):
        node = nodes[place, MOVED]
        old = nodes[node, BLOCK] = _find(blocks, LEADER, nodes[node, BLOCK])
        if blocks[old, column] == NONE:
            _open(blocks, used, old if column == CHILD else NONE)
            if column == PARENT:
                blocks[old, PARENT], blocks[used, CHILD] = used, old
            used += 1
        touched = _touch(blocks, old, -weight[node], touched)
        touched = _touch(blocks, _find(blocks, LEADER, blocks[old, column]), weight[node], touched)
    return touched, used


@subroutine
def _plan_descent(
    graph: Adjacency, weight: Ints, level: Ints, nodes: Ints, blocks: Ints, count: int, used: int
) -> int:
    """Give each moved node the new block `used + place`, and group it with those of its successors."""
    start, successors, touched = graph.forward_start, graph.forward, 0
    for place in range(count):
        node = nodes[place, MOVED]
        old = nodes[node, BLOCK] = _find(blocks, LEADER, nodes[node, BLOCK])
        _open(blocks, used + place, old)
        touched = _touch(blocks, old, -weight[node], touched)
        touched = _touch(blocks, used + place, weight[node], touched)
    for place in range(count):
        node = nodes[place, MOVED]
        for edge in range(start[node], start[node + 1]):
            head = successors[edge]
            if level[head] == level[node]:
                other = used + nodes[head, PLACE]
            else:
                other = _find(blocks, LEADER, nodes[head, BLOCK])
                touched = _touch(blocks, other, 0, touched)
            one, other = _find(blocks, GROUP, used + place), _find(blocks, GROUP, other)
            blocks[max(one, other), GROUP] = min(one, other)
    for index in range(touched):
        block = blocks[index, TOUCHED]
        if blocks[block, GROUP] != block:
            blocks[_find(blocks, GROUP, block), NEW_LOAD] += blocks[block, NEW_LOAD]
            blocks[block, NEW_LOAD] = 0
    return touched


@subroutine
def _price(blocks: Ints, touched: int, cost: Floats) -> float:
    rise = 0.0
    for index in range(touched):
        block = blocks[index, TOUCHED]
        if blocks[block, NEW_LOAD] >= len(cost):
            return math.inf
        rise += cost[blocks[block, NEW_LOAD]] - cost[blocks[block, LOAD]]
    return rise


@subroutine
def _commit_loads(blocks: Ints, touched: int, record: int) -> int:
    """Make the planned merges and loads real; return how many more blocks now reach `record`."""
    gained = 0
    for index in range(touched):
        block = blocks[index, TOUCHED]
        gained += int(blocks[block, NEW_LOAD] >= record) - int(blocks[block, LOAD] >= record)
        blocks[block, LOAD], blocks[block, LEADER] = blocks[block, NEW_LOAD], blocks[block, GROUP]
    return gained


@subroutine
def _commit_nodes(
    level: Ints, nodes: Ints, blocks: Ints, count: int, step: int, merging: bool, used: int
) -> int:
    first_new = used
    for place in range(count):
        node = nodes[place, MOVED]
        level[node] += step
        if merging:
            nodes[node, BLOCK] = _find(blocks, LEADER, first_new + place)
            used = max(used, nodes[node, BLOCK] + 1)
        else:
            nodes[node, BLOCK] = blocks[nodes[node, BLOCK], CHILD if step > 0 else PARENT]
    return used


@subroutine
def _fill_tables(weight: Ints, block_of: Ints, parent_of: Ints, nodes: Ints, blocks: Ints) -> None:
    for block in range(len(parent_of)):
        _open(blocks, block, parent_of[block])
    for node in range(len(weight)):
        nodes[node, BLOCK], nodes[node, PLACE] = block_of[node], NONE
        blocks[block_of[node], LOAD] += weight[node]


@subroutine
def _list_crowded(region: Ints, nodes: Ints, blocks: Ints, aim: int) -> int:
    crowded = 0
    for node in region:
        if blocks[nodes[node, BLOCK], LOAD] > aim:
            nodes[crowded, CROWDED] = node
            crowded += 1
    return crowded


@subroutine
def _note_record(level: Ints, blocks: Ints, used: int, record: int, best: Ints) -> tuple[int, int]:
    """Copy the levels if they beat `record`; return the record and how many blocks reach it."""
    width = reaching = 0
    for block in range(used):
        width = max(width, blocks[block, LOAD])
    if width < record:
        record = width
        for node in range(len(level)):
            best[node] = level[node]
    for block in range(used):
        reaching += blocks[block, LOAD] >= record
    return record, reaching


@kernel
def anneal(subject: Subject, walk: Walk, rule: Rule, record: int, seed: int) -> int:
    """Change `walk.level` by random moves, and return the least width met, or `record` if that is less."""
    graph, weight, component, branching = subject
    level, best, region = walk
    cost, aim, temperature, reach, work = rule
    random = seed
    size = len(level)
    nodes, blocks = np.empty((size, 4), np.int32), np.empty((3 * size + 1, 7), np.int32)
    while work > 0:
        block_of, parent_of = tree_blocks(graph, level) if branching else path_blocks(component, level)
        used = len(parent_of)
        _fill_tables(weight, block_of, parent_of, nodes, blocks)
        crowded = _list_crowded(region, nodes, blocks, aim)
        record, reaching = _note_record(level, blocks, used, record, best)
        work -= size + (len(graph.forward) >> 3)
        sweep_end = max(work - (12 if branching else 48) * size, 0)
        while work > sweep_end and used <= 2 * size:
            random = next_random(random)
            step = 1 if random & (1 << 32) else -1
            focused = crowded > 0 and random & (1 << 31) != 0
            first = (
                nodes[random_below(random, crowded), CROWDED]
                if focused
                else region[random_below(random, len(region))]
            )
            random = next_random(random)
            limit = random_limit(random, reach)
            count = gather(graph, level, nodes, first, step, limit)
            work -= count + 1
            if count <= limit:
                merging = branching and step > 0
                if merging:
                    touched = _plan_descent(graph, weight, level, nodes, blocks, count, used)
                else:
                    touched, used = _plan_shift(
                        weight, nodes, blocks, count, CHILD if step > 0 else PARENT, used
                    )
                random = next_random(random)
                if is_accepted(random, _price(blocks, touched, cost) / temperature):
                    reaching += _commit_loads(blocks, touched, record)
                    used = _commit_nodes(level, nodes, blocks, count, step, merging, used)
                for index in range(touched):
                    blocks[blocks[index, TOUCHED], GROUP] = NONE
                if reaching == 0:
                    record, reaching = _note_record(level, blocks, used, record, best)
                    work -= size >> 4
            for place in range(count):
                node = nodes[place, MOVED]
                nodes[node, PLACE] = NONE
                work -= degree(graph, node) >> 4
    return record
