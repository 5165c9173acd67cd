"""`treepart witness` beside the paper's algorithm and the plain MILP.

    python benchmarks/witnesses.py datasets
    python benchmarks/witnesses.py MODELS --table witnesses.tsv --select brp

A table is tab-separated, with the columns model, mode and threshold, and perhaps the known bounds lower and
upper. Without one, every .tra file of the folder is run at 50% of Pmax of its label `goal`.
"""

import argparse
import csv
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tables import model_files, print_header, print_row
from trial import PAPER, PLAIN_MILP, Trial, run_trial

Row = dict[str, str]


def print_summary(rows: list[Row], results: dict[str, list[Trial]]) -> None:
    print(f"\nA bold size is proven minimal. Of {len(rows)} queries:\n")
    for method, trials in results.items():
        wrong = sum(trial.note == "false witness" for trial in trials)
        print(f"- {method}: {sum(trial.proven for trial in trials)} proven, {wrong} false witnesses")
    pairs = list(zip(results["heuristic"], results["auto"], strict=True))
    excess = max((quick.upper / best.upper - 1 for quick, best in pairs if best.proven), default=0)
    slowest = max(quick.seconds for quick, _ in pairs)
    print(f"- heuristic: at most {excess:.1%} above a proven optimum, in at most {slowest:.1f} s")
    known = [(row, trial) for row, trial in zip(rows, results["auto"], strict=True) if row.get("upper")]
    comparisons = {
        "open, though closed in the table": lambda row, run: row["lower"] == row["upper"] and not run.proven,
        "larger than the table's": lambda row, run: run.upper > int(row["upper"]),
        "against the table": lambda row, run: (
            run.lower > int(row["upper"]) or (row["lower"].isdigit() and run.upper < int(row["lower"]))
        ),
    }
    for title, holds in comparisons.items() if known else ():
        print(
            f"- auto, {title}: {', '.join(row['model'] for row, run in known if holds(row, run)) or 'none'}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("models", type=Path, help="a folder of .tra files")
    parser.add_argument("--table", type=Path)
    parser.add_argument("--select", default="", metavar="REGEX", help="matched against the model's name")
    parser.add_argument("--limit", type=float, default=60, metavar="SECONDS", help="treepart's time limit")
    parser.add_argument("--baseline", type=float, default=60, metavar="SECONDS", help="the baselines' limit")
    options = parser.parse_args()
    files = model_files(options.models)
    if options.table:
        rows = list(csv.DictReader(options.table.read_text().splitlines(), delimiter="\t"))
    else:
        rows = [{"model": name, "mode": "max", "threshold": "50%"} for name in files]
    rows = [row for row in rows if re.search(options.select, row["model"])]

    def run(method: str, row: Row, seconds: float) -> Trial:
        return run_trial(method, files[row["model"]], row["mode"], row["threshold"], seconds)

    results: dict[str, list[Trial]] = {"heuristic": [], "auto": []}
    with ThreadPoolExecutor(2) as pool:  # each baseline uses one core
        for method in (PAPER, PLAIN_MILP):
            results[method] = list(pool.map(run, [method] * len(rows), rows, [options.baseline] * len(rows)))
    baselines = [f"{name}, {options.baseline:g} s" for name in ("paper", "plain MILP")]
    print_header(
        "model", "mode", "threshold", *baselines, "heuristic", f"auto, {options.limit:g} s", "bound by", "MB"
    )
    for index, row in enumerate(rows):
        for method in ("heuristic", "auto"):
            results[method].append(run(method, row, options.limit))
        paper, plain, quick, auto = (
            results[name][index] for name in (PAPER, PLAIN_MILP, "heuristic", "auto")
        )
        query = row["model"], row["mode"], row["threshold"]
        print_row(
            *query,
            paper,
            plain,
            f"{quick.upper}, {quick.seconds:.1f} s",
            auto,
            auto.note,
            f"{auto.megabytes:.0f}",
        )
    print_summary(rows, results)


if __name__ == "__main__":
    main()
