"""The searches that `compute` runs side by side, and their shares of the time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from treepart import ablation
from treepart.budget import Budget, paused
from treepart.partition.incumbent import Incumbent
from treepart.partition.lower.balls import count_balls
from treepart.partition.lower.race import Race
from treepart.partition.turns import Report, Search, Turns
from treepart.partition.upper.annealing import anneal_repeatedly
from treepart.partition.upper.diving import dive_into_cases
from treepart.partition.upper.exhaustive import search_top_down
from treepart.partition.upper.forking import try_forks
from treepart.partition.upper.priced_annealing import anneal_with_prices

SEARCHES = (
    "annealing", "spreading", "priced-annealing", "diving", "forking", "exhaustive",
    "balls", "scan", "relaxation", "splitting", "cp-sat",
)  # fmt: skip
"""The names that `treepart.ablation` takes. The spreading is a part of the annealing, and tallied with it."""
_MOST_THREADS = 8
"""The Python code between the compiled steps takes about an eighth of the time, and runs on one core."""
_CP_SAT_NODES = 400
"""Up to this size CP-SAT is likely to solve the whole graph."""
_CLOSE = 1.12
"""With the bounds further apart, the relaxation is too weak to lead a dive to a narrower partition."""
_FAR_APART = 4
"""With the bounds a greater factor apart, the lower one is to blame, and a good placement is missing."""


def _searches(best: Incumbent, budget: Budget, seed: int, threads: int) -> list[Search]:
    def rng() -> np.random.Generator:
        return seeds.spawn(1)[0]

    def are_close() -> bool:
        return best.upper <= _CLOSE * best.lower + 1

    def are_far_apart() -> bool:
        return best.upper > _FAR_APART * best.lower

    def splitting(**terms: Any) -> Search:
        return Search("splitting", race.split_leader(rng()), patience=100, **terms)

    seeds, race, size = np.random.default_rng(seed), Race(best), best.dag.size
    off, copies = ablation.switched_off("partition", SEARCHES), range(max(threads // 2, 1))
    annealings = [anneal_repeatedly(best, rng(), may_spread="spreading" not in off) for _ in copies]
    settling = 3 + size / 3000  # seconds: large graphs take longer
    cp_sat_share, cp_sat_patience = (0.4, 15) if size <= _CP_SAT_NODES else (0.1, 4)
    searches = [
        # Finds nearly all partitions, most of them early.
        *(Search("annealing", steps, share=1.2, patience=settling) for steps in annealings),
        # Takes the last few per cent off wide paths. Its first turn comes after easy graphs are done.
        Search("priced-annealing", anneal_with_prices(best, rng()), share=0.4, patience=settling, due=1.5),
        # Removes the last few states.
        Search(
            "diving", dive_into_cases(best, race, rng()), share=0.6, patience=8, due=1, is_ready=are_close
        ),
        # These three either succeed at once or not at all.
        Search("forking", try_forks(best, rng()), share=0.5, patience=1),
        Search("exhaustive", search_top_down(best), share=0.5, patience=0.5 + size / 5000),
        Search("balls", count_balls(best, rng()), share=0.2, patience=0.2),
        # These prove most lower bounds. A good placement matters most at first, and splitting it later.
        Search(
            "relaxation",
            race.try_placements(rng()),
            share=0.7,
            patience=settling + 1,
            is_urgent=are_far_apart,
        ),
        Search(
            "scan",
            race.scan_waists(rng()),
            share=1.5,
            patience=3 + size / 50_000,
            due=0.3 + min(size / 30_000, 2),
            is_ready=race.has_tried_the_suggestions,
        ),
        *(splitting(share=0.8, is_ready=race.has_leader) for _ in copies),
        # Once a proof is in sight, it gets about half of all the time.
        *(splitting(share=0.6, due=5, is_ready=race.is_near_the_end) for _ in range(threads)),
        # Decides what all others leave open. It takes long turns, so easy graphs are done before its first.
        Search(
            "cp-sat",
            _solving(best, rng(), budget),
            share=cp_sat_share,
            patience=cp_sat_patience,
            due=0.7 + size / 200,
        ),
    ]
    return [search for search in searches if search.name not in off]


def run_portfolio(best: Incumbent, budget: Budget, seed: int, threads: int, report: Report) -> None:
    """Search until the bounds meet or the budget ends, passing them to `report` every so often."""
    budget, threads = budget.part(None), min(threads, _MOST_THREADS)
    turns = Turns(best, _searches(best, budget, seed, threads))
    turns.run(budget, threads, report)
    ablation.record("partition", turns.tallies)


def _solving(best: Incumbent, rng: np.random.Generator, budget: Budget) -> Iterator[None]:
    with paused():  # the import takes half a second
        from treepart.partition.cpsat.search import solve_components

    yield from solve_components(best, rng, budget)
