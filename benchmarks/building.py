"""Building PRISM-language and JANI models, beside stormpy. Each part prints a Markdown table.

    python benchmarks/building.py SHARED small starts order
    python benchmarks/building.py SHARED large values --match 'nand|csma'

small    one process builds a small program for twenty values of a constant
starts   a program with more and more initial states
order    whether the states of the benchmark models have Storm's numbers
large    whole processes build the models of large/whole.tsv
values   whole processes compute their values: treepart with certificates, and Storm without
"""

import argparse
import csv
import json
import logging
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import stormpy
from tables import print_header, print_row

from treepart import load

SMALL = {
    "qvbs/brp/brp.prism": "N={},MAX=2",
    "qvbs/brp/brp.jani": "N={},MAX=2",
    "qvbs/zeroconf/zeroconf.prism": "N={},K=2,reset=true",
    "qvbs/haddad-monmege/haddad-monmege.pm": "N={},p=0.7",
    "qvbs/firewire_abst/firewire_abst.jani": "delay={}",
}
STARTS = "dtmc module m n:[1..{}]; k:[0..2]; [] k=0 -> 0.25:(k'=1)+0.75:(k'=2); endmodule init k=0 endinit"
MOST_STARTS_FOR_STORM = 2000
"""With four times as many, Storm takes minutes."""

BUILD_BY_TREEPART = """import sys, treepart
print(treepart.load(sys.argv[1], constants=sys.argv[2], spare_constants=True).num_states)"""
BY_STORM = """import sys, stormpy
stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)
source, properties = stormpy.parse_jani_model(sys.argv[1])
wanted = [one for one in properties if one.get_name() in sys.argv[3:]]
source, wanted = stormpy.instantiate_constants(source, sys.argv[2], wanted)
model = stormpy.build_model(source, wanted) if wanted else stormpy.build_model(source)
print(stormpy.model_checking(model, wanted[0])[model.initial_states[0]] if wanted else model.nr_states)"""


def table(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as stream:
        return list(csv.DictReader(stream, delimiter="\t"))


def seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def parsed_by_storm(path: Path) -> Any:
    if path.suffix == ".jani":
        return stormpy.parse_jani_model(str(path))[0]
    return stormpy.parse_prism_program(str(path), prism_compatibility=True, simplify=False)


def built_by_storm(source: Any, constants: str) -> Any:
    return stormpy.build_model(stormpy.instantiate_constants(source, constants)[0])


def small(shared: Path, pattern: str) -> None:
    """Both parse once. In its first round, treepart may not have loaded its kernel yet."""
    print_header("program", "states", "treepart's first round, ms", "treepart, ms", "stormpy, ms")
    for name in filter(re.compile(pattern).search, SMALL):
        points, path = [SMALL[name].format(value) for value in range(5, 25)], shared / name
        ours, theirs = partial(load, path), partial(built_by_storm, parsed_by_storm(path))
        rounds = (
            sum(seconds(partial(build, constants=point)) for point in points)
            for build in (ours, ours, theirs)
        )
        times = [f"{1000 * total / len(points):.1f}" for total in rounds]
        sizes = (f"{ours(constants=point).num_states:,}" for point in (points[0], points[-1]))
        print_row(path.name, " to ".join(sizes), *times)


def starts(_shared: Path, _pattern: str) -> None:
    print_header("initial states", "treepart, s", "stormpy, s")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "starts.pm")
        for count in (500, 2000, 8000, 250_000, 1_000_000):
            path.write_text(STARTS.format(count))
            theirs = partial(built_by_storm, parsed_by_storm(path), "")
            by_storm = f"{seconds(theirs):.2f}" if count <= MOST_STARTS_FOR_STORM else "-"
            print_row(f"{count:,}", f"{seconds(partial(load, path)):.2f}", by_storm)


def order(shared: Path, pattern: str) -> None:
    """Storm lists the moves of a JANI synchronisation in another order, so the graphs are compared."""
    rows = table(shared / "qvbs" / "questions.tsv")
    files = {row[key]: row for row in rows[::-1] for key in ("prism", "jani") if int(row["states"]) < 100_000}
    others, count = [], 0
    for name, row in files.items():
        if name != "-" and re.search(pattern, name):
            path = shared / "qvbs" / name
            model = load(
                path, constants=row["constants"].strip("-"), spare_constants=True, max_states=100_000
            )
            if model.program and not len(model.unexplored):
                constants = ",".join(
                    f"{key}={model.program.constants[key]}" for key in model.program.open_constants
                )
                theirs, count = load(built_by_storm(parsed_by_storm(path), constants)), count + 1
                is_same = model.fingerprint == theirs.fingerprint and np.array_equal(
                    model.initial, theirs.initial
                )
                others += [name] * (not is_same)
    print_header("programs", "with Storm's numbers", "others")
    print_row(count, count - len(others), ", ".join(others) or "none")


def process(*arguments: object) -> tuple[str, float, float]:
    """The output of a Python process, its seconds, and its peak memory in MB."""
    start = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as child:
        assert child.stdout is not None
        output = child.stdout.read()
        usage = os.wait4(child.pid, 0)[2]
    return output.strip(), time.perf_counter() - start, usage.ru_maxrss / 1024


def large_models(shared: Path, pattern: str) -> Iterator[tuple[Path, str, dict[str, str]]]:
    for row in table(shared / "large" / "whole.tsv"):
        if re.search(pattern, row["model"]):
            yield shared / "large" / row["model"], row["constants"].strip("-"), row


def compared(ours: Sequence[Any], theirs: Sequence[Any]) -> list[str]:
    times, memories = zip(ours[1:], theirs[1:], strict=True)
    return [*(f"{value:.1f}" for value in times), *(f"{value:,.0f}" for value in memories)]


def large(shared: Path, pattern: str) -> None:
    print_header("model", "states", "treepart, s", "stormpy, s", "treepart, MB", "stormpy, MB")
    for path, constants, _ in large_models(shared, pattern):
        ours, theirs = (process("-c", code, path, constants) for code in (BUILD_BY_TREEPART, BY_STORM))
        assert ours[0] == theirs[0], (ours, theirs)
        print_row(path.stem, f"{int(ours[0]):,}", *compared(ours, theirs))


def values(shared: Path, pattern: str) -> None:
    print_header(
        "model", "treepart, s", "stormpy, s", "treepart, MB", "stormpy, MB", "errors of the two values"
    )
    for path, constants, row in large_models(shared, pattern):
        asked = "--const", constants, "--property", row["property"], "--no-witness", "--json"
        ours = process("-m", "treepart", "witness", path, *asked)
        theirs = process("-c", BY_STORM, path, constants, row["property"])
        found = json.loads(ours[0] or "{}").get("property_value") or np.nan, float(theirs[0].split()[0])
        errors = ", ".join(f"{abs(value / float(row['value']) - 1):.0e}" for value in found)
        print_row(path.stem, *compared(ours, theirs), errors)


def main() -> None:
    parts = {part.__name__: part for part in (large, values, small, starts, order)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("shared", type=Path, help="the folder with qvbs and large")
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--match", default="", help="a regular expression for the models to run")
    arguments = parser.parse_args()
    stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)
    logging.getLogger("treepart").setLevel(logging.ERROR)
    # Whole processes come first, since a child's peak memory starts from that of this process.
    for name in filter(arguments.parts.__contains__, parts):
        parts[name](arguments.shared, arguments.match)
        print()


if __name__ == "__main__":
    main()
