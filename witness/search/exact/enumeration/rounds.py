"""The enumeration of one case, for one cost after another. Once that gets dear, lumps and landmarks help."""

from collections.abc import Generator, Iterator

import numpy as np

from treepart.arrays import Ints
from treepart.budget import clock
from witness.search.exact.enumeration.cases import GoalCase
from witness.search.exact.enumeration.growing import (
    EXHAUSTED,
    PAUSED,
    TOO_DEEP,
    Nodes,
    nodes_of,
    resume,
    root_stack,
)
from witness.search.exact.enumeration.landmarks import PARTS, LandmarkFinder, no_landmarks, shared_out
from witness.search.exact.enumeration.lumping import Lumping, lumping_of
from witness.search.problems.additive import AdditiveSearch
from witness.search.problems.forms import Form

_LONGEST_STEP = 4
"""In states. The work can double with each, and a round that is cut short proves nothing."""
_STEPS_OF_A_CALL = 100_000
"""Between two pauses, in which the clock is read."""
_PAUSES_UNAIDED = 10
"""A case that ends within this many pauses, about a tenth of a second, needs no help."""
_WORTH_A_RESTART = 0.5
"""In states. Landmarks that demand this much more save a round over half of its work."""
_FIRST_PATIENCE = 150
"""The landmarks are given up after this many steps without such a gain, plus as many as the gains took."""
_MOST_LIFTS = 300
"""In one round. With more witnesses of the lumps to follow up, the lumps are given up."""


class _TooLarge(Exception):
    """A subsystem has more nodes than the stack holds."""


class Rounds:
    def __init__(self, search: AdditiveSearch, case: GoalCase, unit: int) -> None:
        """`unit` is the mean price of a state."""
        self._search, self._case, self._unit, self._step = search, case, unit, unit
        self.proven = 0
        """The case holds no witness that is cheaper than this and than the best."""
        self._pauses, self._time_to_help = 0, 0.0
        self._turn_to(None)
        self._help = self._lump()

    def advance(self) -> Generator[None, None, bool]:
        """Try to raise `proven`. False if there is no point in trying again."""
        start, pauses = max(self.proven, self._search.incumbent.lower), self._pauses
        can_go_on = yield from self.exhaust(start + self._step)
        # Quick rounds take longer steps, and dear ones add the mean price of a state.
        is_quick = self._pauses == pauses
        self._step = min(2 * self._step, _LONGEST_STEP * self._unit) if is_quick else self._unit
        return can_go_on

    def exhaust(self, beyond: int) -> Generator[None, None, bool]:
        """Offer the witnesses that cost less, unless help arrives first. False if they are too large."""
        nodes, lumping, lifted, start = self._nodes, self._lumping, set[bytes](), clock()
        try:
            for found in self._witnesses(self._searched.form, nodes, beyond):
                if found is None:
                    yield from self._get_help(clock() - start)
                elif lumping is None:
                    self._offer(found)
                elif (lumps := np.sort(lumping.case.form.problem_node[found])).tobytes() not in lifted:
                    lifted.add(lumps.tobytes())
                    yield from self._lift(lumping, lumps, beyond)
                if len(lifted) > _MOST_LIFTS:
                    self._turn_to(None)
                if self._nodes is not nodes:
                    return True
                yield
                start = clock()
        except _TooLarge:
            return False
        self.proven = min(beyond, self._search.incumbent.best.cost)
        return True

    def _witnesses(self, form: Form, nodes: Nodes, beyond: int) -> Iterator[Ints | None]:
        """The nodes of each that is cheaper than `beyond` and than the best, and None for each pause."""
        stack, incumbent = root_stack(form.system, nodes.landmarks), self._search.incumbent
        while True:
            most_cost = min(beyond, incumbent.best.cost) - 1 - form.system.base_cost
            if (kept := resume(nodes, stack, form.floor, most_cost, _STEPS_OF_A_CALL)) == EXHAUSTED:
                return
            if kept == TOO_DEEP:
                raise _TooLarge
            yield None if kept == PAUSED else form.system.owner[stack.kept_choices[:kept]]

    def _lift(self, lumping: Lumping, lumps: Ints, beyond: int) -> Iterator[None]:
        """Offer the real witnesses that keep a node of each of these lumps, which serve as landmarks."""
        form = self._case.form
        lump_of, prices = lumping.lump_of[form.system.owner], form.system.weight[form.system.owner]
        sets = [lump_of == lump for lump in lumps.tolist()]
        landmarks = shared_out(sets, np.array([prices[each][0] for each in sets], np.float64), prices)
        nodes = nodes_of(form.analysis, self._case.is_paid, self._unit, landmarks)
        for found in self._witnesses(form, nodes, beyond):
            if found is not None:
                self._offer(found)
            yield

    def _offer(self, found: Ints) -> None:
        self._search.passes(np.union1d(self._case.form.in_problem(found), self._case.paid_in_problem))

    @property
    def _searched(self) -> GoalCase:
        return self._lumping.case if self._lumping else self._case

    def _turn_to(self, lumping: Lumping | None) -> None:
        self._lumping = lumping
        case = self._searched
        self._nodes = nodes_of(case.form.analysis, case.is_paid, self._unit, no_landmarks(case.form))
        self._help = self._find_landmarks()

    def _get_help(self, seconds: float) -> Iterator[None]:
        """The help gets as much time as the enumeration."""
        self._pauses += 1
        self._time_to_help += seconds if self._pauses > _PAUSES_UNAIDED else 0
        while self._time_to_help > 0:
            start = clock()
            if next(self._help, True):
                return
            self._time_to_help -= clock() - start
            yield

    def _lump(self) -> Iterator[None]:
        lumping = yield from lumping_of(self._case, self._search.incumbent.best.items, self._search.budget)
        self._turn_to(lumping)
        yield

    def _find_landmarks(self) -> Iterator[None]:
        finder, last_gain = LandmarkFinder(self._searched, self._search.settings.seed, self._search.budget), 0
        for count, _ in enumerate(finder.steps()):
            if finder.best.total - self._nodes.landmarks.total >= _WORTH_A_RESTART * self._unit * PARTS:
                self._nodes, last_gain = self._nodes._replace(landmarks=finder.best), count
            if count > _FIRST_PATIENCE + 2 * last_gain:
                return
            yield
