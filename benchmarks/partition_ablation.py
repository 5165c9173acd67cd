"""What each partition search gains: the whole portfolio beside the portfolio without it, on one thread.

    python benchmarks/partition_ablation.py datasets/workshop.tra --limit 1
    python benchmarks/partition_ablation.py wlan.nm:COL=2 nand.tra --kinds path --searches scan,windows

A model is a file, with its constants after a colon. To save time, a search is switched off only on the graphs
where its tally shows a gain. The scan and the spreading move no bound themselves, so they are tried on all.
"""

import argparse
import json
import os
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from tables import print_header, print_row

import treepart
from treepart import ablation, jit
from treepart.budget import Budget
from treepart.graph import Graph
from treepart.partition.portfolio import SEARCHES

WITHOUT_TALLY = ("scan", "spreading")


class Outcome(NamedTuple):
    lower: int
    upper: int
    seconds: float
    tallies: dict[str, ablation.Tally]

    def __str__(self) -> str:
        return (
            f"**{self.upper}** {self.seconds:.1f} s"
            if self.lower == self.upper
            else f"{self.lower}–{self.upper}"
        )


def measure(graph: Graph, kind: str, seed: int, limit: float, without: str | None = None) -> Outcome:
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log")
        os.environ.update(
            {ablation.LOG: str(log), ablation.WITHOUT: f"partition:{without}" if without else ""}
        )
        clock = Budget(None)
        found = treepart.compute(graph, kind=kind, time_limit=limit, seed=seed, threads=1)
        searches = json.loads(log.read_text())["searches"] if log.exists() else {}
    tallies = {name: ablation.Tally(**tally) for name, tally in searches.items()}
    return Outcome(found.lower_bound, found.width, clock.elapsed(), tallies)


def graph_of(model: str) -> Graph:
    path, _, constants = model.partition(":")
    return treepart.load(path, constants=constants or None).graph


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("models", nargs="+", metavar="MODEL")
    parser.add_argument("--limit", type=float, default=5, metavar="SECONDS")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--kinds", default="tree,path")
    parser.add_argument("--searches", default=",".join(SEARCHES), help="those to switch off, one at a time")
    options = parser.parse_args()
    jit.Kernel.interprets = False
    seeds, seconds, gaining_runs = range(options.seeds), Counter[str](), Counter[str]()
    print_header("model", "kind", "without", *(f"seed {seed}" for seed in seeds))
    for model in options.models:
        graph, name = graph_of(model), Path(model).name
        for kind in options.kinds.split(","):
            whole = [measure(graph, kind, seed, options.limit) for seed in seeds]
            print_row(name, kind, "", *whole)
            tallies = [item for outcome in whole for item in outcome.tallies.items()]
            gaining = [search for search, tally in tallies if tally.upper_gain or tally.lower_gain]
            gaining_runs.update(gaining)
            for search, tally in tallies:
                seconds[search] += tally.seconds
            for search in options.searches.split(","):
                if search in gaining or (tallies and search in WITHOUT_TALLY):
                    print_row(
                        name,
                        kind,
                        search,
                        *(measure(graph, kind, seed, options.limit, search) for seed in seeds),
                    )
    print("\nA bold width is proven optimal.\n")
    print_header("search", "share of the time", "runs in which it moved a bound")
    for search, spent in seconds.most_common():
        print_row(search, f"{spent / seconds.total():.0%}", gaining_runs[search])


if __name__ == "__main__":
    main()
