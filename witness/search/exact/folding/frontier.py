"""The best value at every cost: fold a system, and sweep over what is left from the gains upwards."""

import math
from contextlib import nullcontext, suppress
from dataclasses import dataclass

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.budget import Budget
from witness.numerics.analysis import Analysis
from witness.numerics.rational import TooCostly
from witness.numerics.tolerances import DOMINATION_ROUNDING, MOST_CYCLING, SMALLEST
from witness.search.exact.folding.folding import Folding
from witness.search.exact.folding.joining import NO_NODE, Joiner, Part
from witness.search.exact.folding.network import Folded, unfolded
from witness.search.exact.folding.options import ONE, Demands, Options
from witness.search.exact.tree.joins import most_parallel_joins

_MOST_NODES = 100_000
"""Each node is a Python object here."""
_MOST_OPEN_NODES = 6
"""The sweep remembers a value for each, and its lists grow exponentially with them."""


class TooWide(TooCostly):
    """What is left after folding is cyclic or too wide, so more time would not help."""


@dataclass(frozen=True, eq=False)
class Frontier:
    """Subsystems of ascending cost and value. The base cost is left out."""

    part: Part
    margin: float
    allowance: float
    interface: int
    """The most numbers that an option had."""

    @property
    def costs(self) -> Ints:
        return self.part.options.costs

    @property
    def values(self) -> Floats:
        return self.part.options.rows[:, 0]

    @property
    def ceilings(self) -> Floats:
        """No subsystem that costs less than the next of these has a greater value."""
        return (self.values + self.allowance) * (1 + self.margin)


def objection_to_folding(analysis: Analysis) -> str | None:
    if objection := objection_to_any_folds(analysis):
        return objection
    is_wide = most_parallel_joins(analysis.system) > 3 * _MOST_OPEN_NODES
    return "too many of its branches are tied together" if is_wide else None


def objection_to_any_folds(analysis: Analysis) -> str | None:
    system = analysis.system
    if system.has_adversary:
        return "under min, all choices count at once"
    if system.num_nodes > _MOST_NODES:
        return f"it has over {_MOST_NODES:,} nodes"
    if not analysis.is_reliable or analysis.cycling > MOST_CYCLING:
        return "floating point is too coarse for it"
    return None


def work_if_narrow(analysis: Analysis) -> int:
    """Ample for a narrow system, which takes work in proportion to its length. A wide one takes for ever."""
    return 30_000_000 + 100_000 * analysis.system.num_nodes


def frontier(
    analysis: Analysis,
    least_value: float,
    most_cost: int,
    budget: Budget,
    most_work: float = math.inf,
    allowance: float = 0.0,
) -> Frontier:
    """The best subsystems among those within both limits, and perhaps some others.

    Subsystems that are better than these by less than `allowance` may be overlooked, which saves work.

    Raises TooCostly if time or work runs out, or if what is left after folding is cyclic or too wide.
    """
    joiner = Joiner(budget, most_work)
    nodes, margin = folded(analysis, least_value, most_cost, joiner)
    return Frontier(_sweep(nodes, joiner, most_cost, allowance), margin, allowance, joiner.most_columns)


def folded(
    analysis: Analysis, least_value: float, most_cost: int, joiner: Joiner, most_pairs: int | None = None
) -> tuple[list[Folded], float]:
    """The network that is left after folding, and the share by which its values may be too low.

    With `most_pairs`, it stops where the joiner's work runs out, and does not raise TooCostly.
    """
    nodes = unfolded(analysis)
    # Each join and each hub forgives rounding, and dividing out a loop magnifies all errors.
    margin = (analysis.tolerance + 3 * DOMINATION_ROUNDING * len(nodes)) * (1 + analysis.cycling)
    # The whole value can spare `slack`, and loses at least `reach` times what a node's value loses.
    slack = analysis.probability * (1 + 2 * margin) - least_value
    least_values = [node.full_value * (1 - 2 * margin) - slack / max(node.reach, SMALLEST) for node in nodes]
    with suppress(TooCostly) if most_pairs else nullcontext():
        Folding(nodes, joiner, most_cost, least_values, most_pairs).run()
    return nodes, margin


