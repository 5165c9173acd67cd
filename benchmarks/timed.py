"""Values under time bounds beside Storm's, and a checked witness of half of each.

    python benchmarks/timed.py FOLDER [--witnesses SECONDS]

FOLDER has `timed.tsv` and the models of the Quantitative Verification Benchmark Set that it names. Each side
reads, builds and solves a JANI model, in this process and on one thread. Seconds are those of the CPU.
"""

import argparse
import csv
import json
import signal
import time
from collections.abc import Callable
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from cpu_clock import count_cpu_seconds
from tables import print_header, print_row

import witness


def seconds_of(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def by_storm(path: Path, row: dict[str, str]) -> float:
    import stormpy

    stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)
    program, properties = stormpy.parse_jani_model(str(path))
    chosen = [one for one in properties if one.get_name() == row["property"]]
    program, chosen = stormpy.instantiate_constants(program, row["constants"], chosen)
    model = stormpy.build_model(program, chosen)
    return float(stormpy.model_checking(model, chosen[0])[model.initial_states[0]])


def timed_storm(path: Path, row: dict[str, str], limit: float) -> tuple[float, float]:
    """Ends its process after so many CPU seconds."""
    signal.setitimer(signal.ITIMER_PROF, limit)
    return seconds_of(partial(by_storm, path, row))


def by_us(path: Path, row: dict[str, str], **options: Any) -> witness.Answer:
    (found,) = witness.find_all(
        path, property=row["property"], constants=row["constants"], threads=1, **options
    )
    return found


def compare_values(folder: Path, rows: list[dict[str, str]]) -> None:
    print_header("model", "property", "value", "width of the bounds", "Storm's error", "seconds", "Storm")
    ours_in_all = theirs_in_all = 0.0
    for side in by_us, by_storm:  # loading libraries and kernels does not count
        side(folder / rows[0]["jani"], rows[0])
    for row in rows:
        found, ours = seconds_of(partial(by_us, folder / row["jani"], row))
        (lower, upper), scale, limit = found.value_bounds, found.value or 1, 2 + 5 * ours
        cells = row["family"], row["property"], f"{found.value:.8g}", f"{(upper - lower) / scale:.0e}"
        try:
            with ProcessPoolExecutor(1) as pool:
                value, theirs = pool.submit(timed_storm, folder / row["jani"], row, limit).result()
        except BrokenProcessPool:
            print_row(*cells, "-", f"{ours:.2f}", f"over {limit:.0f}")
            continue
        print_row(
            *cells, f"{max(0, lower - value, value - upper) / scale:.0e}", f"{ours:.2f}", f"{theirs:.2f}"
        )
        ours_in_all, theirs_in_all = ours_in_all + ours, theirs_in_all + theirs
    print_row("all that both answer", "", "", "", "", f"{ours_in_all:.2f}", f"{theirs_in_all:.2f}")


def find_witnesses(folder: Path, rows: list[dict[str, str]], seconds: float) -> None:
    print_header("model", "property", "states", "lower bound", "witness", "checked")
    for row in rows:
        found = by_us(folder / row["jani"], row, threshold="50%", time_limit=seconds)
        is_valid = bool(witness.verify(folder / row["jani"], json.loads(json.dumps(found.to_json()))))
        sizes = (found.witness.lower_bound, found.witness.size) if found.witness else ("-", "-")
        print_row(row["family"], row["property"], row["states"], *sizes, is_valid)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--witnesses", type=float, metavar="SECONDS")
    parser.add_argument("--only", default="", help="families, with commas")
    arguments = parser.parse_args()
    count_cpu_seconds()
    with (arguments.folder / "timed.tsv").open() as table:
        rows = [row for row in csv.DictReader(table, delimiter="\t") if "time" in row["type"]]
    rows = [row for row in rows if not arguments.only or row["family"] in arguments.only.split(",")]
    if arguments.witnesses is None:
        compare_values(arguments.folder, rows)
    else:
        find_witnesses(arguments.folder, rows, arguments.witnesses)


if __name__ == "__main__":
    main()
