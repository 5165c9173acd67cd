"""What the explored part of a cut model proves about the whole.

At worst, the runs that come to the rim earn nothing more. At best, they reach a goal at once, or earn without
end. Further starts, which the unexplored part may hold, can have any value.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from gmpy2 import mpq

from treepart.arrays import Mask
from treepart.errors import InputError
from witness.proof.interval import Interval
from witness.proof.objectives import checks_of
from witness.proof.whole_value import Proven, Subject, top_value
from witness.question.objective import BoundedReach, Reach
from witness.question.query import Query, final_states


@dataclass(frozen=True, eq=False)
class WholeModel:
    explored: Proven
    best_case: Proven | None
    """Of `best_case_of`; None if runs never come to the rim. It says nothing about a reward."""

    @property
    def interval(self) -> Interval:
        lower, upper = self.explored.interval.lower, self.at_best.interval.upper
        if self._hidden_start is None:
            return Interval(lower, upper)
        top = top_value(self.explored.subject.query)
        return Interval(lower, mpq(1) if top == 1 else top) if self._hidden_start else Interval(mpq(0), upper)

    def meets(self, threshold: mpq, strict: bool) -> bool | None:
        if self._hidden_start is not False and self.explored.meets(threshold, strict):
            return True
        is_missed = self.at_best.meets(threshold, strict) is False
        return False if is_missed and self._hidden_start is not True else None

    @property
    def at_best(self) -> Proven:
        if self.best_case is None or self.best_case.subject.query.objective.is_probability:
            return self.best_case or self.explored
        return Proven.nothing(self.best_case.subject)

    @property
    def _hidden_start(self) -> bool | None:
        """Whether an unexplored start could raise the value (True), or lower it (False)."""
        starts = self.explored.subject.starts
        return starts.greatest if starts is not None and starts.is_partial else None

    def to_json(self) -> dict[str, Any]:
        return self.explored.to_json() | {"best_case": self.best_case and self.best_case.to_json()}

    @classmethod
    def from_json(cls, subject: Subject, saved: Any) -> WholeModel:
        explored, best_case = _checked(subject, saved), best_case_of(subject)
        if best_case is None:
            return cls(explored, None)
        if saved.get("best_case") is None:
            return cls(explored, Proven.nothing(best_case))
        return cls(explored, _checked(best_case, saved["best_case"]))


def _checked(subject: Subject, saved: object) -> Proven:
    if not isinstance(saved, dict) or not isinstance(saved.get("induction"), bool):
        raise InputError('the certificates of a value need "induction", "lower" and "upper"')
    return checks_of(subject.query).whole(subject, saved)


def best_case_of(subject: Subject) -> Subject | None:
    """For a probability, the question with the rim as a goal. None if runs never come to the rim."""
    query = subject.query
    if not len(query.model.unexplored) or not (open_rim(query) & reachable_states(query)).any():
        return None
    return Subject(with_more_goals(query, open_rim(query)), subject.starts)


def with_more_goals(query: Query, unknown: Mask) -> Query:
    """The query in which a run that comes to one of these states has done all that is asked of it.

    It could earn whatever a limit on rewards or a lower limit asks for, so only upper limits on steps stay.
    """
    if not query.objective.is_probability:
        return query
    if query.objective.keeps_time:
        # They have no moves, so once they count as explored a run waits there.
        model = replace(query.model, unexplored=query.model.unexplored[:0])
        return replace(query, model=model, goal=query.goal | unknown)
    limits = query.objective.counted
    kept = tuple(limit for limit in limits if limit.measure.kind == "steps" and "<" in limit.relation)
    goal = query.goal | unknown
    if query.automaton is not None:
        return replace(query, goal=goal)
    return replace(
        query, goal=goal, avoid=query.avoid & ~goal, objective=BoundedReach(kept) if kept else Reach()
    )


def open_rim(query: Query) -> Mask:
    """The states of a cut model at which a run would go on if the model had been built further."""
    return query.is_unexplored & ~final_states(query)


def reachable_states(query: Query) -> Mask:
    return query.model.graph.without_edges_from(final_states(query)).reachable(query.is_initial)