def _sweep(nodes: list[Folded], joiner: Joiner, most_cost: int, allowance: float) -> Part:
    """Decide the nodes one by one. A row has the value at the root so far, then that of each open node."""
    root = nodes[-1]
    initial = dict(zip(root.exits, root.part.options.rows[0, 1:].tolist(), strict=True))
    decided = Part(Options(np.zeros(1, np.int64), np.zeros((1, 1))), NO_NODE)
    column: dict[int, int] = {}
    order = _sweep_order(nodes)
    inflow = _most_inflow(nodes, [number for number, _ in order])
    for number, still_open in order:
        node = nodes[number]
        for target in node.exits:
            del inflow[target][number]
        terms = [(ONE, 0), *((column[target], place) for place, target in enumerate(node.exits, 1))]
        products = [(0, 0, ONE)]
        for place, other in enumerate(still_open, 1):
            products += [(place, *term) for term in (terms if other == number else [(column[other], ONE)])]
        guest, (costs, rows) = node.part, node.part.options
        if number in initial:
            guest = Part(Options(costs, np.hstack([rows, rows * initial[number]])), guest.history)
            products += [(0, own, rows.shape[1] + place) for own, place in terms]
        undecided = [
            sum(flow for user, flow in inflow[other].items() if nodes[user] is not root)
            for other in still_open
        ]
        importance = np.array([1.0, *undecided])
        demands = Demands(
            most_cost, 0.0, importance, np.zeros(len(importance), np.int64), allowance / len(order)
        )
        decided = joiner.join(decided, guest, products, demands)
        column = {other: place for place, other in enumerate(still_open, 1)}
    return decided


def _most_inflow(nodes: list[Folded], order: list[int]) -> dict[int, dict[int, float]]:
    """For each node, a bound on the mass that each of its predecessors can send it."""
    inflow: dict[int, dict[int, float]] = {number: {} for number in order}
    for number in (len(nodes) - 1, *reversed(order)):
        arriving = sum(inflow[number].values()) if number in inflow else 1.0
        shares = nodes[number].part.options.rows.max(axis=0, initial=0)[1:].tolist()
        for target, share in zip(nodes[number].exits, shares, strict=True):
            inflow[target][number] = max(arriving * share * (1 + DOMINATION_ROUNDING), SMALLEST)
    return inflow


def _sweep_order(nodes: list[Folded]) -> list[tuple[int, list[int]]]:
    """Each node after its exits, with the nodes then open: the decided exits of undecided ones."""
    root = len(nodes) - 1
    users = {number: node.predecessors - {root} for number, node in enumerate(nodes) if node.predecessors}
    waiting = {number: len(nodes[number].exits) for number in users}
    ready = [number for number, count in waiting.items() if not count]
    order: list[tuple[int, list[int]]] = []
    open_nodes: list[int] = []

    def rank(number: int) -> tuple[int, int]:
        """Leave few nodes open, and among equals serve a node that waits for little else."""
        closed = sum(len(users[target]) == 1 for target in nodes[number].exits)
        return bool(users[number]) - closed, min((waiting[user] for user in users[number]), default=0)

    while ready:
        number = min(reversed(ready[-64:]), key=rank)
        ready.remove(number)
        for target in nodes[number].exits:
            users[target].remove(number)
        open_nodes = [other for other in (*open_nodes, number) if users[other]]
        if len(open_nodes) > _MOST_OPEN_NODES:
            raise TooWide
        order.append((number, open_nodes))
        for user in users[number]:
            waiting[user] -= 1
            if not waiting[user]:
                ready.append(user)
    if len(order) < len(users):
        raise TooWide
    return order
