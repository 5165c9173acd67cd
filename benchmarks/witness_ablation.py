"""What each witness search is worth: the same queries with and without it, over three seeds.

    python benchmarks/witness_ablation.py SOURCES... --log runs.jsonl
    python benchmarks/witness_ablation.py SOURCES... --log runs.jsonl --searches core milp --limit 10

SOURCES are folders that hold, at any depth, the PRISM Benchmark Suite, PRISM's own examples and the QVBS.
A search is switched off only on the queries on which it gains anything, those first on which it gains most,
and only until one of them loses by it. Runs that are in the log are not made again.
"""

import argparse
import json
import math
import os
import re
import tempfile
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from cpu_clock import count_cpu_seconds
from tables import print_header, print_row

import treepart
import witness
from treepart.ablation import LOG, WITHOUT
from treepart.budget import clock
from treepart.jit import Kernel
from witness.search.registry import SEARCHES

SEEDS = range(3)
SLOWER, SLOWER_SECONDS = 1.3, 0.1
"""A proof that takes this many times as long, and this much longer, is slower beyond noise."""


class Query(NamedTuple):
    file: str
    constants: str
    property: str
    threshold: str
    minimize: str = "states"


TUNED_ON = [
    Query("brp.pm", "N=256,MAX=2", "P=? [ F s=5 & srep=2 ]", "50%"),
    Query("brp.pm", "N=32,MAX=2", "P=? [ F<=150 s=5 ]", "50%"),
    Query("crowds.pm", "TotalRuns=6,CrowdSize=5", "P=? [ F observe0>1 ]", "60%"),
    Query("crowds.pm", "TotalRuns=4,CrowdSize=5", "P=? [ F<=40 observe0>1 ]", "60%"),
    Query("nand.pm", "N=5,K=2", "P=? [ F s=4 & z/N<0.1 ]", "90%"),
    Query("coin2.nm", "K=2", 'Pmin=? [ F "finished" ]', "80%"),
    Query("coin2.nm", "K=4", 'Pmax=? [ F "finished" ]', "100%"),
    Query("coin2.nm", "K=2", 'Pmin=? [ F<=60 "finished" ]', "50%"),
    Query("coin4.nm", "K=2", 'Pmax=? [ F "finished" & "all_coins_equal_1" ]', "70%", "commands"),
    Query("consensus.2.jani", "K=2", "disagree", "40%"),
    Query("coupon.5-2.jani", "B=5", "collect_all_bounded", "50%"),
    Query("csma.2-2.jani", "", "all_before_max", "50%"),
    Query("csma.2-2.jani", "", "some_before", "50%"),
    Query("csma2_2.nm", "", 'Pmax=? [ F "all_delivered" ]', "49%"),
    Query("firewire.nm", "delay=3", 'R{"time"}max=? [ F "done" ]', "80%"),
    Query("firewire_dl.nm", "delay=3,deadline=200", "Pmin=? [ F s=9 ]", "49%"),
    Query("zeroconf.nm", "N=20,K=2,reset=true", "Pmax=? [ F l=4 & ip=1 ]", "50%"),
    Query("leader_sync5_4.pm", "", 'P=? [ F "elected" ]', "49%"),
    Query("egl.pm", "N=5,L=2", 'P=? [ F !"knowA" & "knowB" ]', "50%"),
    Query("resource-gathering.jani", "B=200,GOLD_TO_COLLECT=15,GEM_TO_COLLECT=15", "expgold", "50%"),
]
OTHERS = [
    Query("leader3.nm", "", 'Rmax=? [ F "elected" ]', "60%"),
    Query("leader3.nm", "", 'Pmax=? [ F<=40 "elected" ]', "70%"),
    Query("leader3.nm", "", "Rmax=? [ C<=30 ]", "70%"),
    Query("leader4.nm", "", 'Pmax=? [ F "elected" ]', "90%"),
    Query("leader4.nm", "", 'Pmin=? [ F "elected" ]', "50%"),
    Query("leader4.nm", "", "Rmax=? [ C<=30 ]", "70%"),
    Query("rabin3.nm", "", 'Pmin=? [ F "one_critical" ]', "50%"),
    Query("tandem.sm", "c=15", "P=? [ sm<c U sc=c ]", "70%"),
    Query("tandem.sm", "c=15", "R=? [ F false ]", "0.5"),
    Query("poll6.sm", "", "P=? [ !(s=2 & a=1) U s=1 & a=1 ]", "78%"),
    Query("cluster.sm", "N=8", 'P=? [ "minimum" U !"premium" ]', "90%"),
    Query("fms.sm", "n=2", "P=? [ P3>0 U P12s>0 ]", "60%"),
    Query("peer2peer4_4.sm", "", 'P=? [ !"done2" U "done1" ]', "2%"),
]


