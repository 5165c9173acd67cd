"""The moves of chosen states: every way to combine enabled edges, and every way to combine their branches.

Targets are numbered as they are met, so the order of these loops is the order of Storm's states.
"""

from __future__ import annotations

from typing import NamedTuple

from treepart.arrays import Ints
from treepart.expressions.exact import ONE, ZERO
from treepart.languages.network.successors.hashing import Rows, number_of
from treepart.languages.network.successors.machine import FOUND, QUESTION_WORDS, Memory, run
from treepart.model import ROW_TOLERANCE

MOST_STEPS = 5_000_000
"""The transitions of one state. Synchronising modules multiply theirs, so a short program can have more than
any memory holds."""

NO_ROOM, BAD_WEIGHTS = 1, 2
"""Why `expand` may stop, besides a negative address from the machine."""

DONE, MOVES, DETAIL = range(3)
"""In `Found.counts`: the states expanded, their moves, and the steps to make room for or the faulty edge."""

UNASSIGNED = -1
"""In place of the code of a transient variable's value."""

LOOP = 2**30
"""In place of the number of a synchronisation, for the loop of a deadlock."""


class Tables(NamedTuple):
    """Where the bytecode of each part begins, and which registers hold its results."""

    guards: int
    """Lists the enabled edges, and stops at a FOUND for each synchronisation in which all have one."""
    lists: Ints
    """The word at which each participant lists them."""
    weighing: Ints
    """For each edge, the code that computes its weights."""
    totals: Ints
    """For each edge, the register of the number that its weights must sum to, or -1."""
    branch_start: Ints
    weights: Ints
    """The register of each branch's weight."""
    updates: Ints
    """For each branch and each level of assignments, its code."""
    num_levels: int
    num_passed: int
    """The first registers hold so many transient variables, and the next ones what a level assigns."""
    first_varies_fastest: bool
    """Whether combinations are counted through with the first participant as the lowest digit."""


class Scratch(NamedTuple):
    """The move at hand. Participant p offers the branches `start[p]:start[p + 1]` that have a weight."""

    start: Ints
    branches: Ints
    weights: Ints
    picked: Ints


class Found(NamedTuple):
    """Moves in CSR form. A step's weight is the product of its factors."""

    counts: Ints
    states: Ints
    places: Ints
    """The number of each move's synchronisation times 2^32, plus the move's rank among those of it."""
    edge_start: Ints
    edges: Ints
    step_start: Ints
    targets: Ints
    factor_start: Ints
    factors: Ints
    passed: Ints
    """For each step, the code of each transient variable's value."""
    parents: Ints
    """For each state, the one whose step first led to it."""


class Batch(NamedTuple):
    chosen: Ints
    max_states: int
    max_steps: int
    is_resumed: bool
    """Whether the next state was begun by an earlier call. Then it is finished, whatever the limits."""


def expand(tables: Tables, memory: Memory, scratch: Scratch, states: Rows, found: Found, batch: Batch) -> int:
    """Go on through the chosen states, up to one that is not known, or until a limit is reached.

    Returns 0, or the reason why the next state could not be finished.
    """
    chosen, max_states, max_steps, is_resumed = batch
    counts, width = found.counts, states.width
    while counts[DONE] < len(chosen):
        state, before = chosen[counts[DONE]], counts[MOVES]
        is_open = state < states.size[0] < max_states and found.step_start[before] < max_steps
        if not (is_open or is_resumed):
            break
        for word in range(width):
            memory.words[QUESTION_WORDS + word] = states.words[state * width + word]
        stop = run(memory, tables.guards)
        while stop < 0 and memory.code[-stop] == FOUND:
            resume = memory.code[1 - stop]
            stop = _add_moves(tables, memory, scratch, states, found, state, -stop)
            if stop == 0:
                stop = run(memory, resume)
        if stop == 0 and counts[MOVES] == before:
            stop = _add_loop(tables, found, state)
        if stop != 0:
            counts[MOVES] = before
            return stop
        counts[DONE] += 1
        is_resumed = False
    return 0


def _add_loop(tables: Tables, found: Found, state: int) -> int:
    move = found.counts[MOVES]
    step = found.step_start[move]
    if step == len(found.targets):
        found.counts[DETAIL] = step + 1
        return NO_ROOM
    found.states[move], found.places[move], found.targets[step] = state, LOOP << 32, state
    found.factors[found.factor_start[step]], found.factor_start[step + 1] = ONE, found.factor_start[step] + 1
    found.edge_start[move + 1], found.step_start[move + 1] = found.edge_start[move], step + 1
    for place in range(step * tables.num_passed, (step + 1) * tables.num_passed):
        found.passed[place] = UNASSIGNED
    found.counts[MOVES] = move + 1
    return 0


