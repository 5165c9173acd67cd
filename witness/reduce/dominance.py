"""Under max, nodes that some cheapest witness does without, because another way is as good and no dearer.

Steps that commute leave many such ways, and each would double the work of an exact search.
docs/methods/values.md proves the rules. They compare exact numbers.
"""

from collections import deque
from collections.abc import Callable, Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Mask
from witness.reduce.system import System

_MOST_CHOICES = 40
"""The rules compare a node's choices in pairs, so they pass over nodes with more."""
_LONGEST_DETOUR = 50
"""In nodes. Most choices are no detour, and each is followed this far."""


class _Choice(NamedTuple):
    gain: mpq
    entries: dict[int, mpq]

    def covers(self, other: "_Choice") -> bool:
        return self.gain >= other.gain and all(
            self.entries.get(target, 0) >= probability for target, probability in other.entries.items()
        )


def dominated_nodes(system: System, spared: Mask, should_stop: Callable[[], bool]) -> Mask:
    """Nodes that can all be removed from an exact system without making any value dearer.

    None of them is `spared`.
    """
    assert system.maximise
    assert system.is_exact
    network = _Network(system, spared | (system.initial > 0))
    while network.pending and not should_stop():
        network.examine(network.pending.popleft())
    return np.array(network.is_removed)


class _Network:
    def __init__(self, system: System, spared: Mask) -> None:
        self._price, self._is_spared = system.weight.tolist(), spared.tolist()
        self._choices: list[list[_Choice]] = [[] for _ in self._price]
        self._predecessors: list[set[int]] = [set() for _ in self._price]
        entries = list(zip(system.targets.tolist(), system.probabilities.tolist(), strict=True))
        starts = system.entry_start.tolist()
        for index, (node, gain) in enumerate(zip(system.owner.tolist(), system.gain.tolist(), strict=True)):
            choice = _Choice(gain, dict(entries[starts[index] : starts[index + 1]]))
            self._choices[node].append(choice)
            for target in choice.entries:
                self._predecessors[target].add(node)
        self.is_removed = [False] * system.num_nodes
        self.pending = deque(np.flatnonzero(np.diff(system.choice_start) > 1).tolist())
        """The nodes with several choices, of which one may be dominated."""

    def examine(self, node: int) -> None:
        choices = self._choices[node]
        for choice in choices if 1 < len(choices) <= _MOST_CHOICES else ():
            if dominated := self._dominated_targets(node, choice):
                self._remove(dominated)
                return

    def _dominated_targets(self, node: int, choice: _Choice) -> list[int]:
        twinned = list(islice(filter(self._has_twin, choice.entries), 1))
        return twinned or (
            list(choice.entries) if self._can_wait(node, choice) else self._detour(node, choice)
        )

    def _has_twin(self, node: int) -> bool:
        """Whether one other node can take its place in every choice that leads to it, and do all it does."""
        if self._is_spared[node] or len(self._choices[node]) > _MOST_CHOICES:
            return False
        candidates: set[int] | None = None
        for predecessor in self._predecessors[node]:
            choices = self._choices[predecessor]
            if not 1 < len(choices) <= _MOST_CHOICES:
                return False
            for choice in choices:
                if node in choice.entries:
                    own = {twin for other in choices if (twin := _stand_in(node, choice, other)) is not None}
                    candidates = own if candidates is None else candidates & own
                    if not candidates:
                        return False
        return any(
            self._price[twin] <= self._price[node] and self._can_do(twin, self._choices[node])
            for twin in candidates or ()
        )

    def _can_wait(self, node: int, choice: _Choice) -> bool:
        """Whether a sure step, followed by a random one, does what this choice and its next steps do."""
        targets, choices = choice.entries, self._choices[node]
        if not targets or any(
            self._is_spared[target] or len(self._choices[target]) != 1 or len(self._predecessors[target]) > 1
            for target in targets
        ):
            return False
        if any(other is not choice and not targets.keys().isdisjoint(other.entries) for other in choices):
            return False
        gain, onward = choice.gain, dict[int, mpq]()
        for target, probability in targets.items():
            (step,) = self._choices[target]
            gain += probability * step.gain
            for further, share in step.entries.items():
                onward[further] = onward.get(further, 0) + probability * share
        least_price = min(self._price[target] for target in targets)
        # With none of its targets kept, the choice still has its own gain, so the other must have as much.
        return any(
            other is not choice
            and other.gain >= choice.gain
            and probability == 1
            and self._price[first] <= least_price
            and self._can_do(first, [_Choice(gain - other.gain, onward)])
            for other in choices
            for first, probability in other.entries.items()
        )

    def _detour(self, node: int, choice: _Choice) -> list[int]:
        """The choice's own targets, if all that it gains lies behind a node that another reaches surely."""
        others = [other for other in self._choices[node] if other is not choice]
        own = [
            target
            for target in choice.entries
            if self._predecessors[target] == {node}
            and not (self._is_spared[target] or any(target in other.entries for other in others))
        ]
        ends = (end for other in others for end, probability in other.entries.items() if probability == 1)
        return own if own and any(self._gains_only_through(choice, end) for end in ends) else []

    def _gains_only_through(self, choice: _Choice, end: int) -> bool:
        steps, seen = [choice], {end}
        for step in steps:  # the list grows
            if step.gain or len(seen) > _LONGEST_DETOUR:
                return False
            for target in step.entries.keys() - seen:
                seen.add(target)
                steps += self._choices[target]
        return True

    def _can_do(self, node: int, wanted: Iterable[_Choice]) -> bool:
        return all(any(own.covers(choice) for own in self._choices[node]) for choice in wanted)

    def _remove(self, nodes: list[int]) -> None:
        """Remove the nodes and the choices that lead to them, which are dominated without them too."""
        touched: set[int] = set()
        for node in nodes:
            self.is_removed[node] = True
            touched |= self._keep_choices(node, [])
        for node in nodes:
            for predecessor in list(self._predecessors[node]):
                left = [choice for choice in self._choices[predecessor] if node not in choice.entries]
                touched |= self._keep_choices(predecessor, left)
        self.pending.extend(sorted(touched.union(*(self._predecessors[node] for node in touched))))

    def _keep_choices(self, node: int, choices: list[_Choice]) -> set[int]:
        """Returns the node, and those that it no longer leads to."""
        before, after = (
            {target for choice in each for target in choice.entries}
            for each in (self._choices[node], choices)
        )
        self._choices[node] = choices
        for target in before - after:
            self._predecessors[target].remove(node)
        return {node} | (before - after)


def _stand_in(node: int, choice: _Choice, other: _Choice) -> int | None:
    """The target that `other` has in place of `node`, if it is otherwise at least as good as `choice`."""
    new = other.entries.keys() - choice.entries.keys()
    if len(new) != 1 or node in other.entries:
        return None
    (twin,) = new
    renamed = {twin if target == node else target: share for target, share in choice.entries.items()}
    return twin if other.covers(_Choice(choice.gain, renamed)) else None
