"""The paper's experiment: the time to prove a witness minimal, as a protocol's length N grows.

    python benchmarks/growth.py brp.pm 's=5 & srep=2' --const MAX=1 --plot brp.svg
    python benchmarks/growth.py datasets/transfer.pm '"goal"'

The threshold is half of the whole probability. A method is dropped after its first failure.
"""

import argparse
import tempfile
from pathlib import Path

from matplotlib.figure import Figure
from suite import build
from tables import print_header, print_row
from trial import PAPER, PLAIN_MILP, Trial, run_trial

METHODS = {
    "tree": "treepart, tree algorithm",
    "milp": "treepart, MILP",
    PAPER: "the paper's algorithm",
    PLAIN_MILP: "plain MILP",
}


def plot(results: dict[str, dict[int, Trial]], limit: float, path: Path) -> None:
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    # Ever smaller marks, so that one failure does not hide another at the same N.
    for (method, trials), marker, size in zip(results.items(), "os^D", (15, 13, 10, 7), strict=True):
        proven = {length: trial.seconds for length, trial in trials.items() if trial.proven}
        (line,) = axes.plot(list(proven), list(proven.values()), marker=marker, label=METHODS[method])
        failed = [length for length in trials if length not in proven]
        axes.plot(failed, [limit] * len(failed), marker, color=line.get_color(), ms=size, mfc="none")
    axes.axhline(limit, color="grey", linewidth=0.8, linestyle="--")
    axes.set(xlabel="N", ylabel="seconds to a proven minimum", yscale="log")
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right", title="hollow: no proof within the limit", title_fontsize="small")
    figure.savefig(path, dpi=150)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("source", type=Path, help="a PRISM-language model with the open constant N")
    parser.add_argument("goal")
    parser.add_argument("--const", default="", help="its other constants")
    parser.add_argument(
        "--lengths", nargs="+", type=int, default=[8, 16, 32, 64, 88, *(2**k for k in range(7, 15))]
    )
    parser.add_argument("--limit", type=float, default=60, metavar="SECONDS")
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    results: dict[str, dict[int, Trial]] = {method: {} for method in METHODS}
    print_header("N", *METHODS.values(), "tree algorithm, MB")
    with tempfile.TemporaryDirectory() as folder:
        for length in options.lengths:
            constants = f"N={length},{options.const}".rstrip(",")
            model = build(options.source, constants, options.goal, Path(folder) / "model.tra")
            for method, trials in results.items():
                if all(trial.proven for trial in trials.values()):
                    trials[length] = run_trial(method, model, "max", "50%", options.limit)
            memory = f"{results['tree'][length].megabytes:.0f}" if length in results["tree"] else ""
            print_row(length, *(trials.get(length, "") for trials in results.values()), memory)
    if options.plot:
        plot(results, options.limit, options.plot)


if __name__ == "__main__":
    main()
