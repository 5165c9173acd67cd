"""dtpw, dppw and tree width of the families of the Quantitative Verification Benchmark Set, as they grow.

    python benchmarks/families.py qcomp/benchmarks --limit 5 --jobs 2

The folder may hold the JANI files anywhere below it. Each series varies one parameter. The script writes an
index for its instances, in the set's own format, and surveys that as `treepart stats` does a checkout.
The set is by Hartmanns, Klauck, Parker, Quatmann and Ruijters (TACAS 2019).
"""

import argparse
import json
import re
import shutil
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from tables import print_header, print_row

import treepart
from treepart import Bounds, GraphStats, Survey

MEASURES = ("dtpw", "dppw", "treewidth")


class Series(NamedTuple):
    """Instances of one family. Each value takes the place of {} in the file's name or in the constants."""

    file: str
    constants: str = ""
    values: tuple[int | str, ...] = ("",)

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
    Series("egl", "N=3,L={}", (2, 4, 8)),
    Series("embedded", "MAX_COUNT={},T=12", (2, 4, 8)),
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


def write_index(series: Series, models: Path, folder: Path) -> None:
    """A family's folder whose instances are named by their position in the series."""
    folder.mkdir()
    files = []
    for position, value in enumerate(series.values):
        name = f"{series.file.format(value)}.jani"
        if not (found := next(models.rglob(name), None)):
            raise SystemExit(f"there is no {name} below {models}")
        shutil.copyfile(found, folder / name)
        pairs = (pair.split("=") for pair in series.constants.format(value).split(",") if pair)
        instance = {"values": [{"name": constant, "value": number} for constant, number in pairs]}
        parameter = {"name": "position", "value": position}
        files.append(
            {"file": name, "file-parameter-values": [parameter], "open-parameter-values": [instance]}
        )
    (folder / "index.json").write_text(json.dumps({"short": folder.name, "files": files}))


def trend(bounds: list[Bounds]) -> str:
    """What the largest instance shows against the smallest. It is no proof for all sizes."""
    if len(bounds) < 2:
        return ""
    if bounds[-1].upper <= bounds[0].upper:
        return "bounded"
    return "grows" if bounds[-1].lower > bounds[0].upper else "open"


def cell(bounds: Bounds) -> str:
    return f"**{bounds.upper}**" if bounds.optimal else f"{bounds.lower}–{bounds.upper}"


def print_series(series: Series, graphs: list[GraphStats]) -> None:
    sizes = [", ".join(str(getattr(graph, key)) for graph in graphs) for key in ("states", "largest_scc")]
    widths = [[getattr(graph, measure) for graph in graphs] for measure in MEASURES]
    trends = " / ".join(filter(None, map(trend, widths)))
    print_row(
        series.title,
        ", ".join(map(str, series.values)),
        *sizes,
        *(", ".join(map(cell, each)) for each in widths),
        trends,
    )


def show_progress(survey: Survey) -> None:
    print(f"\r{len(survey)} of {len(survey) + len(survey.skipped)}", end="", file=sys.stderr)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("models", type=Path, help="a folder with the set's JANI files")
    parser.add_argument("--select", default="", metavar="REGEX", help="matched against a series' title")
    parser.add_argument("--limit", type=float, default=10, metavar="SECONDS", help="for each instance")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--threads", type=int)
    options = parser.parse_args()
    chosen = [series for series in SERIES if re.search(options.select, series.title)]
    with tempfile.TemporaryDirectory() as checkout:
        for number, series in enumerate(chosen):
            write_index(series, options.models, Path(checkout, f"{number:03}"))
        survey = treepart.stats(
            checkout,
            time_limit=options.limit,
            jobs=options.jobs,
            threads=options.threads,
            progress=show_progress,
        )
    print(file=sys.stderr)
    print_header(
        "family", "n", "states", "largest SCC", "dtpw", "dppw", "tree width", "dtpw / dppw / tree width"
    )
    for number, series in enumerate(chosen):
        rows = [row for row in survey if row.name.startswith(f"{number:03}.")]
        if graphs := [row.whole for row in rows if row.whole]:
            print_series(series, graphs)
    for problem in [*(row.error for row in survey if row.error), *survey.left_out]:
        print(f"not measured: {problem}", file=sys.stderr)


if __name__ == "__main__":
    main()
