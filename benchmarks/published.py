"""`treepart witness` beside published or otherwise known bounds on minimal witnesses.

    python benchmarks/published.py MODELS published.tsv
    python benchmarks/published.py MODELS published.tsv --select 'csma.* min' --threads 1 --jobs 2

The table is tab-separated, with the columns model, mode and threshold, and the known bounds lower and upper,
either of which may be `-`. MODELS is a folder of .tra files with the label `goal`.
"""

import argparse
import csv
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from tables import model_files, print_header, print_row
from trial import Trial, measure_here, run_trial


@dataclass(frozen=True)
class Result:
    name: str
    known_lower: int
    known_upper: float
    trial: Trial

    @property
    def is_larger(self) -> bool:
        return self.trial.upper is None or self.trial.upper > self.known_upper

    @property
    def is_weaker(self) -> bool:
        return (self.trial.lower or 0) < self.known_lower

    @property
    def contradicts(self) -> bool:
        return (self.trial.lower or 0) > self.known_upper or (
            self.trial.upper or self.known_lower
        ) < self.known_lower


def print_summary(results: list[Result], method: str) -> None:
    def names(chosen: list[Result]) -> str:
        return f"{len(chosen)} ({'; '.join(result.name for result in chosen)})" if chosen else "none"

    known = sum(result.known_lower == result.known_upper for result in results)
    print(f"\nA bold size is proven minimal. Of {len(results)} queries:\n")
    print(f"- proven: {sum(result.trial.proven for result in results)}, against {known} in the table")
    smaller = sum(not result.is_larger and result.trial.upper != result.known_upper for result in results)
    print(f"- smaller than the table's: {smaller}")
    print(f"- larger than the table's: {names([result for result in results if result.is_larger])}")
    if method != "heuristic":
        print(f"- more weakly bounded: {names([result for result in results if result.is_weaker])}")
    print(f"- contradicting the table: {names([result for result in results if result.contradicts])}")
    print(f"- most memory: {max(result.trial.megabytes for result in results):.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("models", type=Path)
    parser.add_argument("table", type=Path)
    parser.add_argument(
        "--select", default="", metavar="REGEX", help="matched against 'model mode threshold'"
    )
    parser.add_argument("--method", default="auto")
    parser.add_argument("--limit", type=float, default=60, metavar="SECONDS")
    parser.add_argument("--threads", type=int, default=2, help="of each search")
    parser.add_argument("--jobs", type=int, default=1, help="searches at a time")
    parser.add_argument("--one-process", action="store_true", help="quicker; memory is then the peak so far")
    options = parser.parse_args()
    files = model_files(options.models)
    rows = csv.DictReader(options.table.read_text().splitlines(), delimiter="\t")
    named = [(f"{row['model']} {row['mode']} {row['threshold']}", row) for row in rows]

    trial = measure_here if options.one_process else run_trial

    def run(name: str, row: dict[str, str]) -> Result:
        query = files[row["model"]], row["mode"], row["threshold"]
        lower, upper = int(row["lower"].replace("-", "0")), float(row["upper"].replace("-", "inf"))
        return Result(name, lower, upper, trial(options.method, *query, options.limit, options.threads))

    print_header("query", "table", options.method, "seconds", "bound by", "MB")
    results = []
    with ThreadPoolExecutor(options.jobs) as pool:
        for result in pool.map(
            lambda pair: run(*pair), [pair for pair in named if re.search(options.select, pair[0])]
        ):
            results.append(result)
            found, known = result.trial, f"{result.known_lower}–{result.known_upper:g}"
            print_row(
                result.name, known, found.bounds, f"{found.seconds:.1f}", found.note, f"{found.megabytes:.0f}"
            )
    print_summary(results, options.method)


if __name__ == "__main__":
    main()
