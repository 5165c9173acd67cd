"""`treepart witness` on sizes and thresholds that it was not tuned on, beside another checkout of treepart.

    python benchmarks/other_sizes.py SOURCES --baseline path/to/release --limit 10

SOURCES holds models of the PRISM Benchmark Suite, at any depth.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from run_all import source_in
from suite import build
from tables import print_header, print_row

CASES = [
    ("brp.pm", "N=200,MAX=3", "s=5 & srep=2", "max", "70%"),
    ("brp.pm", "N=100,MAX=3", "s=5", "max", "30%"),
    ("crowds.pm", "TotalRuns=7,CrowdSize=4", "observe0>1", "max", "60%"),
    ("crowds.pm", "TotalRuns=5,CrowdSize=10", "observe0>1", "max", "35%"),
    ("nand.pm", "N=8,K=3", "s=4 & z/N<0.1", "max", "65%"),
    ("coin2.nm", "K=3", '"finished"', "max", "15%"),
    ("coin4.nm", "K=2", '"finished"', "max", "100%"),
    ("csma2_6.nm", "", '"all_delivered"', "max", "75%"),
    ("csma2_6.nm", "", '"all_delivered"', "min", "75%"),
    ("wlan2.nm", "COL=3", "col=COL", "max", "40%"),
    ("firewire.nm", "delay=3", '"done"', "min", "60%"),
]
CHECKOUT = Path(__file__).resolve().parent.parent


def bounds(checkout: Path, model: Path, mode: str, threshold: str, limit: float) -> str:
    arguments = [
        model,
        "--goal",
        "goal",
        "--mode",
        mode,
        "--threshold",
        threshold,
        "--time-limit",
        limit,
        "--json",
    ]
    command = [sys.executable, "-P", "-m", "treepart", "witness", *map(str, arguments)]
    paths = os.pathsep.join([str(checkout), os.environ.get("PYTHONPATH", "")])
    run = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONPATH": paths}, check=False)
    if run.returncode:
        return f"exit code {run.returncode}"
    found = json.loads(run.stdout)
    return f"**{found['size']}**" if found["optimal"] else f"{found['lower_bound']}–{found['size']}"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sources", type=Path)
    parser.add_argument("--baseline", type=Path, required=True, metavar="CHECKOUT")
    parser.add_argument("--limit", type=float, default=60, metavar="SECONDS")
    options = parser.parse_args()
    print_header("model", "constants", "mode", "threshold", "baseline", "treepart")
    with tempfile.TemporaryDirectory() as folder:
        for source, constants, goal, mode, threshold in CASES:
            model = build(source_in(options.sources, source), constants, goal, Path(folder) / "model.tra")
            found = (
                bounds(checkout, model, mode, threshold, options.limit)
                for checkout in (options.baseline, CHECKOUT)
            )
            print_row(source, constants, mode, threshold, *found)


if __name__ == "__main__":
    main()
