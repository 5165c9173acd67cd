"""Witnesses for large cyclic models, and how closely the time limit and Ctrl-C are kept on them.

    python benchmarks/cyclic.py SHARED --limit 10 --baseline OLDER_CHECKOUT
    python benchmarks/cyclic.py SHARED --select walk --limit 60 --interrupt 15
    python benchmarks/cyclic.py SHARED --published --limit 60

SHARED is a folder with `cases/robot.nm`, `cases/walk.pm` and `qvbs/zenotravel`. Each run has a process of its
own. Its seconds exclude reading the model, and compiling, which a first short run has done.

`--published` runs the rows of `suite/cyclic.tsv` instead, here, on one thread and in processor time.
"""

import argparse
import csv
import os
import re
import subprocess
import sys
from pathlib import Path

from tables import print_header, print_row

CASES = {
    "robot-50": ("cases/robot.nm", "N=50", "goal", "0.05"),
    "robot-140": ("cases/robot.nm", "N=140", "goal", "0.05"),
    "walk-140": ("cases/walk.pm", "N=140", "goal", "0.05"),
    "walk-446": ("cases/walk.pm", "N=446", "goal", "0.05"),
    "zenotravel": ("qvbs/zenotravel/zenotravel.4-2-2.jani", "", "var7=1 & var6=2", "50%"),
}

# This uses only the public functions, so that it runs in an older checkout too.
RUN = """
import signal, sys, threading, time, treepart, witness
path, constants, goal, threshold, limit, interrupt = sys.argv[1:]
model = treepart.load(path, constants=constants or None)
alarm = threading.Timer(float(interrupt), signal.pthread_kill, (threading.get_ident(), signal.SIGINT))
alarm.daemon = True
alarm.start()
start = time.monotonic()
try:
    found = witness.find(model, goal, threshold, time_limit=float(limit))
except treepart.InputError:
    found = None
seconds = time.monotonic() - start
alarm.cancel()
if found is not None:
    assert witness.verify(model, found)
answer = "refused" if found is None else f"{found.lower_bound}-{found.size} of {model.num_states}"
print(answer, "-" if found is None else f"{found.full_probability:.12g}", f"{seconds:.1f}", sep="|")
"""
NEVER = 1e6


def run(checkout: Path, shared: Path, name: str, limit: float, interrupt: float) -> list[str]:
    path, *question = CASES[name]
    arguments = [sys.executable, "-c", RUN, shared.resolve() / path, *question, limit, interrupt]
    search_path = os.pathsep.join(filter(None, [str(checkout.resolve()), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": search_path}
    done = subprocess.run(
        list(map(str, arguments)), cwd=checkout, env=environment, capture_output=True, text=True
    )
    if done.returncode:
        return [f"failed: {done.stderr.strip().splitlines()[-1][:80]}", "-", "-"]
    return done.stdout.strip().split("|")


def compare_with_published(suite: Path, select: str, limit: float) -> None:
    from cpu_clock import count_cpu_seconds

    import treepart
    import witness

    count_cpu_seconds()
    print_header("query", "published", "treepart", "bound by")
    for row in csv.DictReader((suite / "cyclic.tsv").read_text().splitlines(), delimiter="\t"):
        name = f"{Path(row['source']).stem} {row['constants']} `{row['property']}` {row['threshold']}"
        if re.search(select, name):
            model = treepart.load(suite / row["source"], constants=row["constants"])
            question = {"property": row["property"], "threshold": row["threshold"]}
            found = witness.find(model, time_limit=limit, threads=1, **question)
            assert witness.verify(model, found)
            bounds = f"**{found.size}**" if found.optimal else f"{found.lower_bound}–{found.size}"
            print_row(name, f"{row['lower']}–{row['upper']}", bounds, found.bound_by)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("shared", type=Path)
    parser.add_argument("--select", default="", help="a regular expression for the rows' names")
    parser.add_argument("--limit", type=float, default=10, help="the time limit in seconds")
    parser.add_argument("--interrupt", type=float, default=NEVER, help="press Ctrl-C after these seconds")
    parser.add_argument("--baseline", type=Path, help="a checkout of another version, to run beside this one")
    parser.add_argument("--published", action="store_true", help="compare with the published bounds")
    options = parser.parse_args()
    if options.published:
        compare_with_published(options.shared / "suite", options.select, options.limit)
        return
    checkouts = [Path(__file__).resolve().parent.parent, *filter(None, [options.baseline])]
    run(checkouts[0], options.shared, "walk-140", 3, NEVER)
    columns = ["bound-size", "whole model", "seconds"]
    print_header("model", *columns, *(f"baseline: {title}" for title in columns if options.baseline))
    for name in filter(re.compile(options.select).search, CASES):
        results = [run(each, options.shared, name, options.limit, options.interrupt) for each in checkouts]
        print_row(name, *(cell for result in results for cell in result))


if __name__ == "__main__":
    main()
