"""Branch and bound for small witnesses of chains and Pmax, however wide or cyclic the system.

A subsystem grows from the initial nodes. The open node that promises most is kept with one of its choices,
or dropped. Kept nodes are eliminated as they come, so each branch knows the probability that it has
secured and the mass that waits at each open node. The size allowed rises until a witness appears.
"""

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.budget import Budget
from treepart.jit import kernel, subroutine
from witness.reduce.system import System
from witness.search.incumbent import Incumbent

_MOST_NODES = 64
_MOST_COLUMNS = 1000
_EXHAUSTED, _PAUSED, _TOO_DEEP = -1, -2, -3
_GAIN, _LOST = 0, 1
"""The first two columns of every row; the others are the nodes seen so far."""
_COLUMN, _BRANCH, _KEPT, _SEEN, _SIZE = range(5)
"""What each level of the stack records: its node's column, the branch taken, and three counts."""

Net = tuple[Ints, Ints, Ints, Floats, Floats, Floats, Ints, Floats, Ints]
Stack = tuple[Ints, Floats, Floats, Ints, Ints, Ints]


def suits_enumeration(incumbent: Incumbent) -> bool:
    problem, system = incumbent.problem, incumbent.problem.system
    return problem.is_reliable and (system.maximise or system.is_chain) and _columns(system) <= _MOST_COLUMNS


def _columns(system: System) -> int:
    seen = np.count_nonzero(system.initial) + _MOST_NODES * int(np.diff(system.entry_start).max())
    return 2 + min(int(seen), system.num_nodes)


def search_by_enumeration(incumbent: Incumbent, budget: Budget) -> None:
    problem, system = incumbent.problem, incumbent.problem.system
    rows = system.choice_start, system.entry_start, system.targets, system.probabilities
    net = (*rows, system.gain, system.exit, system.weight, problem.analysis.values, problem.analysis.height)
    while not budget.expired():
        size, stack = incumbent.lower, _root_stack(system)
        _, _, _, kept_columns, node_of_column, _ = stack
        while (kept := _resume(net, stack, problem.floor, size - system.base_cost)) != _EXHAUSTED:
            if kept >= 0:
                incumbent.offer(np.sort(node_of_column[kept_columns[:kept]]), "enumeration")
            if budget.expired() or kept == _TOO_DEEP:
                return
        incumbent.raise_lower(size + 1, "enumeration")


def _root_stack(system: System) -> Stack:
    """The levels, their waiting mass, the kept nodes' rows and columns, and the columns both ways.

    The last level holds the current depth.
    """
    columns, starts = _columns(system), np.flatnonzero(system.initial)
    levels, waiting = np.zeros((columns + 2, 5), np.int64), np.zeros((columns + 1, columns))
    node_of_column, column_of_node = np.zeros(columns, np.int32), np.zeros(system.num_nodes, np.int32)
    seen = 2 + len(starts)
    node_of_column[2:seen], column_of_node[starts] = starts, np.arange(2, seen)
    waiting[0, 2:seen] = system.initial[starts]
    levels[0, _SEEN], levels[0, _BRANCH] = seen, -1
    rows, kept_columns = np.zeros((_MOST_NODES, columns)), np.zeros(_MOST_NODES, np.int32)
    return levels, waiting, rows, kept_columns, node_of_column, column_of_node


@subroutine
def _most_promising(net: Net, stack: Stack, depth: int, floor: float, room: int) -> int:
    """The column of the open node to branch on; 0 if this branch cannot reach the floor."""
    weight, values, height = net[6:]
    levels, waiting, _, _, node_of_column, _ = stack
    best, most, total, best_rate, can_gain = 0, 0.0, 0.0, 0.0, False
    for column in range(2, levels[depth, _SEEN]):
        node = node_of_column[column]
        if waiting[depth, column] > 0 and weight[node] <= room:
            promise = waiting[depth, column] * values[node]
            total += promise
            best_rate = max(best_rate, promise / weight[node])
            can_gain = can_gain or height[node] <= room
            if promise > most:
                best, most = column, promise
    secured = waiting[depth, _GAIN]
    return best if secured + min(total, best_rate * room) >= floor and (can_gain or secured > 0) else 0


@subroutine
def _keep(net: Net, stack: Stack, depth: int, choice: int) -> None:
    """Eliminate the level's node under `choice`, and fill in the next level's mass and columns."""
    _, entry_start, targets, probabilities, gain, exit_mass = net[:6]
    levels, waiting, rows, kept_columns, node_of_column, column_of_node = stack
    own, kept, seen = levels[depth, _COLUMN], levels[depth, _KEPT], levels[depth, _SEEN]
    for column in range(min(rows.shape[1], seen + entry_start[choice + 1] - entry_start[choice])):
        rows[kept, column] = 0
    rows[kept, _GAIN], rows[kept, _LOST] = gain[choice], exit_mass[choice]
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
    kept_columns[kept] = own
    levels[depth + 1, _KEPT], levels[depth + 1, _SEEN] = kept + 1, seen


@kernel(
    "i8(Tuple((i4[::1], i4[::1], i4[::1], f8[::1], f8[::1], f8[::1], i4[::1], f8[::1], i8[::1])), "
    "Tuple((i8[:, ::1], f8[:, ::1], f8[:, ::1], i4[::1], i4[::1], i4[::1])), f8, i8)"
)
def _resume(net: Net, stack: Stack, floor: float, size: int) -> int:
    """Go on searching among subsystems of at most `size` states.

    Returns the number of kept nodes when they reach the floor, or else why it stopped.
    """
    choice_start, weight = net[0], net[6]
    levels, waiting, _, _, node_of_column, _ = stack
    depth = levels[-1, _COLUMN]
    for _ in range(100_000):
        if depth < 0:
            return _EXHAUSTED
        if levels[depth, _BRANCH] < 0:
            if waiting[depth, _GAIN] >= floor and levels[depth, _BRANCH] == -1:
                levels[depth, _BRANCH], levels[-1, _COLUMN] = -2, depth
                return levels[depth, _KEPT]
            levels[depth, _COLUMN] = _most_promising(net, stack, depth, floor, size - levels[depth, _SIZE])
            levels[depth, _BRANCH] = 0
        node, branch = node_of_column[levels[depth, _COLUMN]], levels[depth, _BRANCH]
        choices = choice_start[node + 1] - choice_start[node]
        if levels[depth, _COLUMN] == 0 or branch > choices:
            depth -= 1
            continue
        if levels[depth, _KEPT] == _MOST_NODES:
            return _TOO_DEEP
        if branch < choices:
            _keep(net, stack, depth, choice_start[node] + branch)
            levels[depth + 1, _SIZE] = levels[depth, _SIZE] + weight[node]
        else:
            for column in range(levels[depth, _SEEN]):
                waiting[depth + 1, column] = waiting[depth, column]
            waiting[depth + 1, levels[depth, _COLUMN]] = -1
            for count in (_KEPT, _SEEN, _SIZE):
                levels[depth + 1, count] = levels[depth, count]
        levels[depth, _BRANCH] += 1
        levels[depth + 1, _BRANCH] = -1
        depth += 1
    levels[-1, _COLUMN] = depth
    return _PAUSED
