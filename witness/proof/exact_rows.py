"""Some choices of a model as exact rows, for the checker: their products with a vector, and their graph."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from gmpy2 import lcm
from numpy.typing import NDArray

from treepart.arrays import Ints, Mask, entries_of, mask_of, offsets, owners
from treepart.model import Model


class ExactRows:
    """Row i is the choice `choices[i]` of `states[i]`, as whole numerators over one denominator."""

    def __init__(self, model: Model, choices: Ints) -> None:
        self._model, self.choices = model, choices
        self.states = np.searchsorted(model.choice_start, choices, side="right") - 1
        self._entries = entries_of(model.entry_start, choices)
        self._start = offsets(model.entry_start[choices + 1] - model.entry_start[choices])
        self._targets, self._row = model.targets[self._entries], owners(self._start)

    @property
    def denominators(self) -> NDArray[Any]:
        return self._numbers[1]

    def numerators_times(self, vector: NDArray[Any]) -> NDArray[Any]:
        """For each row, the sum of its numerators times `vector` at their targets."""
        sums, has_entries = np.zeros(len(self.choices), object), np.diff(self._start) > 0
        products = self._numbers[0] * vector[self._targets]
        sums[has_entries] = np.add.reduceat(products, self._start[:-1][has_entries])
        return sums

    def entering(self, states: Mask) -> Mask:
        """The rows that may lead to one of `states`."""
        return mask_of(self._row[states[self._targets]], len(self.choices))

    def closed_states(self, usable: Mask) -> Ints:
        """The largest set of states in which each has a usable row that leads nowhere else."""
        has_row = mask_of(self.states[usable], self._model.num_states)
        rows = _RowSet(self, usable & self._is_full & ~self.entering(~has_row))
        rows.remove_rows_into([state for state in np.flatnonzero(has_row).tolist() if not rows.count[state]])
        return np.array([state for state, count in rows.count.items() if count], np.int64)

    def states_that_can_leave(self, region: Mask) -> Ints:
        """The states from which some choice of rows leaves `region` almost surely.

        A state that cannot leave at all is stuck. A row that may lead to a stuck state is of no use, and
        without such rows more states may be stuck.
        """
        moves = mask_of(self._row[self._targets != self.states[self._row]], len(self.choices))
        is_exit = ~self._is_full | self.entering(~region)
        rows, candidates = _RowSet(self, moves | is_exit), set(np.flatnonzero(region).tolist())
        while True:
            leaving, pending = set(), np.flatnonzero(is_exit).tolist()
            while pending:
                state = rows.owner.get(pending.pop())
                if state is not None and state not in leaving:
                    leaving.add(state)
                    pending += rows.into[state]
            if leaving == candidates:
                return np.array(sorted(leaving), np.int64)
            rows.remove_rows_into(list(candidates - leaving))
            candidates = leaving

    def edges(self, rows: Mask) -> Iterator[tuple[int, int]]:
        """The pairs of one of `rows` and a target of it."""
        chosen = rows[self._row]
        return zip(self._row[chosen].tolist(), self._targets[chosen].tolist(), strict=True)

    @property
    def _is_full(self) -> Mask:
        return self._numbers[2]

    @cached_property
    def _numbers(self) -> tuple[NDArray[Any], NDArray[Any], Mask]:
        """The numerators, the denominators, and which rows sum to 1. Equal rows are worked out once."""
        assert self._model.numbers is not None
        codes = self._model.numbers.codes[self._entries]
        written, bounds = codes.tobytes(), (self._start * codes.itemsize).tolist()
        kinds: dict[bytes, int] = {}
        kind = np.array([kinds.setdefault(written[a:b], len(kinds)) for a, b in pairwise(bounds)], np.int64)
        numerators, denominators, is_full = [], [], []
        examples = np.unique(kind, return_index=True)[1]
        for choice in self.choices[examples].tolist():
            probabilities = [probability for _, probability in self._model.exact_row(choice)]
            denominator = lcm(1, *(probability.denominator for probability in probabilities))
            numerators += [int(probability * denominator) for probability in probabilities]
            denominators.append(int(denominator))
            is_full.append(sum(probabilities) == 1)
        places = entries_of(offsets(np.diff(self._start)[examples]), kind)
        return (
            np.array(numerators, object)[places],
            np.array(denominators, object)[kind],
            np.array(is_full, np.bool_)[kind],
        )


class _RowSet:
    """Some of the rows, from which those that lead to a state without rows can be removed."""

    def __init__(self, rows: ExactRows, chosen: Mask) -> None:
        self.owner = dict(zip(np.flatnonzero(chosen).tolist(), rows.states[chosen].tolist(), strict=True))
        self.count = Counter(self.owner.values())
        self.into = defaultdict(list)
        for row, target in rows.edges(chosen):
            self.into[target].append(row)

    def remove_rows_into(self, states: list[int]) -> None:
        """Remove the rows into `states`, and then those into any state that has lost its last row."""
        while states:
            for row in self.into[states.pop()]:
                state = self.owner.pop(row, None)
                if state is not None:
                    self.count[state] -= 1
                    if not self.count[state]:
                        states.append(state)
