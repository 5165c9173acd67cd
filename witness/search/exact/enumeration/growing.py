"""The compiled search through all subsystems of up to a given cost.

A subsystem grows from the initial nodes. An open node, one that mass waits at, is kept with one of its
choices, or dropped. Kept nodes are eliminated as they come, so each branch knows the value that it has
secured and the mass at each open node.
"""

from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints, Mask
from treepart.jit import inlined, kernel
from witness.numerics.analysis import Analysis
from witness.reduce.system import System
from witness.search.exact.enumeration.landmarks import PARTS, Landmarks
from witness.search.problems.rows import rows_of

MOST_NODES = 72
"""In a subsystem. The search is hopeless well before."""
_URGENCY = 1.3
"""An open node is decided this many times sooner for each state that it lies further from a gain. Such nodes
are seldom affordable, and dropping them early shows how much is lost."""
EXHAUSTED, PAUSED, TOO_DEEP = -1, -2, -3
_GAIN, _LOST = 0, 1
"""The first two columns of every row; the others are the nodes seen so far."""
_COLUMN, _BRANCH, _MAY_DROP, _KEPT, _SEEN, _COST, _PREPAID = range(7)
"""What each level of the stack records: its node's column, the branch taken, whether the node may be
dropped, how many nodes are kept and how many columns are in use, the cost, and the shares of the landmarks
that the kept choices meet."""


class Nodes(NamedTuple):
    """A system's arrays, with what the search knows of each node."""

    choice_start: Ints
    entry_start: Ints
    targets: Ints
    probabilities: Floats
    gain: Floats
    exit: Floats
    weight: Ints
    values: Floats
    height: Ints
    urgency: Floats
    is_paid: Mask
    """These nodes are never dropped."""
    landmarks: Landmarks


class _Stack(NamedTuple):
    levels: Ints
    """The last level holds the current depth."""
    waiting: Floats
    """For each level, the value secured and the mass that waits at each open node."""
    rows: Floats
    """For each kept node, where its mass goes once the nodes kept before it are eliminated."""
    kept_columns: Ints
    kept_choices: Ints
    node_of_column: Ints
    column_of_node: Ints
    met_by: Ints
    """For each landmark, the place among the kept nodes and the choice that met it last."""


def nodes_of(analysis: Analysis, is_paid: Mask, unit: int, landmarks: Landmarks) -> Nodes:
    """`unit` is the mean price of a state."""
    system, height = analysis.system, analysis.height
    urgency = _URGENCY ** np.minimum(height / unit, MOST_NODES * 10)
    return Nodes(
        *rows_of(system), system.exit, system.weight, analysis.values, height, urgency, is_paid, landmarks
    )


def num_columns(system: System) -> int:
    seen = np.count_nonzero(system.initial) + MOST_NODES * int(np.diff(system.entry_start).max())
    return 2 + min(int(seen), system.num_nodes)


def root_stack(system: System, landmarks: Landmarks) -> _Stack:
    columns, starts = num_columns(system), np.flatnonzero(system.initial)
    levels, waiting = np.zeros((columns + 2, 7), np.int64), np.zeros((columns + 1, columns))
    node_of_column, column_of_node = np.zeros(columns, np.int32), np.zeros(system.num_nodes, np.int32)
    seen = 2 + len(starts)
    node_of_column[2:seen], column_of_node[starts] = starts, np.arange(2, seen)
    waiting[0, 2:seen] = system.initial[starts]
    levels[0, _SEEN], levels[0, _BRANCH] = seen, -1
    rows, kept_columns = np.zeros((MOST_NODES, columns)), np.zeros(MOST_NODES, np.int32)
    met_by = np.full((len(landmarks.shares), 2), MOST_NODES, np.int32)
    return _Stack(
        levels, waiting, rows, kept_columns, kept_columns.copy(), node_of_column, column_of_node, met_by
    )


@inlined
def _forced_column(nodes: Nodes, stack: _Stack, depth: int) -> int:
    """An open node that is a kept one's last successor; 0 if there is none, -1 if a kept one has none."""
    forced = 0
    for kept in range(stack.levels[depth, _KEPT]):
        choice = stack.kept_choices[kept]
        alive, last = 2 * (nodes.gain[choice] > 0), 0
        for entry in range(nodes.entry_start[choice], nodes.entry_start[choice + 1]):
            if stack.waiting[depth, stack.column_of_node[nodes.targets[entry]]] >= 0:
                alive, last = alive + 1, stack.column_of_node[nodes.targets[entry]]
        if alive == 0:
            return -1
        if alive == 1 and stack.waiting[depth, last] > 0:
            forced = last
    return forced


@inlined
def _most_promising(nodes: Nodes, stack: _Stack, depth: int, floor: float, room: int) -> int:
    """The column of the open node that promises most; 0 if this branch cannot reach the floor."""
    waiting, seen, secured = stack.waiting, stack.levels[depth, _SEEN], stack.waiting[depth, _GAIN]
    # Until something is gained, part of the room is needed for the way from an open node to a gain.
    reserved = room + 1 if secured == 0 else 0
    for column in range(2, seen if secured == 0 else 2):
        if waiting[depth, column] > 0:
            node = stack.node_of_column[column]
            reserved = min(reserved, nodes.height[node] - nodes.weight[node])
    room -= reserved
    best, most, total, best_rate, free = 0, 0.0, 0.0, 0.0, 0.0
    for column in range(2, seen):
        node = stack.node_of_column[column]
        if waiting[depth, column] > 0 and nodes.weight[node] <= room:
            promise = waiting[depth, column] * nodes.values[node]
            total += promise
            if nodes.weight[node] > 0:
                best_rate = max(best_rate, promise / nodes.weight[node])
            else:
                free += promise
            if promise * nodes.urgency[node] > most:
                best, most = column, promise * nodes.urgency[node]
    return best if secured + min(total, free + best_rate * room) >= floor else 0


