"""From a solution in doubles to a vector that bounds the values from one side.

What each choice gives beyond its state's number is measured on the model, by differences. A system with these
excesses as its gains has the errors of the numbers as its values. Each gain gets a little slack towards the
wanted side, so that the corrected vector is backed with room for rounding. The bound is thus off by the slack
times the expected steps. Doubles allow for a billion steps. Pairs of doubles, corrected again and again,
allow for far more, and let policy iteration notice the gains that it had taken for rounding.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from treepart.arrays import Floats, Ints, batches, mask_of
from treepart.budget import Budget
from witness.numerics.analysis import GRACE_WORK
from witness.numerics.evaluator import Evaluator
from witness.numerics.rational import TooCostly
from witness.numerics.tolerances import SMALLEST_SCALE
from witness.proof.rows import Rows
from witness.proof.vector import Vector
from witness.question.query import Query
from witness.reduce.renumbering import keeping_choices
from witness.reduce.system import System

_ROUNDOFF = 2.0**-53
_SLACK = 8
"""The slack, as a multiple of the checker's rounding error and of that of storing a number."""
_LOW_DIGIT_ERRORS = 64
"""The checker's error on the second doubles of a row, in their last places, however they happen to fall."""
_MOST_SPARE_SLACK = 1000
"""Slack that exceeds what is needed by more than this factor is worked out again."""
_WORK_FOR_EACH_FIRST = 20
"""A correction is given up after this many times the work of the first solution, as it may never settle."""


class Corrector:
    """Solves a system without free end components, whose `states` are open states of the query."""

    def __init__(self, query: Query, system: System) -> None:
        self._query, node = query, np.full(query.model.num_states, -1, np.int32)
        node[system.states] = system.node_of
        is_useful, leaving = np.zeros(system.num_choices, np.bool_), np.zeros(system.num_choices)
        for some, rows in self._rows_of(system):
            moves_on = node[rows.targets] != system.owner[some][rows.row]
            is_useful[some] = rows.loses_mass | mask_of(rows.row[moves_on], len(rows.choices))
            leaving[some] = rows.sums(rows.probabilities * moves_on) + rows.deficits
        self.system = system if is_useful.all() else keeping_choices(system, is_useful)
        self._leaving = leaving[is_useful]
        """The system repeats a choice until it leaves its node."""
        self.evaluator = Evaluator(self.system)
        self._first_work = 0
        self._slack: dict[int, Floats] = {}
        self.is_hopeless = False
        """Whether `solved` has given up."""

    def solved(self, budget: Budget) -> Floats:
        """The value of each node. It may be far off, where a scheduler waits for a rare event."""
        self.evaluator.stop_when(budget.expired, but_not_before=GRACE_WORK)
        self.evaluator.probability(self.system.all_nodes)
        self._first_work = self.evaluator.solver_work
        self.is_hopeless = not (self.evaluator.accurate and np.isfinite(self.evaluator.values).all())
        if self.is_hopeless:
            raise TooCostly
        return self.evaluator.values.copy()

    def corrected(self, vector: Vector, side: int, in_pairs: bool, budget: Budget) -> Vector:
        """A vector nearer to a bound from above (side 1) or below (-1). It is equal within each node."""
        system, evaluator = self.system, self.evaluator
        gain, slack = np.zeros(system.num_choices), np.zeros(system.num_choices)
        for some, rows in self._rows_of(system):
            excess, error = rows.excess(vector)
            gain[some], error = excess / self._leaving[some], error / self._leaving[some]
            slack[some] = _slack_for(vector, rows.states, error, in_pairs)
        if in_pairs:
            # Corrections settle only while they aim at one vector, so the slack stays for as long as it fits.
            earlier = self._slack.get(side)
            if (
                earlier is not None
                and ((slack <= 2 * earlier) & (earlier <= _MOST_SPARE_SLACK * slack)).all()
            ):
                slack = earlier
            self._slack[side] = slack
        gain += side * slack
        if not np.isfinite(gain).all():
            raise TooCostly
        most_work = GRACE_WORK + _WORK_FOR_EACH_FIRST * self._first_work
        evaluator.stop_when(budget.expired, but_not_before=GRACE_WORK / 2, at_latest=most_work)
        evaluator.probability(system.all_nodes, 1.0, gain)
        if not np.isfinite(evaluator.values).all():
            raise TooCostly
        correction = np.zeros(len(vector.high))
        correction[system.states] = evaluator.values[system.node_of]
        if not in_pairs:
            return Vector.of_doubles(vector.high + correction)
        rough = Vector.of_sums(vector.high, correction)
        return Vector.of_sums(rough.high, rough.low + vector.low)

    def _rows_of(self, system: System) -> Iterator[tuple[slice, Rows]]:
        for some in batches(system.num_choices):
            yield some, Rows(self._query.model, system.model_choice[some], self._query.rewards)


def _slack_for(vector: Vector, states: Ints, error: Floats, in_pairs: bool) -> Floats:
    high, low = vector.high[states], vector.low[states]
    stored = _ROUNDOFF * abs(high)
    if in_pairs:  # near 1, the second double alone holds the distance to it
        stored = _ROUNDOFF * np.minimum(_LOW_DIGIT_ERRORS * stored, abs(1 - high - low))
    return _SLACK * (np.where(np.isfinite(error), error, 0) + stored) + SMALLEST_SCALE
