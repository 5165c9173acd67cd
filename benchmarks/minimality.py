"""How much of a witness's size `--prove` gets confirmed by `check --lower-bound`, and how long both take.

    python benchmarks/minimality.py --table MODELS published.tsv --select 'crowds.*' --limit 60
    python benchmarks/minimality.py --examples PRISM_EXAMPLES

The table is as for published.py. PRISM_EXAMPLES is the folder of case studies that comes with PRISM.
Everything runs on one thread, and seconds are processor time once the model is built.
"""

import argparse
import csv
import json
import re
import resource
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

from cpu_clock import count_cpu_seconds
from tables import model_files, print_header, print_row

import treepart
import witness
from treepart.budget import clock

EXAMPLES = [
    ("leader4_5.pm", "", 'P=? [ F "elected" ]', None),
    ("herman7.pm", "", 'R=? [ F "stable" ]', "max"),
    ("cluster.sm", "N=8", 'P=? [ "minimum" U !"premium" & toleft_n & toright_n & line_n ]', None),
    ("poll5.sm", "", "P=? [ !(s=2 & a=1) U (s=1 & a=1) ]", None),
    ("tandem.sm", "c=7", "P=? [ sm<3 U sc=c ]", None),
    ("embedded.sm", "MAX_COUNT=2", "P=? [ !down U s<MIN_SENSORS & i=2 ]", None),
    ("kanban.sm", "t=1", "P=? [ y1=0 U z4>0 ]", None),
    ("leader3.nm", "", 'Pmin=? [ F "elected" ]', None),
    ("leader3.nm", "", 'Pmax=? [ F "elected" ]', None),
    ("ij7.nm", "", "Pmin=? [ F q1+q2+q3+q4+q5+q6+q7=1 ]", "uniform"),
    ("dining_crypt4.nm", "", 'Pmin=? [ F "done" & parity=0 ]', "max"),
    ("zeroconf.nm", "N=1000,K=2,reset=true,err=0", "Pmin=? [ F l=4 & ip=1 ]", None),
]
Case = tuple[str, Any, dict[str, Any]]


@lru_cache(maxsize=1)
def loaded(path: Path, constants: str | None = None) -> treepart.Model:
    return treepart.load(path, constants=constants or None, spare_constants=True)


def table_cases(models: Path, table: Path) -> Iterator[Case]:
    files = model_files(models)
    for row in csv.DictReader(table.read_text().splitlines(), delimiter="\t"):
        question = {"goal": "goal", "mode": row["mode"], "threshold": row["threshold"]}
        yield f"{row['model']} {row['mode']} {row['threshold']}", (files[row["model"]],), question


def example_cases(folder: Path) -> Iterator[Case]:
    for name, constants, formula, start in EXAMPLES:
        for threshold in ("30%", "80%"):
            question = {"property": formula, "threshold": threshold, "initial": start}
            yield (
                f"{name} {constants} `{formula}` {threshold}",
                (min(folder.rglob(name)), constants),
                question,
            )


def measure(name: str, model: treepart.Model, question: dict[str, Any], limit: float) -> bool:
    """Print a row, and say whether the optimum was confirmed."""
    start = clock()
    found = witness.find(model, **question, time_limit=limit, threads=1, prove=True)
    seconds, text = clock() - start, json.dumps(found.to_json())
    start = clock()
    verdict = witness.verify(model, json.loads(text), lower_bound=True)
    checking, confirmed = clock() - start, verdict.checked_lower_bound
    assert verdict and confirmed == found.checked_lower_bound, verdict
    size = f"**{found.cost}**" if confirmed == found.cost else found.cost
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    share, times = f"{confirmed / max(found.cost, 1):.1%}", (f"{one:.1f}" for one in (seconds, checking))
    print_row(name, size, confirmed, share, found.checked_by, *times, len(text) // 1000, f"{megabytes:.0f}")
    return confirmed == found.cost


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--table", nargs=2, type=Path, metavar=("MODELS", "TABLE"))
    source.add_argument("--examples", type=Path)
    parser.add_argument("--select", default="", metavar="REGEX", help="matched against the first column")
    parser.add_argument("--limit", type=float, default=60, metavar="SECONDS")
    options = parser.parse_args()
    count_cpu_seconds()
    cases = table_cases(*options.table) if options.table else example_cases(options.examples)
    print_header(
        "query", "size", "confirmed", "share", "by", "run, s", "check, s", "file, kB", "peak so far, MB"
    )
    closed = [
        measure(name, loaded(*file), question, options.limit)
        for name, file, question in cases
        if re.search(options.select, name)
    ]
    print(f"\n`check` confirms the optimum of {sum(closed)} of {len(closed)} queries.")


if __name__ == "__main__":
    main()
