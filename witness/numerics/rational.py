"""Exact values of subsystems, by policy iteration and sparse Gaussian elimination on rationals."""

from collections.abc import Callable, Sequence
from heapq import heapify, heappop, heappush
from itertools import groupby, pairwise

from gmpy2 import mpfr, mpq

from witness.reduce.system import System

Values = dict[int, mpq]
_ZERO = mpq(0)
_FEW_MEMBERS = 8
"""In a component this small, another solve costs no more than passes that might spare it."""
_SHORT_BITS = 256
"""An operation on fractions shorter than this is one unit of effort, which takes about a microsecond."""


class TooCostly(Exception):
    """The exact computation was given up."""


class RationalSolver:
    """Solves an exact system. `give_up` is asked now and then, with the effort spent so far.

    It solves one in floats of many digits too, where a relative gain below `noise` is taken for rounding.
    """

    def __init__(self, system: System, give_up: Callable[[int], bool], noise: mpfr | int = 0) -> None:
        self._system, self._give_up, self._noise = system, give_up, noise
        self._effort = 0
        entries = list(zip(system.targets.tolist(), system.probabilities, strict=True))
        starts = system.entry_start.tolist()
        self._rows = [entries[start:stop] for start, stop in pairwise(starts)]
        self._choice_start = system.choice_start.tolist()
        self.policy: list[int] = self._choice_start[:-1]
        """The choice of each node, which is optimal for the latest subsystem."""

    def values(self, known: Values | None = None) -> Values:
        """The value of every node of the whole system, of which some may be `known`."""
        values = dict(known or {})
        component = self._system.component.tolist()
        unknown = [node for node in range(self._system.num_nodes) if node not in values]
        for _, members in groupby(unknown, component.__getitem__):
            self.solve_component(list(members), self._system.gain.__getitem__, values)
        return values

    def solve_component(self, members: Sequence[int], gain: Callable[[int], mpq], values: Values) -> None:
        """Add the values of `members` to those of the nodes below them. Absent nodes count 0."""
        while True:
            found, has_closed_set = self._evaluate_policy(members, gain, values)
            if has_closed_set and self._system.must_leave:
                for node in members:
                    self.policy[node] = int(self._system.first_policy[node])
                continue
            values.update(found)
            if not self._improve_policy(members, gain, values, is_solved=True):
                return
            # Passes in both directions carry a gain along a whole line, which would take a solve a step.
            if len(members) > _FEW_MEMBERS:
                self._improve_policy(members[::-1], gain, values, is_solved=False)
                self._improve_policy(members, gain, values, is_solved=False)

    def _improve_policy(
        self, members: Sequence[int], gain: Callable[[int], mpq], values: Values, is_solved: bool
    ) -> bool:
        """Give each node in turn its best choice and that choice's value. True if any choice changed."""
        sign, changed = 1 if self._system.maximise else -1, False
        for node in members:
            held = self.policy[node]
            for choice in range(self._choice_start[node], self._choice_start[node + 1]):
                if choice != held or changed or not is_solved:
                    value = gain(choice) + sum(p * values.get(t, _ZERO) for t, p in self._rows[choice])
                    if sign * (value - values[node]) > (self._noise and self._noise * value):
                        values[node], self.policy[node] = value, choice
                    self._spend(value, 0)
            changed = changed or self.policy[node] != held
        return changed

    def _evaluate_policy(
        self, members: Sequence[int], gain: Callable[[int], mpq], below: Values
    ) -> tuple[Values, bool]:
        """The policy's values, and whether it never leaves some nodes. These have the value 0."""
        inside, has_closed_set = set(members), False
        solved: dict[int, tuple[mpq, Values]] = {}  # each node in terms of the later ones
        for node in members:
            constant, row = gain(self.policy[node]), {}
            for target, probability in self._rows[self.policy[node]]:
                if target in inside:
                    row[target] = probability
                else:
                    constant += probability * below.get(target, _ZERO)
            earlier = [target for target in row if target < node]
            heapify(earlier)
            while earlier:
                eliminated = heappop(earlier)
                multiple, (other_constant, other_row) = row.pop(eliminated), solved[eliminated]
                constant += multiple * other_constant
                for target, probability in other_row.items():
                    if target < node and target not in row:
                        heappush(earlier, target)
                    row[target] = row.get(target, _ZERO) + multiple * probability
                self._spend(multiple, len(other_row))
            pivot = 1 - row.pop(node, _ZERO)
            if pivot < 0:  # only where every step has been made to gain a little
                raise TooCostly
            has_closed_set = has_closed_set or pivot == 0
            if pivot not in (0, 1):
                constant, row = constant / pivot, {target: p / pivot for target, p in row.items()}
            solved[node] = constant, row
        values: Values = {}
        for node in reversed(members):
            constant, row = solved[node]
            values[node] = sum((p * values[target] for target, p in row.items()), constant)
            self._spend(values[node], len(row))
        return values, has_closed_set

    def _spend(self, number: mpq, operations: int) -> None:
        """Count operations on fractions like `number`. Reducing a long one takes more than linear time."""
        bits = number.precision // 4 if isinstance(number, mpfr) else number.denominator.bit_length()
        length = bits // _SHORT_BITS
        self._effort += (1 + operations) * (1 + 3 * length + length * length // 16)
        if self._give_up(self._effort):
            raise TooCostly
