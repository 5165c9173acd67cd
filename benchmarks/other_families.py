"""Witnesses for families outside the suite, at a low and a high threshold each.

    python benchmarks/other_families.py SOURCES... --select 'leader|beb' --limit 10

SOURCES are folders that hold, at any depth, PRISM's own examples and the QVBS. Of each family, the model is
the smallest instance with at least 400 states. The limit is in processor seconds, on one thread.
"""

import argparse
import re
import resource
from pathlib import Path

from cpu_clock import count_cpu_seconds
from tables import print_header, print_row

import treepart
import witness
from treepart.budget import clock
from treepart.jit import Kernel

THRESHOLDS = "30%", "80%"
TUNED_ON = [
    ("leader4.nm", "", 'Pmax=? [ F "elected" ]'),
    ("beb.3-4.jani", "N=3", "LineSeized"),
    ("poll6.sm", "", "P=? [ !(s=2 & a=1) U s=1 & a=1 ]"),
    ("tandem.sm", "c=15", "P=? [ sm<c U sc=c ]"),
    ("fms.sm", "n=2", "P=? [ P3>0 U P12s>0 ]"),
    ("peer2peer4_4.sm", "", 'P=? [ !"done2" U "done1" ]'),
]
HELD_OUT = [
    ("tireworld.17.jani", "", "goal"),
    ("elevators.a-3-3.jani", "", "goal"),
    ("pacman.jani", "MAXSTEPS=5", "crash"),
    ("eajs.2.jani", "energy_capacity=100,B=5", "ExpUtil"),
    ("oscillators.6-6-0.1-1.jani", "mu=0.1,lambda=1.0", "time_to_synch"),
    ("phil_lss3.nm", "K=3", "Pmax=? [ F p1>7 & p1<13 | p2>7 & p2<13 | p3>7 & p3<13 ]"),
]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sources", type=Path, nargs="+")
    parser.add_argument("--select", default="", metavar="REGEX", help="matched against 'file threshold'")
    parser.add_argument("--limit", type=float, default=60, metavar="SECONDS")
    options = parser.parse_args()
    Kernel.interprets = False
    count_cpu_seconds()
    print_header("model", "states", "property", "threshold", "size", "seconds", "bound by")
    gaps = []
    for file, constants, question in TUNED_ON + HELD_OUT:
        for threshold in (each for each in THRESHOLDS if re.search(options.select, f"{file} {each}")):
            path = next(path for folder in options.sources for path in sorted(folder.rglob(file)))
            model, start = treepart.load(path, constants=constants or None), clock()
            found = witness.find(
                model, property=question, threshold=threshold, time_limit=options.limit, threads=1
            )
            size = f"**{found.size}**" if found.optimal else f"{found.lower_bound}–{found.size}"
            name, seconds = f"{file} {constants}".strip(), f"{clock() - start:.1f}"
            shown = question.replace("|", "\\|")
            print_row(name, model.num_states, f"`{shown}`", threshold, size, seconds, found.bound_by)
            gaps.append(found.size / max(found.lower_bound, 1))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    print(f"\n{gaps.count(1)} of {len(gaps)} proven; widest gap {max(gaps):.2f}; {megabytes:.0f} MB")


if __name__ == "__main__":
    main()
