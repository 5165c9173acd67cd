"""The README's examples with an empty cache of compiled loops, and with a full one.

python benchmarks/cold_start.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tables import print_header, print_row

DATASETS = Path(__file__).resolve().parent.parent / "datasets"
WORKSHOP = [str(DATASETS / "workshop.tra"), "--goal", "goal"]
FAILOVER = [str(DATASETS / "failover.pm"), "--property", 'P<=0.1 [ F "both_serve" ]']
COMMANDS = {
    "compute": ["compute", *WORKSHOP],
    "witness": ["witness", *WORKSHOP, "--threshold", "50%"],
    "witness --minimize commands": ["witness", *FAILOVER, "--minimize", "commands"],
}
AS_USUAL = ["-m", "treepart"]
COMPILING = ["-c", "from treepart import cli, jit; jit.Kernel.interprets = False; cli.main()"]


def seconds(program: list[str], command: list[str], cache: str) -> float:
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_CACHE")}
    arguments = [sys.executable, *program, *command]
    start = time.monotonic()
    subprocess.run(arguments, env=environment | {"NUMBA_CACHE_DIR": cache}, capture_output=True, check=True)
    return time.monotonic() - start


def main() -> None:
    print_header("command", "cold", "warm", "cold / warm", "cold, if it compiled what it reaches")
    for name, command in COMMANDS.items():
        with tempfile.TemporaryDirectory() as cache:
            cold, compiling, warm = (seconds(way, command, cache) for way in (AS_USUAL, COMPILING, AS_USUAL))
        print_row(name, f"{cold:.1f} s", f"{warm:.1f} s", f"{cold / warm:.1f}", f"{compiling:.1f} s")


if __name__ == "__main__":
    main()
