"""Compiling an order of the components into the linear steps of the tree algorithm.

The decided nodes fall into connected regions. All that the undecided choices need to know of a region is
what it adds to each of them, so a partial subsystem is a size and one such sum for each *slot*. Choices
whose sums are proportional share a slot. A step either decides one component or joins two regions.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from treepart.arrays import Floats, Ints, Mask
from treepart.budget import Budget
from witness.numerics.analysis import Analysis
from witness.reduce.system import Reals, System
from witness.search.exact.tree.orders import Order
from witness.search.exact.tree.subsets import useful_subsets

Terms = tuple[tuple[int, Any], ...]
"""Columns of a step's right operand, with their coefficients."""


@dataclass(frozen=True, eq=False)
class Decision:
    """The component first..stop-1, whose choice i receives `scale[i]` times slot `source[i]`."""

    first: int
    stop: int
    subsets: Mask
    source: Ints
    scale: Reals


@dataclass(frozen=True, eq=False)
class Step:
    """Makes a region's new slots from its old ones and from a right operand.

    They are `left[source] * scale + right @ added`. `left` is the number of an earlier step, or -1 for a new
    region. `right` is the number of the step that made another region, or a component whose values are added.
    """

    left: int
    right: int | Decision
    source: Ints
    scale: Reals
    added: Reals
    full: Floats
    """Each new slot's value if every node is kept."""
    forced_flow: Floats
    importance: Floats
    holds_all_gains: bool
    states_above: int
    """The least cost of the undecided nodes on a path from an initial state into the region."""


@dataclass(frozen=True)
class Plan:
    steps: list[Step]
    cost: float
    interface: int
    """The most slots that any step has."""
    order: Order


@dataclass(eq=False)
class _Slot:
    users: dict[int, Any] = field(default_factory=dict)
    """The undecided choices that receive this slot, each with its scale."""
    full: float = 0.0
    forced_flow: float = 0.0
    importance: float = 0.0
    depth: float = np.inf


@dataclass(eq=False)
class _Region:
    step: int = -1
    slots: list[_Slot] = field(default_factory=list)
    slot_of: dict[int, _Slot] = field(default_factory=dict)
    paying_nodes: int = 0
    joined_into: _Region | None = None


