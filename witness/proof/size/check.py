"""Checking a saved proof that no witness has cheaper states, with no search and no code from the searches."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gmpy2 import mpq

from treepart.errors import CheckError, InputError
from witness.proof.cheapest_path import cheapest_path_to_value
from witness.proof.check import check_from_above
from witness.proof.rim import reachable_states
from witness.proof.size.cases import check_cases
from witness.proof.size.credits import Crediting
from witness.proof.size.indispensable import indispensable_states
from witness.proof.size.network import Network, bounding_query, network_of
from witness.proof.size.tables import Elimination
from witness.proof.size.vertices import Vertices
from witness.proof.vector import Vector
from witness.question.query import Query
from witness.question.threshold import meets


@dataclass(frozen=True, eq=False)
class SizeProof:
    """docs/saved-formats.md describes the parts."""

    values: Vector | None = None
    horizon: Sequence[Any] = ()
    order: Sequence[int] | None = None
    exact: bool = False
    times: Sequence[float] = ()
    cases: Sequence[str] | None = None

    def to_json(self) -> dict[str, Any]:
        lists = {"horizon": list(self.horizon), "times": list(self.times)}
        return vars(self) | lists | {"values": self.values and self.values.to_json()}

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> SizeProof:
        kinds: dict[str, Any] = {
            "horizon": list,
            "order": list | None,
            "exact": bool,
            "times": list,
            "cases": list | None,
        }
        if saved.keys() != {"values", *kinds}:
            raise InputError(f'"size_proof" must have the keys values, {", ".join(kinds)}')
        for key, kind in kinds.items():
            if not isinstance(saved[key], kind):
                raise InputError(f'in "size_proof", "{key}" has the wrong type')
        times = [time for time in saved["times"] if type(time) in (int, float) and 0 <= time <= 1]
        if saved["times"] != sorted(times) or (saved["cases"] is not None and times[:1] != [0]):
            raise InputError('in "size_proof", the "times" must ascend from 0 to at most 1')
        values = None if saved["values"] is None else Vector.from_json(saved["values"])
        return cls(values, **{key: saved[key] for key in kinds})


class Bounding:
    """A bounding query, with what a certificate from above on its values shows, if there is one."""

    def __init__(self, query: Query, threshold: mpq, values: Vector | None) -> None:
        self.query, self.values, self._prices, self.paid = query, values, query.prices, 0
        self._threshold = threshold
        if values is None:
            return
        check_from_above(query, values)
        if np.isinf(values.high[reachable_states(query)]).any():
            raise CheckError("its values are not finite")
        if values.mean(query.initial) <= threshold:
            is_kept = indispensable_states(query, values)
            self._prices, self.paid = query.prices * ~is_kept, int(query.prices[is_kept].sum())

    def network(self, horizon: Sequence[Any] = (), watch: Callable[[], None] = lambda: None) -> Network:
        """`watch` is called often, and may raise an error to stop the work."""
        try:
            states = self.query.model.indices_of(horizon).tolist()
        except InputError as error:
            raise CheckError(f"in its horizon, {error.cause}") from None
        if states and self.values is None:
            raise CheckError("it has a horizon, but no values")
        gains = {state: self.values.at(state) for state in states} if self.values else {}
        return network_of(self.query, self._threshold, self._prices, self.paid, gains, watch)


def bound_without_proof(query: Query, threshold: mpq, strict: bool) -> int:
    return 0 if meets(mpq(0), threshold, strict) else cheapest_path_to_value(query) or 0


def check_size_proof(query: Query, threshold: mpq, strict: bool, claim: int, proof: SizeProof) -> None:
    """Raise CheckError unless no witness costs less than the claim. Some witness must exist."""
    if meets(mpq(0), threshold, strict):
        shown = 0
    elif (relaxed := bounding_query(query)) is None:
        raise CheckError("this objective has no such proof")
    elif proof.order is not None and proof.cases is not None:
        raise CheckError("it has both an order and cases")
    else:
        shown = _shown(Bounding(relaxed, threshold, proof.values), threshold, strict, claim, proof)
    if shown < claim:
        raise CheckError(f"it shows only {shown}")


def _shown(bounding: Bounding, threshold: mpq, strict: bool, claim: int, proof: SizeProof) -> int:
    if proof.order is None and proof.cases is None:
        return bounding.paid
    network = bounding.network(proof.horizon)
    if proof.cases is not None:
        crediting = Crediting(Vertices(network), np.array(proof.times, float))
        check_cases(crediting, proof.cases, network.least_value(threshold, strict), claim)
        return claim
    order = proof.order or []
    if any(type(node) is not int for node in order) or sorted(order) != list(range(len(network.prices))):
        raise CheckError(f"its order does not list each of the {len(network.prices)} nodes once")
    elimination = Elimination(network, claim, proof.exact)
    for node in order:
        elimination.eliminate(node)
    return elimination.least_cost(threshold, strict)
