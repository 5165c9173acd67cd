"""Making the certificate of a witness for an LTL formula."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, mask_of
from witness.proof.certificate import Certificate
from witness.question.counters import CountedModel
from witness.question.threshold import exact_text
from witness.question.unrolling import product_of
from witness.values.certifying import certify


@dataclass(frozen=True, eq=False)
class FormulaCertificate(Certificate):
    """Its `values` and `choices` are those of each state's earliest copy of positive value.

    They only describe the witness. The proof is the value of each copy.
    """

    copy_values: list[mpq]
    copy_choices: Ints
    """Of the model with a loop at each dead end; -1 where there is none, and on a loop of the product."""
    loop_choices: Ints
    """Under max, the model's choices with which runs stay on the loops that they come to."""

    def proof_keys(self) -> Mapping[str, Any]:
        return {"copy_values": [*map(exact_text, self.copy_values)]}


def certify_formula(
    counted: CountedModel, states: Ints, threshold: mpq, strict: bool, give_up: Callable[[int], bool]
) -> FormulaCertificate | None:
    """As `certify`, for the ascending `states`, which it keeps all."""
    product = product_of(counted, mask_of(states, counted.model.num_states))
    copies = product.copies
    found = certify(copies.query, np.arange(copies.num_copies), threshold, strict, give_up)
    if found is None:
        return None
    values, choices = np.full(copies.num_copies, mpq(0)), np.full(copies.num_copies, -1)
    values[found.states], choices[found.states] = found.values, np.append(copies.choice_of, -1)[found.choices]
    shown_values, shown, staying = values.copy(), choices.copy(), choices[:0]
    if product.automaton.is_negated:
        is_inside = product.hub >= 0
        shown_values[is_inside] = values[product.hub[is_inside]]
    else:
        loops, group = product.loops
        is_used = np.isin(group, group[values[loops.copy_of] > 0])[loops.arena.owner]
        on_loop, staying = (
            loops.copy_of[loops.arena.owner[is_used]],
            product.moving.choice_of[loops.choice_of[is_used]],
        )
        shown_values[on_loop], shown[on_loop] = mpq(1), staying
    positive = shown_values > 0
    described, first = np.unique(copies.state_of[positive], return_index=True)
    position, first = np.searchsorted(states, described), np.flatnonzero(positive)[first]
    own_values, own_choices = np.full(len(states), mpq(0)), np.full(len(states), -1)
    own_values[position] = shown_values[first]
    own_choices[position] = np.append(counted.model_choice, -1)[shown[first]]
    return FormulaCertificate(
        states,
        own_values.tolist(),
        own_choices,
        found.probability,
        values.tolist(),
        choices,
        np.setdiff1d(counted.model_choice[staying], [-1]),
    )