class Planner:
    """Plans for `system`, which is that of `analysis` or its exact twin."""

    def __init__(self, system: System, analysis: Analysis) -> None:
        self._system, self._dtype = system, system.gain.dtype
        self._root = system.num_choices  # the initial distribution, as one more choice
        self._uses: list[list[tuple[int, Any]]] = [[] for _ in range(system.num_nodes)]
        for entry in zip(
            *(a.tolist() for a in (system.targets, system.entry_choice, system.probabilities)), strict=True
        ):
            self._uses[entry[0]].append(entry[1:])
        for node in np.flatnonzero(system.initial > 0).tolist():
            self._uses[node].append((self._root, system.initial[node]))
        self._forced_flow = [*analysis.forced_flow.tolist(), 1.0]
        self._importance = [*analysis.likely_flow.tolist(), 1.0]
        self._depth = [*analysis.depth[system.owner].tolist(), 0]
        self._values, self._paying = analysis.values.tolist(), set(system.paying_nodes.tolist())
        self._choice_start, self._component_start = (
            system.choice_start.tolist(),
            system.component_start.tolist(),
        )
        self._subsets: dict[int, Mask | None] = {}
        self._steps: list[Step] = []

    def best_plan(
        self, orders: Iterable[Order], widest: int, budget: Budget, cheap: float = 0
    ) -> Plan | None:
        """The cheapest plan of at most `widest` slots that is found in time, or the first that is `cheap`."""
        best = None
        for order in orders:
            best = self._plan(order, widest, best.cost if best else np.inf, budget) or best
            if budget.expired() or (best and (best.interface <= 3 or best.cost <= cheap)):
                break
        return best

    def _plan(self, order: Order, widest: int, cost_to_beat: float, budget: Budget) -> Plan | None:
        self._steps = []
        feeding: dict[int, list[_Region]] = defaultdict(list)
        cost, interface = 0.0, 0
        for component in order.components.tolist():
            first, stop = self._component_start[component : component + 2]
            subsets = self._subsets_of(first, stop)
            if subsets is None:
                return None
            choices, planned = range(self._choice_start[first], self._choice_start[stop]), len(self._steps)
            region = self._joined(region for choice in choices for region in feeding.pop(choice, ()))
            for choice in self._decide(region, first, stop, subsets, choices):
                feeding[choice].append(region)
            slots = max(len(step.source) for step in self._steps[planned:])
            cost, interface = cost + len(subsets) * 2.0 ** min(slots, 500), max(interface, slots)
            if interface > widest or cost >= cost_to_beat or budget.expired():
                return None
        self._joined(feeding[self._root])
        return Plan(self._steps, cost, interface, order)

    def _subsets_of(self, first: int, stop: int) -> Mask | None:
        if stop == first + 1:
            return _DROP_OR_KEEP
        if first not in self._subsets:
            self._subsets[first] = useful_subsets(self._system, first, stop)
        return self._subsets[first]

    def _joined(self, regions: Iterable[_Region]) -> _Region:
        """Join the regions one at a time, into the one that feeds the most choices."""
        distinct = sorted(dict.fromkeys(map(_current, regions)), key=lambda region: len(region.slot_of))
        joined = distinct.pop() if distinct else _Region()
        for other in distinct:
            terms: dict[int, Terms] = {
                choice: ((column, scale),)
                for column, slot in enumerate(other.slots)
                for choice, scale in slot.users.items()
            }
            joined.paying_nodes += other.paying_nodes
            other.joined_into = joined
            self._add_step(joined, other.step, terms, [slot.full for slot in other.slots])
        return joined

    def _decide(self, region: _Region, first: int, stop: int, subsets: Mask, choices: range) -> Iterable[int]:
        """Add the step that decides a component; returns the choices that it feeds."""
        inputs = [self._release(region, choice) for choice in choices]
        source = np.array([region.slots.index(slot) if slot else 0 for slot, _ in inputs])
        decision = Decision(
            first, stop, subsets, source, np.array([scale for _, scale in inputs], self._dtype)
        )
        terms: dict[int, Terms] = {}
        for node in range(first, stop):
            region.paying_nodes += node in self._paying
            for choice, probability in self._uses[node]:
                if choice not in choices:
                    terms[choice] = (*terms.get(choice, ()), (node - first, probability))
        self._add_step(region, decision, terms, self._values[first:stop])
        return terms

    def _release(self, region: _Region, choice: int) -> tuple[_Slot | None, Any]:
        slot = region.slot_of.pop(choice, None)
        if slot is None:
            return None, 0
        scale = slot.users.pop(choice)
        self._account(slot, choice, -scale)
        return slot, scale

    def _account(self, slot: _Slot, choice: int, scale: Any) -> None:
        amount = float(max(-1e300, min(scale, 1e300)))
        slot.forced_flow += amount * self._forced_flow[choice]
        slot.importance += amount * self._importance[choice]
        slot.depth = min(slot.depth, self._depth[choice])

    def _add_step(
        self, region: _Region, right: int | Decision, terms: dict[int, Terms], full: list[float]
    ) -> None:
        """Add `terms` of the right operand, whose greatest values are `full`, to the choices' sums."""
        position = {slot: index for index, slot in enumerate(region.slots)}
        fresh: dict[Any, tuple[_Slot, Any]] = {}
        recipes: dict[_Slot, tuple[int, Any, Terms]] = {}
        for choice, own_terms in terms.items():
            old, scale = self._release(region, choice)
            lead = own_terms[0][1]
            shape = old, scale / lead, tuple((column, factor / lead) for column, factor in own_terms)
            if shape not in fresh:
                total = sum(float(factor) * full[column] for column, factor in own_terms)
                slot = _Slot(full=total + (old.full * float(min(scale, 1e300)) if old else 0))
                fresh[shape], recipes[slot] = (slot, lead), (position[old] if old else 0, scale, own_terms)
            slot, unit = fresh[shape]
            region.slot_of[choice], slot.users[choice] = slot, lead / unit
            self._account(slot, choice, lead / unit)
        slots = region.slots = [slot for slot in region.slots if slot.users] + list(recipes)
        rows = [recipes.get(slot) or (position[slot], 1, ()) for slot in slots]
        added = np.zeros((len(full), len(slots)), self._dtype)
        for index, (_, _, own_terms) in enumerate(rows):
            for column, factor in own_terms:
                added[column, index] = factor
        step = Step(
            left=region.step,
            right=right,
            source=np.array([row[0] for row in rows]),
            scale=np.array([row[1] for row in rows], self._dtype),
            added=added,
            full=np.array([slot.full for slot in slots]),
            forced_flow=np.array([slot.forced_flow for slot in slots]),
            importance=np.array([abs(slot.importance) for slot in slots]),
            holds_all_gains=region.paying_nodes == len(self._paying),
            states_above=int(min(slot.depth for slot in slots)),
        )
        region.step = len(self._steps)
        self._steps.append(step)


_DROP_OR_KEEP = np.array([[False], [True]])


def _current(region: _Region) -> _Region:
    current = region
    while current.joined_into is not None:
        current = current.joined_into
    if current is not region:
        region.joined_into = current
    return current
