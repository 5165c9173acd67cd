"""dtpw, dppw and tree width of the families of the Quantitative Verification Benchmark Set, as they grow.

    python benchmarks/families.py qcomp/benchmarks --limit 5

The folder may hold the JANI files anywhere below it. Each series varies one parameter.
The set is by Hartmanns, Klauck, Parker, Quatmann and Ruijters (TACAS 2019).
"""

import argparse
import re
from pathlib import Path
from typing import NamedTuple

from cpu_clock import count_cpu_seconds
from tables import print_header, print_row

import treepart
from treepart import Bounds, GraphStats
from treepart.survey.families import trend
from treepart.survey.records import MEASURES


class Series(NamedTuple):
    """Instances of one family. Each value takes the place of {} in the file's name or in the constants."""

    file: str
    constants: str = ""
    values: tuple[int | str, ...] = ("",)
    patience: int = 1
    """How many times the limit an instance gets, where the trend of tree width takes that long to show."""

    @property
    def title(self) -> str:
        return f"{self.file} {self.constants}".format("n").strip()


SERIES = [
    Series("blocksworld.5"),
    Series("brp", "N={},MAX=2", (16, 64, 256)),
    Series("brp", "N=16,MAX={}", (1, 3, 5)),
    Series("cdrive.{}", "", (2, 10)),
    Series("consensus.2", "K={}", (2, 4, 16)),
    Series("coupon.5-2", "B=5"),
    Series("crowds", "TotalRuns={},CrowdSize=5", (2, 3, 5)),
    Series("csma.2-2"),
    Series("echoring", "ITERATIONS=2"),
    Series("egl", "N={},L=2", (2, 3, 5)),
    Series("egl", "N=3,L={}", (2, 4, 8), patience=5),
    Series("embedded", "MAX_COUNT={},T=12", (1, 64), patience=8),
    Series("exploding-blocksworld.5"),
    Series("firewire_abst", "delay={}", (3, 36)),
    Series("firewire_dl", "delay=3,deadline={}", (100, 200, 400)),
    Series("haddad-monmege", "N={},p=0.7", (20, 100, 300)),
    Series("herman.{}", "", (3, 11)),
    Series("ij.{}", "", (3, 10)),
    Series("leader_sync.3-2"),
    Series("mapk_cascade", "N={},T=30", (1, 2)),
    Series("nand", "N={},K=1", (3, 5, 10)),
    Series("nand", "N=3,K={}", (2, 4, 16)),
    Series("philosophers.4", "TIME_BOUND=1"),
    Series("philosophers-mdp.3"),
    Series("pnueli-zuck.3"),
    Series("rabin.3"),
    Series("rectangle-tireworld.5"),
    Series("resource-gathering", "B=200,GOLD_TO_COLLECT={0},GEM_TO_COLLECT={0}", (3, 7, 15)),
    Series("triangle-tireworld.9"),
    Series("wlan.0", "COL={}", (0, 2, 4)),
    Series("wlan_dl.0", "deadline={}", (10, 20, 80)),
    Series("zenotravel.4-2-2"),
    Series("zeroconf", "N=20,K={},reset=true", (2, 4, 8)),
]


def measure(series: Series, value: int | str, options: argparse.Namespace) -> GraphStats:
    name = f"{series.file.format(value)}.jani"
    if not (path := next(options.models.rglob(name), None)):
        raise SystemExit(f"there is no {name} below {options.models}")
    # The set's files also declare the constants of their properties.
    model = treepart.load(path, constants=series.constants.format(value), spare_constants=True)
    (row,) = treepart.stats(
        model, time_limit=options.limit * series.patience, threads=options.threads, keep=False
    )
    if row.whole is None:
        raise SystemExit(f"{name}: {row.error}")
    return row.whole


def cell(bounds: Bounds) -> str:
    return f"**{bounds.upper}**" if bounds.optimal else f"{bounds.lower}–{bounds.upper}"


def print_series(series: Series, graphs: list[GraphStats]) -> None:
    sizes = [", ".join(str(getattr(graph, key)) for graph in graphs) for key in ("states", "largest_scc")]
    widths = [[getattr(graph, measure) for graph in graphs] for measure in MEASURES]
    trends = " / ".join(trend(each)[0] for each in widths if len(each) > 1)
    print_row(
        series.title,
        ", ".join(map(str, series.values)),
        *sizes,
        *(", ".join(map(cell, each)) for each in widths),
        trends,
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("models", type=Path, help="a folder with the set's JANI files")
    parser.add_argument("--select", default="", metavar="REGEX", help="matched against a series' title")
    parser.add_argument("--limit", type=float, default=10, metavar="SECONDS", help="for each instance")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--cpu-time", action="store_true", help="count CPU seconds, on a busy machine")
    options = parser.parse_args()
    if options.cpu_time:
        count_cpu_seconds()
    trends = "trend of dtpw / dppw / tree width"
    print_header("family", "n", "states", "largest SCC", "dtpw", "dppw", "tree width", trends)
    for series in SERIES:
        if re.search(options.select, series.title):
            print_series(series, [measure(series, value, options) for value in series.values])


if __name__ == "__main__":
    main()