def _add_moves(
    tables: Tables, memory: Memory, scratch: Scratch, states: Rows, found: Found, state: int, at: int
) -> int:
    """The moves of one synchronisation. Its FOUND gives its number, its first participant and their count."""
    words, first, count = memory.words, memory.code[at + 4], memory.code[at + 5]
    num_moves = 1
    for participant in range(count):
        num_moves = min(num_moves * words[tables.lists[first + participant]], 2 * MOST_STEPS)
    for combination in range(num_moves):
        move, digits = found.counts[MOVES], combination
        for turn in range(count):
            participant = turn if tables.first_varies_fastest else count - 1 - turn
            base = words[tables.lists[first + participant]]
            scratch.picked[participant] = digits % base if digits else 0
            digits = digits // base if digits else 0
        rank, num_steps, edge_start = 0, 1, found.edge_start[move]
        for participant in range(count):
            listed = tables.lists[first + participant]
            rank = rank * words[listed] + scratch.picked[participant]
            edge = words[listed + 1 + scratch.picked[participant]]
            stop = _offer(tables, memory, scratch, participant, edge)
            if stop != 0:
                found.counts[DETAIL] = edge
                return stop
            found.edges[edge_start + participant] = edge
            offered = scratch.start[participant + 1] - scratch.start[participant]
            num_steps = min(num_steps * offered, 2 * MOST_STEPS)
        step, room = found.step_start[move], num_moves if num_moves > MOST_STEPS else num_steps
        if step + room > len(found.targets) or states.size[0] + room > len(found.parents):
            found.counts[DETAIL] = step + room
            return NO_ROOM
        for outcome in range(num_steps):
            _pick_branches(tables, scratch, found, count, outcome, step + outcome)
            stop = _add_step(tables, memory, scratch, states, found, state, count, step + outcome)
            if stop != 0:
                return stop
        if num_steps > 0:  # rates of 0 make no move
            found.states[move], found.places[move] = state, memory.code[at + 3] << 32 | rank
            found.edge_start[move + 1], found.step_start[move + 1] = edge_start + count, step + num_steps
            found.counts[MOVES] = move + 1
    return 0


def _offer(tables: Tables, memory: Memory, scratch: Scratch, participant: int, edge: int) -> int:
    """Compute and check the weights of an edge, and list its branches that have one."""
    stop = run(memory, tables.weighing[edge]) if tables.weighing[edge] else 0
    if stop != 0:
        return stop
    end, total = scratch.start[participant], 0.0
    for branch in range(tables.branch_start[edge], tables.branch_start[edge + 1]):
        weight = int(memory.registers[tables.weights[branch]])
        if weight != ZERO:
            scratch.branches[end], scratch.weights[end] = branch, weight
            end, total = end + 1, total + memory.floats[weight]
            if not memory.floats[weight] >= 0:
                return BAD_WEIGHTS
    scratch.start[participant + 1] = end
    if tables.totals[edge] < 0:
        return 0
    wanted = memory.floats[int(memory.registers[tables.totals[edge]])]
    return 0 if abs(total - wanted) <= ROW_TOLERANCE * wanted else BAD_WEIGHTS


def _pick_branches(
    tables: Tables, scratch: Scratch, found: Found, count: int, digits: int, step: int
) -> None:
    first = end = found.factor_start[step]
    for turn in range(count):
        participant = turn if tables.first_varies_fastest else count - 1 - turn
        place = scratch.start[participant]
        base = scratch.start[participant + 1] - place
        if digits and base > 1:
            place, digits = place + digits % base, digits // base
        scratch.picked[participant] = scratch.branches[place]
        if scratch.weights[place] != ONE or (end == first and turn == count - 1):
            found.factors[end] = scratch.weights[place]
            end += 1
    found.factor_start[step + 1] = end


def _add_step(
    tables: Tables,
    memory: Memory,
    scratch: Scratch,
    states: Rows,
    found: Found,
    state: int,
    count: int,
    step: int,
) -> int:
    """Carry out the assignments of the picked branches, level by level, and number the result."""
    words, registers, width, num_passed = memory.words, memory.registers, states.width, tables.num_passed
    target = QUESTION_WORDS + width
    for number in range(2 * num_passed):
        registers[number] = UNASSIGNED
    for level in range(tables.num_levels):
        for word in range(QUESTION_WORDS, target):
            if level > 0:
                words[word] = words[word + width]
            words[word + width], words[word + 2 * width] = words[word], 0
        for participant in range(count):
            stop = run(memory, tables.updates[scratch.picked[participant] * tables.num_levels + level])
            if stop != 0:
                return stop
        for number in range(num_passed):
            if registers[num_passed + number] != UNASSIGNED:
                registers[number], registers[num_passed + number] = registers[num_passed + number], UNASSIGNED
    if tables.num_levels > 1:
        for word in range(width):
            words[QUESTION_WORDS + word] = states.words[state * width + word]
    for number in range(num_passed):
        found.passed[step * num_passed + number] = int(registers[number])
    found.parents[states.size[0]] = state  # in case the target is new
    found.targets[step] = number_of(states, words, target)
    return 0


INLINED = _add_loop, _add_moves, _offer, _pick_branches, _add_step
