"""Probabilities of sets of items from one system, which is built and ordered for elimination only once.

This needs each move to be a whole choice. A choice that is not available loses its entries and its gain.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from treepart.arrays import Ints, Mask, mask_of
from treepart.budget import Budget
from witness.numerics.analysis import Analysis
from witness.numerics.evaluator import Evaluator
from witness.question.cost import Cost
from witness.question.query import Query
from witness.reduce.reduction import build_system
from witness.reduce.relevance import relevant_states
from witness.reduce.renumbering import keeping_entries
from witness.reduce.system import System


class ItemSystem:
    def __init__(self, query: Query, cost: Cost, budget: Budget) -> None:
        self._cost, self._budget = cost, budget
        self._whole = build_system(query, relevant_states(query), merge=False)
        self._analysis = Analysis(self._whole, budget)

    def _restricted(self, kept: Mask, reached: Ints) -> System:
        """The system in which only the available choices of the `reached` states lead anywhere."""
        whole = self._whole
        is_present = np.zeros(whole.num_nodes, np.bool_)
        is_present[whole.node_of] = mask_of(reached, len(self._cost.moves.choice_start))[whole.states]
        is_paid = np.append(self._cost.available_moves(np.flatnonzero(kept)), True)[whole.model_choice]
        is_open = is_paid & is_present[whole.owner]
        return replace(
            keeping_entries(whole, is_open[whole.entry_choice]),
            gain=whole.gain * is_open,
            exit=np.where(is_open, whole.exit, 1.0),
        )

    def estimate(self, kept: Mask, reached: Ints) -> tuple[float, float]:
        """The probability, and the share by which it may be wrong; 1 if that is not known."""
        system = self._restricted(kept, reached)
        evaluator = Evaluator(system, self._budget.expired)
        value = evaluator.probability(system.all_nodes)
        # Runs of a restricted model stay on cycles no longer than those of the whole.
        is_known = self._analysis.is_reliable and self._analysis.confirms(evaluator)
        return value, self._analysis.tolerance if is_known else 1.0
