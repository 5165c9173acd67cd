"""Time and peak memory of whole `treepart` processes, start-up and reading included.

    python benchmarks/scaling.py nand-23-1.tra nand-40-1.tra

It runs `compute --method fast` on the given models and on generated chains, the witness heuristic on
the given models, which need the label `goal`, and `compute` on the last one.
`benchmarks/suite.py` builds such models.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tables import print_header, print_row


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    output: str

    def figure(self, field: str) -> str:
        """A number of the summary, or nothing if the command prints none."""
        lines = [line for line in self.output.splitlines() if line.startswith(f"{field}  ")]
        return lines[0].removeprefix(field).split()[0] if lines else ""


def run(arguments: Sequence[object]) -> Run:
    start = time.monotonic()
    command = [sys.executable, "-m", "treepart", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(command)}")
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return Run(time.monotonic() - start, usage.ru_maxrss * bytes_per_unit / 1e6, output)


def write_chain(folder: Path, states: int) -> Path:
    path = folder / f"chain-{states}.tra"
    with path.open("w") as file:
        file.write(f"{states} {states}\n")
        file.writelines(f"{state} {min(state + 1, states - 1)} 1\n" for state in range(states))
    return path


def report(arguments: Sequence[object], repeats: int) -> None:
    median = sorted((run(arguments) for _ in range(repeats)), key=lambda run: run.seconds)[repeats // 2]
    command = " ".join(word.name if isinstance(word, Path) else str(word) for word in arguments)
    result = median.figure("width") or median.figure("size")
    figures = median.figure("states"), median.figure("lower bound"), result
    print_row(f"`{command}`", *figures, f"{median.seconds:.2f}", f"{median.megabytes:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("models", nargs="*", type=Path, help="from small to large")
    parser.add_argument("--chains", nargs="*", type=int, default=[300, 100_000, 1_000_000], metavar="STATES")
    parser.add_argument("--auto", type=float, default=60, metavar="SECONDS", help="auto's limit; 0 skips it")
    parser.add_argument("--repeats", type=int, default=3, help="the run with the median time is shown")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        run(["compute", write_chain(Path(folder), 2)])  # fills the cache of compiled code
        print_header("command", "states", "lower bound", "width or size", "seconds", "MB")
        report(["--help"], options.repeats)
        for model in [*(write_chain(Path(folder), states) for states in options.chains), *options.models]:
            report(["compute", model, "--method", "fast"], options.repeats)
    for model in options.models:
        query = "--goal", "goal", "--threshold", "50%", "--method", "heuristic"
        report(["witness", model, *query], options.repeats)
    if options.models and options.auto:
        report(["compute", options.models[-1], "--time-limit", f"{options.auto:g}"], 1)


if __name__ == "__main__":
    main()
