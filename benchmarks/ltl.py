"""The time and the memory of a certified LTL value beside PRISM's explicit engine, or its witness at 50%.

    python benchmarks/ltl.py TABLE [--witnesses SECONDS]

The table has one property a row, with the columns `source`, `constants` and `property`. Each figure
is that of a whole process, which also builds the model. PRISM is found through $PRISM or the PATH.
"""

import argparse
import csv
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from tables import print_header, print_row

TREEPART = [sys.executable, "-m", "treepart"]


class Process(NamedTuple):
    output: str
    seconds: float
    megabytes: float
    """The most that it, or one of its children, has held."""
    code: int


def run(*command: object) -> Process:
    start = time.perf_counter()
    with subprocess.Popen(
        [*map(str, command)], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as child:
        assert child.stdout is not None
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    return Process(output, time.perf_counter() - start, usage.ru_maxrss / 1024, status)


def value_cells(source: Path, constants: list[str], formula: str) -> list[str]:
    ours = run(
        *TREEPART,
        "witness",
        source,
        *(f"--const={one}" for one in constants),
        "--property",
        formula,
        "--json",
    )
    cells = [
        f"{json.loads(ours.output)['property_value']:.10g}",
        f"{ours.seconds:.1f} s",
        f"{ours.megabytes:.0f} MB",
    ]
    if (prism := shutil.which(os.environ.get("PRISM") or "prism")) is None:
        return [*cells, "-", "-", "-"]
    theirs = run(prism, source, *(["-const", *constants] if constants else []), "-pf", formula, "-explicit")
    value = re.search(r"^Result: (\S+)", theirs.output, re.MULTILINE)
    return [
        *cells,
        f"{float(value[1]):.10g}" if value else "none",
        f"{theirs.seconds:.1f} s",
        f"{theirs.megabytes:.0f} MB",
    ]


def witness_cells(source: Path, constants: list[str], formula: str, seconds: float) -> list[object]:
    with tempfile.TemporaryDirectory() as folder:
        saved, given = Path(folder, "witness.json"), [f"--const={one}" for one in constants]
        options = ["--threshold", "50%", "--time-limit", seconds, "--threads", 1, "-o", saved]
        search = run(*TREEPART, "witness", source, *given, "--property", formula, *options)
        found, check = json.loads(saved.read_text()), run(*TREEPART, "check", source, saved)
    return [
        found["size"],
        found["lower_bound"],
        f"{search.seconds:.1f} s",
        "REJECTED" if check.code else "valid",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("table", type=Path)
    parser.add_argument(
        "--witnesses", type=float, metavar="SECONDS", help="search this long for each witness"
    )
    options = parser.parse_args()
    titles = ["value", "time", "memory", "PRISM's value", "time", "memory"]
    print_header(
        "model", "property", *(["states", "lower bound", "time", "check"] if options.witnesses else titles)
    )
    with options.table.open() as file:
        for row in csv.DictReader(file, delimiter="\t"):
            source, formula = options.table.parent / row["source"], row["property"]
            constants = [] if row["constants"] == "-" else [row["constants"]]
            cells = (
                witness_cells(source, constants, formula, options.witnesses)
                if options.witnesses
                else value_cells(source, constants, formula)
            )
            print_row(" ".join([source.stem, *constants]), "`" + formula.replace("|", r"\|") + "`", *cells)


if __name__ == "__main__":
    main()
