"""The time of a certified value, beside another checkout's uncertified one.

The table has one property a row, with the columns `family`, `property`, `jani`, `constants` and `value`, as
for `questions.py`. Each model is built once in each checkout's own process, and only `witness.evaluate` is
timed: the least of a few calls, each on a fresh copy of the model.
"""

import argparse
import csv
import json
import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

CALLS = 2


def measure(table: Path) -> list[dict[str, Any]]:
    import treepart
    import witness

    results, model, built = [], None, None
    for row in csv.DictReader(table.open(), delimiter="\t"):
        if built != (key := (row["jani"], row["constants"])):
            constants = None if row["constants"] == "-" else row["constants"]
            model, built = treepart.load(table.parent / row["jani"], constants=constants), key
        seconds = []
        for _ in range(CALLS):
            fresh, start = replace(model), time.process_time()
            value = witness.evaluate(fresh, property=row["property"])
            seconds.append(time.process_time() - start)
        result = {"name": f"{row['family']} {row['property']}", "seconds": min(seconds), "value": value}
        if hasattr(witness, "Undecided"):
            (answer,) = witness.find_all(model, property=row["property"], witness=False)
            result |= {"bounds": answer.value_bounds, "reference": row["value"], "holds": answer.holds}
            result["checked"] = bool(witness.verify(model, json.loads(json.dumps(answer.to_json()))))
        results.append(result)
    return results


def in_checkout(checkout: Path, table: Path) -> list[dict[str, Any]]:
    command = [sys.executable, "-P", __file__, str(table), "--as-json"]
    return json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(checkout)}))


def is_right(result: dict[str, Any]) -> bool:
    if result["reference"] == "true":
        return result["holds"] is True
    lower, upper = result["bounds"]
    return lower * (1 - 1e-9) <= float(result["reference"]) <= upper * (1 + 1e-9)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("--beside", type=Path, help="another checkout of treepart")
    parser.add_argument("--as-json", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.as_json:
        print(json.dumps(measure(arguments.table)))
        return
    ours = in_checkout(Path(__file__).resolve().parent.parent, arguments.table)
    theirs = in_checkout(arguments.beside, arguments.table) if arguments.beside else ours
    print("| property | certified, ms | beside, ms | relative gap | right | checked |")
    print("|---" * 6 + "|")
    for one, other in zip(ours, theirs, strict=True):
        lower, upper = one["bounds"]
        gap = 0 if lower == upper else upper / lower - 1
        times = f"{1000 * one['seconds']:.1f} | {1000 * other['seconds']:.1f}"
        print(f"| {one['name']} | {times} | {gap:.1e} | {is_right(one)} | {one['checked']} |")
    totals = (1000 * sum(one["seconds"] for one in results) for results in (ours, theirs))
    print("| all | {:.0f} | {:.0f} | | | |".format(*totals))


if __name__ == "__main__":
    main()
