"""The Markov chains M1 and M2 of a nonnegative matrix-pair chain problem in three dimensions.

Layer j has a left and a right triple of states, which pass probability to the next layer by the
left and the right matrix of pair j. The last layer is one triple, and leads to the goal. A *good*
subsystem keeps one whole triple of each layer, so its probability is a product of the problem.
In M2 each triple is a cycle that is left with probability 1 - gamma at most, so that a part of a
triple is nearly worthless. M1 is the case gamma = 0.

States are numbered in order: the initial state, the triples, the goal, and then one sink for the
probability that each layer loses. A single sink would touch all layers and make the chain wide.
"""

from collections.abc import Sequence

import numpy as np
from gmpy2 import mpq

from treepart.arrays import offsets
from treepart.model import Model
from treepart.numbers import Numbers
from witness.hardness.matrix_pairs import Matrix, MatrixPairs, Vector

Row = dict[int, mpq]

INITIAL_STATE = 0


def chain(problem: MatrixPairs, gamma: mpq) -> Model:
    """M2 with cycles of probability `gamma`, or M1 if that is 0.

    Raises ValueError unless the entries are small and even enough to give probabilities.

    Examples
    --------
    >>> from witness.hardness.lifting import to_nearly_uniform
    >>> from witness.hardness.rotations import from_partition
    >>> chain(to_nearly_uniform(from_partition([1, 1]), mpq(1, 100)), gamma=mpq(0)).num_states
    21
    """
    length = len(problem.pairs)
    goal = _goal_state(length)
    layers = [[_entering(0, length, problem.start)]]
    for layer, sides in enumerate([*problem.pairs, (tuple((entry,) for entry in problem.final),)]):
        layers.append(
            [row for side, block in enumerate(sides) for row in _gadget(layer, side, length, block, gamma)]
        )
    rows = [_with_loss(row, goal + 1 + index) for index, layer in enumerate(layers) for row in layer]
    rows += [{state: mpq(1)} for state in range(goal, goal + 1 + len(layers))]
    return _model(rows, goal)


def good_subsystem(choice: Sequence[int]) -> list[int]:
    """The states whose probability is the product that `choice` selects.

    Examples
    --------
    >>> good_subsystem([1])
    [0, 4, 5, 6, 7, 8, 9, 10]
    """
    triples = (_triple(layer, side) for layer, side in enumerate([*choice, 0]))
    return [INITIAL_STATE, *(state for triple in triples for state in triple), _goal_state(len(choice))]


def _triple(layer: int, side: int) -> range:
    first = 1 + 6 * layer + 3 * side
    return range(first, first + 3)


def _goal_state(length: int) -> int:
    return _triple(length, 0).stop


def _entering(layer: int, length: int, weights: Vector) -> Row:
    """Transitions with these weights into each triple of `layer`, or past the last into the goal."""
    if layer > length:
        return {_goal_state(length): weights[0]}
    sides = (0, 1) if layer < length else (0,)
    return {s: weight for side in sides for s, weight in zip(_triple(layer, side), weights, strict=True)}


def _gadget(layer: int, side: int, length: int, block: Matrix, gamma: mpq) -> list[Row]:
    """The rows of a triple that, kept whole, reaches the next layer with the probabilities `block`."""
    rows = []
    for here, following in ((0, 1), (1, 2), (2, 0)):
        direct = tuple(a - gamma * b for a, b in zip(block[here], block[following], strict=True))
        rows.append({_triple(layer, side)[following]: gamma, **_entering(layer + 1, length, direct)})
    return rows


def _with_loss(row: Row, sink: int) -> Row:
    complete = {**row, sink: 1 - sum(row.values())}
    if min(complete.values()) < 0:
        raise ValueError("the entries are too large, or too uneven for gamma, to give probabilities")
    return {target: complete[target] for target in sorted(complete) if complete[target] > 0}


def _model(rows: list[Row], goal: int) -> Model:
    targets = np.array([target for row in rows for target in row], np.int32)
    initial = np.array([INITIAL_STATE])
    return Model(
        model_type="dtmc",
        choice_start=np.arange(len(rows) + 1),
        entry_start=offsets(np.array([len(row) for row in rows])),
        targets=targets,
        numbers=Numbers.from_rationals(value for row in rows for value in row.values()),
        names=np.arange(len(rows)),
        initial=initial,
        num_transitions=len(targets),
        labels={"init": initial, "goal": np.array([goal])},
        source="<hard instance>",
    )