@inlined
def _newly_met(landmarks: Landmarks, stack: _Stack, kept: int, choice: int) -> int:
    """The shares of the landmarks that `choice` meets, and that the first `kept` choices do not."""
    met_by, total = stack.met_by, 0
    for entry in range(landmarks.start[choice], landmarks.start[choice + 1]):
        landmark = landmarks.met[entry]
        if met_by[landmark, 0] >= kept or stack.kept_choices[met_by[landmark, 0]] != met_by[landmark, 1]:
            met_by[landmark, 0], met_by[landmark, 1] = kept, choice
            total += landmarks.shares[landmark]
    return total


@inlined
def _keep(nodes: Nodes, stack: _Stack, depth: int, choice: int) -> None:
    """Eliminate the level's node under `choice`, and fill in the next level's mass and columns."""
    entry_start, targets, probabilities = nodes.entry_start, nodes.targets, nodes.probabilities
    levels, waiting, rows, kept_columns, kept_choices, node_of_column, column_of_node, _ = stack
    own, kept, seen = levels[depth, _COLUMN], levels[depth, _KEPT], levels[depth, _SEEN]
    for column in range(min(rows.shape[1], seen + entry_start[choice + 1] - entry_start[choice])):
        rows[kept, column] = 0
    rows[kept, _GAIN], rows[kept, _LOST] = nodes.gain[choice], nodes.exit[choice]
    for entry in range(entry_start[choice], entry_start[choice + 1]):
        target = targets[entry]
        if not (2 <= column_of_node[target] < seen and node_of_column[column_of_node[target]] == target):
            column_of_node[target], node_of_column[seen], waiting[depth, seen] = seen, target, 0.0
            for earlier in range(kept):
                rows[earlier, seen] = 0
            seen += 1
        rows[kept, column_of_node[target]] += probabilities[entry]
    for earlier in range(kept):
        mass = rows[kept, kept_columns[earlier]]
        if mass > 0:
            rows[kept, kept_columns[earlier]] = 0
            for column in range(seen):
                rows[kept, column] += mass * rows[earlier, column]
    rows[kept, own] = leaving = 0.0
    for column in range(_LOST, seen):
        leaving += rows[kept, column]
    scale = 1 / leaving if leaving > 0 else 0.0
    for column in range(seen):
        rows[kept, column] *= scale
        # Mass that reaches a dropped node waits there in vain; it is marked by a negative sign.
        before = waiting[depth, column]
        waiting[depth + 1, column] = (
            before if before < 0 else before + waiting[depth, own] * rows[kept, column]
        )
    if leaving == 0:
        rows[kept, _LOST] = 1
    waiting[depth + 1, own] = 0
    kept_columns[kept], kept_choices[kept] = own, choice
    levels[depth + 1, _KEPT], levels[depth + 1, _SEEN] = kept + 1, seen


@kernel
def resume(nodes: Nodes, stack: _Stack, floor: float, most_cost: int, steps: int) -> int:
    """Go on for some steps among subsystems that cost at most `most_cost`.

    Returns the number of kept nodes when they reach the floor, or else why it stopped.
    """
    choice_start, weight = nodes.choice_start, nodes.weight
    levels, waiting, node_of_column = stack.levels, stack.waiting, stack.node_of_column
    depth, owed = levels[-1, _COLUMN], nodes.landmarks.total
    for _ in range(steps):
        if depth < 0:
            return EXHAUSTED
        if levels[depth, _BRANCH] < 0:
            if levels[depth, _COST] > most_cost:
                depth -= 1
                continue
            if waiting[depth, _GAIN] >= floor and levels[depth, _BRANCH] == -1:
                levels[depth, _BRANCH], levels[-1, _COLUMN] = -2, depth
                return levels[depth, _KEPT]
            column = _most_promising(nodes, stack, depth, floor, most_cost - levels[depth, _COST])
            forced = _forced_column(nodes, stack, depth) if column > 0 else 0
            levels[depth, _COLUMN], levels[depth, _BRANCH] = column if forced == 0 else max(forced, 0), 0
            levels[depth, _MAY_DROP] = forced == 0 and not nodes.is_paid[node_of_column[column]]
        node, branch = node_of_column[levels[depth, _COLUMN]], levels[depth, _BRANCH]
        choices = choice_start[node + 1] - choice_start[node]
        if levels[depth, _COLUMN] == 0 or branch >= choices + levels[depth, _MAY_DROP]:
            depth -= 1
            continue
        if levels[depth, _KEPT] == MOST_NODES:
            return TOO_DEEP
        levels[depth, _BRANCH] += 1
        if branch < choices:
            choice, cost = choice_start[node] + branch, levels[depth, _COST] + weight[node]
            prepaid = levels[depth, _PREPAID] + _newly_met(
                nodes.landmarks, stack, levels[depth, _KEPT], choice
            )
            if (most_cost - cost) * PARTS < owed - prepaid:
                continue
            _keep(nodes, stack, depth, choice)
            levels[depth + 1, _COST], levels[depth + 1, _PREPAID] = cost, prepaid
        else:
            for column in range(levels[depth, _SEEN]):
                waiting[depth + 1, column] = waiting[depth, column]
            waiting[depth + 1, levels[depth, _COLUMN]] = -1
            for count in (_KEPT, _SEEN, _COST, _PREPAID):
                levels[depth + 1, count] = levels[depth, count]
        levels[depth + 1, _BRANCH] = -1
        depth += 1
    levels[-1, _COLUMN] = depth
    return PAUSED
