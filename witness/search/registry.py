"""Every search, what it is called in a summary, and the methods that run it. All tuning of time is here."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class Entry:
    """Spans of time are in *beats*: a beat is as long as a thousand tests of the whole problem."""

    home: str
    """The module and the class, which are imported only when the search is to run."""
    share: float = 1.0
    """Of the time, against the other searches' shares."""
    patience: float = 2.0
    """After this many beats of its own without a gain, its share has halved."""
    delay: float = 0.0
    """It starts once a search of share 1 has had this many beats, so that easy problems never pay for it."""

    def load(self) -> Any:
        """Its subclass of `Search`."""
        module, _, name = self.home.partition(":")
        return getattr(import_module(f"witness.search.{module}"), name)


SEARCHES = {
    "tiny enumeration": Entry("exact.enumeration.search:TinyEnumeration"),
    "layers": Entry("lower.layers:Layers"),
    "stand-in": Entry("exact.traps.search:StandInSearch"),
    "growing": Entry("upper.first:Growing"),
    "peeling": Entry("upper.first:FirstPeeling"),
    "distance": Entry("lower.distance:Distance"),
    "unrolling": Entry("lower.relaxations:Unrolling"),
    "folding": Entry("exact.folding.search:FoldingSearch"),
    "sweep": Entry("exact.tree.search:SweepSearch", patience=5),
    "exact sweep": Entry("exact.tree.search:ExactSweep", share=3, patience=20),
    "tolls": Entry("upper.tolls:Tolls"),
    "alike together": Entry("upper.alike:AlikeTogether"),
    "probing": Entry("lower.probing:Probing"),
    "credits": Entry("lower.credits.search:CreditSearch", share=2),
    "folded fares": Entry("exact.folding.fares:FoldedFares", delay=0.2),
    "repricing": Entry("upper.repricing:Repricing", share=0.5, patience=1),
    "exchange": Entry("upper.exchange:Exchange", patience=4),
    "hitting sets": Entry("exact.hitting_sets:HittingSets", patience=10),
    "split prices": Entry("lower.relaxations:SplitPrices", patience=10),
    "shared fares": Entry("lower.fares:SharedFares"),
    "unbounded relaxation": Entry("lower.relaxations:WithoutLimits", patience=10),
    "branching": Entry("exact.branching.search:Branching", share=2, patience=20, delay=0.5),
    "core": Entry("exact.core.search:CoreSearch", share=2, patience=10, delay=0.5),
    "enumeration": Entry("exact.enumeration.search:Enumeration", share=3, patience=200, delay=0.5),
    "lossless": Entry("exact.lossless:Lossless", share=4, patience=100, delay=1),
    "milp": Entry("exact.milp.search:Milp", share=2, patience=1000, delay=1),
    "growth": Entry("exact.growth:Growth", share=0.5, delay=1),
    "dropping": Entry("upper.dropping:Dropping", share=0.3, delay=0.2),
    "beam": Entry("exact.tree.search:Beam", share=0.5, delay=5),
}
"""Searches that are equally due take their turns in this order."""

OPENING = ("tiny enumeration", "layers", "stand-in", "growing", "peeling", "distance")
"""Every method runs these first, each to its end, even if there is no time at all. The other searches prune
by the witness that they find, and the user may stop early."""
TAKING_OVER = ("unrolling",)
"""These run next, and alone. Where one suits, it solves an equivalent problem with all the time."""
ON_SPARE_THREADS = ("lossless", "milp", "exchange", "enumeration", "branching")
"""A spare thread takes whichever of these is due. They spend most of their time outside Python."""


@dataclass(frozen=True)
class Method:
    steps: Mapping[str, float]
    """Its searches, each with the most steps that it may take."""
    needs: str | None = None
    """The search whose objection makes the method pointless, which the user is told."""
    fallback: str | None = None
    """The method to use in its place then. Without one, the heuristics follow it."""
    is_repeatable: bool = False
    """Whether the searches take their steps in rotation, so that a seed gives the same result anywhere."""


def _to_the_end(*names: str) -> dict[str, float]:
    return dict.fromkeys(names, math.inf)


METHODS = {
    "auto": Method(_to_the_end(*(name for name in SEARCHES if name not in (*OPENING, *TAKING_OVER, "beam")))),
    "tree": Method(_to_the_end("folding", "sweep", "exact sweep", "beam") | {"exchange": 5}, needs="sweep"),
    "beam": Method(_to_the_end("beam"), needs="beam"),
    "milp": Method(
        _to_the_end("probing", "milp", "hitting sets", "growth", "dropping") | {"tolls": 12, "exchange": 10},
        needs="milp",
        fallback="auto",
    ),
    "heuristic": Method(
        {
            "tolls": 24,
            "alike together": 12,
            "repricing": 4,
            "exchange": 40,
            "core": 13,
            "lossless": 100,
            "dropping": 4,
            "hitting sets": 60,
        },
        is_repeatable=True,
    ),
}


@dataclass(frozen=True)
class Source:
    """What `found_by` and `bound_by` name. Several searches can be forms of one source."""

    title: str
    """For the summary."""
    method: str | None = None
    """What `method` reports when `auto` relied on it; None if it only supports other searches."""


SOURCES = {
    "reduction": Source("the reduction to relevant states"),
    "layers": Source("counting layers"),
    "distance": Source("the cheapest path"),
    "rim": Source("the distance to the unexplored part"),
    "probing": Source("the states that no witness can spare"),
    "credits": Source("crediting paths to states"),
    "fares": Source("charging runs for the states that they visit"),
    "split prices": Source("split prices"),
    "unbounded relaxation": Source("the question without its bounds"),
    "heuristic": Source("the heuristic", "heuristic"),
    "tree": Source("the tree algorithm", "tree"),
    "core": Source("the tree algorithm on the core", "tree"),
    "beam": Source("the beam search", "beam"),
    "branching": Source("branch and bound on the credits", "enumeration"),
    "enumeration": Source("enumeration", "enumeration"),
    "lossless": Source("CP-SAT", "milp"),
    "hitting sets": Source("hitting sets", "milp"),
    "milp": Source("the MILP", "milp"),
}
