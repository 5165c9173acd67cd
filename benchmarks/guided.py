"""Witnesses in models that are too large to build, or infinite.

    python benchmarks/guided.py FOLDER SECONDS [WORD ...]

FOLDER has `guided.tsv`, `rare.tsv` and their models; the words choose among these. Each row runs in a process
of its own, on one thread. The time limit and the figures count its CPU seconds, so other load plays no part.
"""

import csv
import json
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from tables import print_header, print_row


def measured(model: Path, row: dict[str, str], seconds: float) -> tuple[object, ...]:
    from cpu_clock import count_cpu_seconds

    import witness
    from treepart import budget

    count_cpu_seconds()
    constants = None if row.get("constants", "-") == "-" else row["constants"]
    asked = {"property": row["property"], "threshold": row["threshold"], "constants": constants}
    (found,) = witness.find_all(model, **asked, explore="guided", time_limit=seconds, threads=1)
    finding, saved = budget.time.monotonic(), json.loads(json.dumps(found.to_json()))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    start = time.process_time()
    is_valid = bool(witness.verify(model, saved))
    size = f"{found.witness.size:,}" if found.witness else f"none; it reached {found.value_bounds[0]:.2g}"
    checking = f"{time.process_time() - start:.1f}" if is_valid else "invalid"
    return f"{saved['max_states']:,}", size, f"{finding:.0f}", checking, megabytes


def main() -> None:
    folder, seconds, words = Path(sys.argv[1]), float(sys.argv[2]), sys.argv[3:] or [""]
    print_header("model", "threshold", "limit", "states built", "witness", "seconds", "check", "MB")
    for name in "guided.tsv", "rare.tsv":
        with (folder / name).open() as table:
            rows = list(csv.DictReader(table, delimiter="\t"))
        for row in (row for row in rows if any(word in row["model"] for word in words)):
            with ProcessPoolExecutor(1) as pool:
                cells = pool.submit(measured, folder / row["model"], row, seconds).result()
            print_row(Path(row["model"]).stem, row["threshold"], f"{seconds:.0f}", *cells)


if __name__ == "__main__":
    main()