class Run(NamedTuple):
    lower: int
    upper: int
    seconds: float
    tallies: dict[str, dict[str, Any]]

    def __str__(self) -> str:
        return (
            f"**{self.upper}**, {self.seconds:.1f} s"
            if self.lower == self.upper
            else f"{self.lower}–{self.upper}"
        )

    def beats(self, other: "Run") -> bool:
        if other.lower < other.upper:
            return self.upper - self.lower < other.upper - other.lower
        return self.lower == self.upper and SLOWER * self.seconds + SLOWER_SECONDS < other.seconds

    def gain(self, search: str) -> float:
        """Its shares of all that the two bounds have moved, after the first witness."""
        later = [tally for name, tally in self.tallies.items() if name == search or name != "peeling"]
        own = self.tallies.get(search, {})
        return sum(
            own.get(key, 0) / (sum(one[key] for one in later) or 1) for key in ("upper_gain", "lower_gain")
        )


def ranked(run: Run) -> tuple[int, float]:
    return run.upper - run.lower, run.seconds


class Bench:
    def __init__(self, sources: list[Path], limit: float, log: Path) -> None:
        self._sources, self._limit, self._log = sources, limit, log
        lines = map(json.loads, log.read_text().splitlines()) if log.exists() else ()
        self._runs = {key: Run(*run) for key, run in lines}
        self._model = cache(self._load)

    def runs(self, query: Query, without: str = "") -> list[Run]:
        """Best first."""
        return sorted((self._run(query, without, seed) for seed in SEEDS), key=ranked)

    def _load(self, file: str, constants: str) -> treepart.Model:
        path = next(path for folder in self._sources for path in sorted(folder.rglob(file)))
        return treepart.load(path, constants=constants or None)

    def _run(self, query: Query, without: str, seed: int) -> Run:
        key = " | ".join(map(str, (*query, without, seed, self._limit)))
        if key not in self._runs:
            model, asked = self._model(*query[:2]), dict(list(query._asdict().items())[2:])
            with tempfile.TemporaryDirectory() as folder:
                tallies = Path(folder) / "tallies"
                os.environ.update({LOG: str(tallies), WITHOUT: without and f"witness:{without}"})
                start = clock()
                found = witness.find(model, **asked, time_limit=self._limit, seed=seed, threads=1)
                seconds, lines = clock() - start, map(json.loads, tallies.read_text().splitlines())
            searches = next(line["searches"] for line in lines if line["side"] == "witness")
            self._runs[key] = Run(found.lower_bound, found.cost, seconds, searches)
            with self._log.open("a") as log:
                print(json.dumps([key, self._runs[key]]), file=log)
        return self._runs[key]


def report(bench: Bench, search: str, queries: list[Query]) -> None:
    gains = {query: sum(run.gain(search) for run in bench.runs(query)) for query in queries}
    gaining = sorted((query for query in queries if gains[query]), key=lambda query: -gains[query])
    seconds = math.fsum(
        run.tallies.get(search, {}).get("seconds", 0) for one in queries for run in bench.runs(one)
    )
    share = f"{seconds / math.fsum(run.seconds for one in queries for run in bench.runs(one)):.1%}"
    for query in gaining:
        whole, without = bench.runs(query), bench.runs(query, search)
        if whole[-1].beats(without[0]):
            name = " ".join(
                filter(None, (query.file, query.constants, f"`{query.property}`", query.threshold))
            )
            print_row(search, share, len(gaining), name, whole[1], without[1])
            return
    print_row(search, share, len(gaining), "none", "", "")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sources", type=Path, nargs="+")
    parser.add_argument("--log", type=Path, required=True)
    parser.add_argument("--searches", nargs="*", choices=list(SEARCHES), default=list(SEARCHES))
    parser.add_argument("--limit", type=float, default=3, metavar="SECONDS")
    parser.add_argument("--select", default="", metavar="REGEX", help="matched against the queries' files")
    options = parser.parse_args()
    Kernel.interprets = False
    count_cpu_seconds()
    bench = Bench(options.sources, options.limit, options.log)
    print_header(
        "search",
        "share of the time",
        "queries with a gain",
        "a query that loses without it",
        "with",
        "without",
    )
    for search in options.searches:
        report(bench, search, [one for one in TUNED_ON + OTHERS if re.search(options.select, one.file)])


if __name__ == "__main__":
    main()
