"""What all kinds of proof are about, and the best bound that the checker has confirmed so far."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from gmpy2 import mpq

from treepart.budget import Budget
from witness.proof.size.check import Bounding, SizeProof
from witness.proof.size.network import Network


class Proven(NamedTuple):
    bound: int
    source: str
    """A key of `SOURCES`."""
    proof: SizeProof | None = None


class GivingUp(Exception):
    """An attempt has had its time or its work."""


@dataclass(eq=False)
class Task:
    bounding: Bounding
    threshold: mpq
    strict: bool
    cost: int
    """Of a known witness of the bounding query."""
    budget: Budget
    report: Callable[[int], None]
    best: Proven

    @cached_property
    def network(self) -> Network:
        return self.bounding.network(watch=self.watch)

    def offer(self, bound: int, source: str, proof: SizeProof) -> None:
        if bound > self.best.bound:
            needs_values = self.bounding.paid or proof.horizon
            self.best = Proven(
                bound, source, replace(proof, values=self.bounding.values if needs_values else None)
            )
            self.report(bound)

    def watch(self) -> None:
        if self.budget.expired():
            raise GivingUp
