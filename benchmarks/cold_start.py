"""Whole processes with an empty cache of compiled loops, and with a full one.

    python benchmarks/cold_start.py
    python benchmarks/cold_start.py --run "compute crowds-5-3.tra --time-limit 5" --run warm

Without --run, it times the README's examples.
"""

import argparse
import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tables import print_header, print_row

DATASETS = Path(__file__).resolve().parent.parent / "datasets"
WORKSHOP = [str(DATASETS / "workshop.tra"), "--goal", "goal"]
FAILOVER = [str(DATASETS / "failover.pm"), "--property", 'P<=0.1 [ F "both_serve" ]']
EXAMPLES = [
    ["compute", *WORKSHOP],
    ["witness", *WORKSHOP, "--threshold", "50%"],
    ["witness", *FAILOVER, "--minimize", "commands"],
]


def seconds(command: list[str], cache: str) -> float:
    arguments, start = [sys.executable, "-m", "treepart", *command], time.monotonic()
    subprocess.run(arguments, env=os.environ | {"NUMBA_CACHE_DIR": cache}, capture_output=True, check=True)
    return time.monotonic() - start


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--run", type=shlex.split, action="append", metavar="COMMAND")
    print_header("command", "first run", "second run", "ratio", "loops cached")
    for command in parser.parse_args().run or EXAMPLES:
        with tempfile.TemporaryDirectory() as cache:
            first = seconds(command, cache)
            loops = len(list(Path(cache).rglob("*.nbc")))
            second = seconds(command, cache)
        name = " ".join(Path(word).name for word in command)
        print_row(name, f"{first:.1f} s", f"{second:.1f} s", f"{first / second:.1f}", loops)


if __name__ == "__main__":
    main()
