"""One operator in many states at once, from the certificates of its query or from the graph alone."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, Mask, mask_of
from treepart.expressions.formula import Formula, negated
from treepart.properties.definitions import Meaning
from treepart.properties.fragment import Basic
from witness.numerics.tolerances import HIGHEST_NOISE_FLOOR
from witness.proof.compound.values import Truth, Value
from witness.proof.interval import Interval, rounded
from witness.proof.rim import WholeModel, best_case_of
from witness.proof.vector import Vector
from witness.proof.whole_value import Proven, Subject, top_value
from witness.question.claim import Claim, claim_of
from witness.question.compound import any_start, query_of
from witness.question.some_run import some_run_satisfies
from witness.question.starts import Starts
from witness.question.threshold import meets

Certifier = Callable[[Subject, Callable[[Proven], bool]], WholeModel]
"""Gives checked bounds on a subject, if possible such that they pass a test. It may be asked again."""


class Operator:
    """A `P`, `R`, `T` or `S` with plain conditions."""

    def __init__(self, meaning: Meaning, basic: Basic, states: Ints) -> None:
        self._subject = Subject(
            query_of(meaning, basic, any_start(meaning.model)), Starts(states, greatest=True)
        )
        self._states, self._is_complemented = states, basic.path.complemented
        self._claim = claim_of(meaning, basic, is_negated=False)

    def value(self, certify: Certifier, precision: float) -> Value:
        """A number's bounds should be within that share of it."""
        if self._claim is not None:
            is_met = self._is_met(certify, self._claim)
            return ~is_met if self._claim.refuted_by_witness else is_met
        whole = certify(self._subject, lambda proven: self._is_close(proven, precision))
        lower, upper = whole.explored.lower, whole.at_best.upper
        is_probability = top_value(self._subject.query) == 1
        return [
            Interval(
                lower.at(state), min(upper.at(state), mpq(1)) if is_probability else upper.at(state)
            ).complemented(self._is_complemented)
            for state in self._states.tolist()
        ]

    def _is_met(self, certify: Certifier, claim: Claim) -> Truth:
        subject, threshold, strict = self._subject, claim.threshold.value, claim.strict
        if (sure := subject.meeting_by_graph(threshold, strict)) is not None:
            possible = (best_case_of(subject) or subject).meeting_by_graph(threshold, strict)
            assert possible is not None
            return Truth(sure[self._states], possible[self._states])
        whole = certify(subject, lambda proven: not self._by_bounds(proven, claim).undecided.any())
        return Truth(
            self._by_bounds(whole.explored, claim).sure, self._by_bounds(whole.at_best, claim).possible
        )

    def _by_bounds(self, proven: Proven, claim: Claim) -> Truth:
        threshold, strict = claim.threshold.value, claim.strict
        found = Truth(
            *(_meeting(side, self._states, threshold, strict) for side in (proven.lower, proven.upper))
        )
        if not found.undecided.any():
            return found
        # Where the bounds do not tell, this has the same answer for every state.
        state = int(self._states[found.undecided.argmax()])
        bounds = Interval(proven.lower.at(state), proven.upper.at(state))
        is_met = proven.verdict_within(bounds, threshold, strict)
        return found if is_met is None else Truth(found[is_met], found[is_met])

    def _is_close(self, proven: Proven, precision: float) -> bool:
        """Only a guide for the search, so doubles will do."""
        lower, upper = proven.lower, proven.upper
        gap = np.where(upper.high == lower.high, 0, upper.high - lower.high) + (upper.low - lower.low)
        least = (1 - upper.high) - upper.low if self._is_complemented else lower.high
        is_close = (gap <= 0) | (gap <= precision * least) | (gap < HIGHEST_NOISE_FLOOR * (precision > 0))
        return bool(is_close[self._states].all())


def quantified(meaning: Meaning, formula: Formula) -> Truth:
    """`E` or `A` in every state. Beyond the rim of a cut model, any run may exist."""
    model, (path,) = meaning.model, formula.operands
    is_for_all = formula.operator == "A"
    sure = possible = some_run_satisfies(meaning, negated(path) if is_for_all else path)
    if len(model.unexplored):
        possible = sure | model.graph.reverse.reachable(mask_of(model.unexplored, model.num_states))
    return ~Truth(sure, possible) if is_for_all else Truth(sure, possible)


def _meeting(vector: Vector, states: Ints, threshold: mpq, strict: bool) -> Mask:
    """Rounding is monotone, so only numbers with the threshold's own double need exact arithmetic."""
    nearest = rounded(threshold)
    signs = vector.compared_with(nearest)[states]
    is_met = signs > 0 if strict else signs >= 0
    if nearest != threshold:
        ties = np.flatnonzero(vector.high[states] == nearest)
        is_met[ties] = [meets(vector.at(state), threshold, strict) for state in states[ties].tolist()]
    return is_met
