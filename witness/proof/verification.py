"""Verifying a saved witness against its model.

This proves that the states are a witness and cost what the file says. The lower bound is confirmed only on
request, and only as far as a saved proof, or else the cheapest path, shows it.
"""

from __future__ import annotations

import math
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from gmpy2 import mpq

from treepart.arrays import Ints
from treepart.errors import CheckError
from treepart.formats.storm_built import in_storms_doubles
from treepart.model import Model
from treepart.saved import require_same_model, require_same_probabilities
from witness.numerics.tolerances import REPORTED_THRESHOLD_ERROR, REPORTED_VALUE_ERROR
from witness.proof import saved_witness
from witness.proof.interval import rounded
from witness.proof.minimality import confirmed_lower_bound
from witness.proof.objectives import checks_of
from witness.proof.size.check import SizeProof, bound_without_proof, check_size_proof
from witness.question.cost import Cost, read_cost
from witness.question.query import Query
from witness.question.restriction import restricted_query


@dataclass(frozen=True, eq=False)
class Checked:
    """What a valid witness has been found to show."""

    query: Query
    value: float
    cost: int
    lower_bound: int | None

    @property
    def probability(self) -> float | None:
        return self.value if self.query.objective.is_probability else None


def check_witness(model: Model, document: dict[str, Any], with_lower_bound: bool = False) -> Checked:
    """Raises CheckError if any claim of a saved witness is false."""
    saved_witness.require_well_formed(document)
    require_same_model(document, model)
    try:
        return _checked(saved_witness.with_saved_reading(model, document), document, with_lower_bound)
    except CheckError:
        # The first release gave some programs doubles for probabilities, and a tie holds only for those.
        if document.get("format_version") == 1 and (in_doubles := in_storms_doubles(model)) is not None:
            with suppress(CheckError):
                return _checked(in_doubles, document, with_lower_bound)
        raise


def saved_query_of(model: Model, document: dict[str, Any]) -> Query:
    with saved_witness.fitting(model):
        query = saved_witness.saved_query(model, document)
    require_same_probabilities(document, model)
    return query


def _checked(model: Model, document: dict[str, Any], with_lower_bound: bool) -> Checked:
    query = saved_query_of(model, document)
    with saved_witness.fitting(model):
        states = model.indices_of(document["states"])
        cost = None if document.get("items") is None else read_cost(model, document["items"])
        kept = None if cost is None else cost.indices_of(document["kept"])
    _check_counts(document)
    _check_descriptions(document, model, states)
    threshold = saved_threshold(document, query)
    if cost is None or kept is None:
        paid, within = query.price_of(states), query
    else:
        paid, within = cost.price(kept), _restricted(query, cost, kept, states)
    value = _checked_value(document, within, states.tolist(), threshold)
    _check_cost(document, "states" if cost is None else cost.kind, paid)
    bound = _confirmed_bound(document, query, cost, threshold) if with_lower_bound else None
    return Checked(query, value, paid, bound)


def _check_counts(document: dict[str, Any]) -> None:
    states = document["states"]
    for word, items in (("state", states), ("item", document.get("kept") or [])):
        for item, count in Counter(items).most_common(1):
            if count > 1:
                raise CheckError(f"{word} {item} is listed {count} times")
    for key in ("certificate", "choices", "actions"):
        if document.get(key) is not None and len(document[key]) != len(states):
            raise CheckError(f'it lists {len(states)} states, but "{key}" has {len(document[key])} entries')
    if document["size"] != len(states):
        raise CheckError(f"it claims size {document['size']}, but lists {len(states)} states")


def _check_descriptions(document: dict[str, Any], model: Model, states: Ints) -> None:
    """The variables and the actions, unless the model has been read without its own."""
    for name, values in (document.get("variables") or {}).items() if model.variables else ():
        if name not in model.variables:
            raise CheckError(f"it has a variable {name[:40]}, which the model lacks")
        if values != model.variables[name][states].tolist():
            raise CheckError(f"its values of the variable {name[:40]} are not those of its states")
    if model.actions is not None and document.get("actions") is not None and document.get("choices"):
        for state, number, action in zip(
            states.tolist(), document["choices"], document["actions"], strict=True
        ):
            first, stop = model.choice_start[state : state + 2].tolist()
            is_own = number is not None and first <= first + number < stop
            if action != ((model.actions[first + number] or None) if is_own else None):
                raise CheckError(f"its action for state {model.names[state]} is not the name of its choice")


def saved_threshold(document: dict[str, Any], query: Query) -> mpq:
    threshold = saved_witness.saved_number(document["exact_threshold"])
    as_float = saved_witness.saved_float(document, "threshold")
    is_possible = threshold <= 1 or not query.objective.is_probability
    if not is_possible or not math.isclose(as_float, rounded(threshold), rel_tol=REPORTED_THRESHOLD_ERROR):
        raise CheckError("its threshold and its exact threshold disagree")
    return threshold


def _restricted(query: Query, cost: Cost, kept: Ints, states: Ints) -> Query:
    """The query in which only what the kept items pay for is available."""
    for state in states[~cost.available_states(kept)[states]].tolist():
        raise CheckError(f"state {query.model.names[state]} needs an item that is not kept")
    return restricted_query(query, cost, kept)


def _check_cost(document: dict[str, Any], kind: str, paid: int) -> None:
    if document.get("minimize") not in (None, kind):
        raise CheckError(f"it claims to minimize {document['minimize'][:40]}, but pays for {kind}")
    if document.get("cost") not in (None, paid):
        raise CheckError(f"it claims cost {document['cost']}, but its {kind} cost {paid}")
    if not 0 <= document["lower_bound"] <= paid:
        raise CheckError(f"its lower bound {document['lower_bound']} is not between 0 and its cost")
    if not 0 <= (document.get("checked_lower_bound") or 0) <= document["lower_bound"]:
        raise CheckError("its checked lower bound is not between 0 and its lower bound")
    if document["optimal"] != (document["lower_bound"] == paid):
        raise CheckError('"optimal" must say whether its lower bound meets its cost')


def _checked_value(document: dict[str, Any], query: Query, states: list[int], threshold: mpq) -> float:
    claims, strict = saved_witness.claimed_values(document, query), document["strict"]
    proven, is_met = checks_of(query).reaching(query, states, document, threshold, strict)
    quantity, value = "probability" if query.objective.is_probability else "the value", rounded(proven)
    if not is_met:
        raise CheckError(
            f"the certificate proves {quantity} {value!r}, "
            f"which does not {'exceed' if strict else 'reach'} the threshold {rounded(threshold)!r}"
        )
    for claim in claims:
        if not math.isclose(claim, value, rel_tol=REPORTED_VALUE_ERROR):
            raise CheckError(f"it claims {quantity} {claim!r}, but proves {value!r}")
    return value


def _confirmed_bound(document: dict[str, Any], query: Query, cost: Cost | None, threshold: mpq) -> int:
    strict, claim = document["strict"], document.get("checked_lower_bound") or 0
    if cost is not None:
        confirmed = confirmed_lower_bound(query, cost, threshold, strict, document.get("minimality") or [])
    else:
        confirmed = bound_without_proof(query, threshold, strict)
        if document.get("size_proof") is not None:
            try:
                check_size_proof(query, threshold, strict, claim, SizeProof.from_json(document["size_proof"]))
            except CheckError as error:
                raise CheckError(f"the proof of the lower bound {claim} fails: {error}") from None
            confirmed = max(confirmed, claim)
    if confirmed < claim:
        raise CheckError(f"it claims the checked lower bound {claim}, but only {confirmed} is confirmed")
    return confirmed
