"""Every property of the Quantitative Verification Benchmark Set, asked by its name as a user would.

    python benchmarks/questions.py QVBS
    python benchmarks/questions.py QVBS --select 'csma|wlan/time' --source jani --limit 5 --jobs 2

QVBS is a folder with the models and `questions.tsv`, whose columns are family, property, jani, prism,
properties, constants and value. Each row is asked from its PRISM files and from its JANI file. It is right
if the value is the reference, `check` accepts the witness at 50%, and Storm confirms its export.
"""

import argparse
import csv
import json
import math
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tables import print_header, print_row

RELATIVE_ERROR = 1e-6
Row = dict[str, str]

# Storm runs in a process of its own, in rational arithmetic: its value iteration stops early on these models.
STORM = """
import sys, stormpy
stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)
model = stormpy.build_model_from_drn[stormpy.Rational](sys.argv[1])
formula = sys.argv[2] if model.labeling.contains_label("goal") else sys.argv[2].replace('"goal"', "false")
result = stormpy.model_checking(model, stormpy.parse_properties(formula)[0], only_initial_states=True)
print(float(result.get_value(model.initial_states[0])))
"""


@dataclass
class Result:
    row: Row
    source: str
    witness: dict[str, Any] = field(default_factory=dict)
    seconds: float = 0.0
    faults: list[str] = field(default_factory=list)


class Failed(Exception):
    pass


def output_of(title: str, *arguments: object) -> str:
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode:
        last_line = (done.stderr or done.stdout or "no output").strip().splitlines()[-1]
        raise Failed(f"{title} exits with {done.returncode}: {last_line[:200]}")
    return done.stdout


def treepart(command: str, *arguments: object) -> dict[str, Any]:
    return json.loads(output_of(command, "-m", "treepart", command, *arguments, "--json"))


def formula_on_export(witness: dict[str, Any]) -> str:
    """The witness's question, for the model that `--export` wrote."""
    objective, mode = witness["objective"], witness["mode"]

    def structure(measure: dict[str, Any]) -> str:
        return (
            f'{{"{measure["reward"] or "reward"}"}}' if "reward" in measure else f'{{"{measure["measure"]}"}}'
        )

    if objective["kind"] == "expected-reward":
        return f'R{structure(objective)}{mode}=? [ F "goal" | "sink" ]'
    if objective["kind"] == "cumulative-reward":
        return f"R{structure(objective)}{mode}=? [ C<={objective['steps']} ]"
    limits = ", ".join(
        f"{'rew' + structure(limit) if 'reward' in limit else 'steps'}{limit['relation']}{limit['amount']}"
        for limit in objective.get("limits", [])
    )
    return f'P{mode}=? [ F{limits and f"^{{{limits}}}"} "goal" ]'


def ask(result: Result, options: argparse.Namespace, scratch: Path) -> None:
    row, saved, exported = result.row, scratch / "witness.json", scratch / "witness.drn"
    model = [options.folder / row[result.source]]
    model += [] if row["constants"] == "-" else ["--const", row["constants"]]
    question = [*model, "--property", row["property"]]
    question += ["--properties", options.folder / row["properties"]] if result.source == "prism" else []
    if row["value"] == "true" and treepart("witness", *question, "--time-limit", 0)["holds"] is not True:
        result.faults.append("the bound does not hold")
    search = ["--threshold", "50%", "--time-limit", options.limit]
    search += ["--threads", options.threads] if options.threads else []
    start = time.perf_counter()
    witness = result.witness = treepart("witness", *question, *search, "-o", saved, "--export", exported)
    result.seconds = time.perf_counter() - start
    reference = 1.0 if row["value"] == "true" else float(row["value"])
    if not math.isclose(float(witness["full_value"]), reference, rel_tol=RELATIVE_ERROR):
        result.faults.append(f"the reference value is {reference}")
    if float(witness["value"]) < reference / 2 * (1 - RELATIVE_ERROR):
        result.faults.append("the witness has less than half the reference value")
    treepart("check", *model, saved)
    confirmed = float(output_of("Storm", "-c", STORM, exported, formula_on_export(witness)))
    if not math.isclose(confirmed, float(witness["value"]), rel_tol=RELATIVE_ERROR):
        result.faults.append(f"Storm gives {confirmed} for the export, not {witness['value']}")


def answered(row: Row, source: str, options: argparse.Namespace) -> Result:
    result = Result(row, source)
    with tempfile.TemporaryDirectory() as scratch:
        try:
            ask(result, options, Path(scratch))
        except Failed as failure:
            result.faults.append(str(failure))
    return result


def print_result(result: Result) -> None:
    witness, facts = result.witness, ["-"] * 4
    if witness:
        size = f"**{witness['size']}**" if witness["optimal"] else witness["size"]
        facts = [
            f"{float(witness['full_value']):.10g}",
            witness["lower_bound"],
            size,
            f"{result.seconds:.1f}",
        ]
    names = result.row["family"], result.row["property"], result.source
    print_row(*names, *facts, "; ".join(result.faults) or "right")


def print_summary(results: list[Result]) -> None:
    print("\nA bold size is proven minimal. The seconds include building the model and writing the files.\n")
    for source in sorted({result.source for result in results}):
        own = [result for result in results if result.source == source]
        right = [result for result in own if not result.faults]
        proven = sum(result.witness["optimal"] for result in right)
        print(f"- {source}: {len(right)} of {len(own)} right, and {proven} of these proven minimal")


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, metavar="QVBS")
    parser.add_argument("--select", default="", metavar="REGEX", help="matched against family/property")
    parser.add_argument("--source", choices=("both", "prism", "jani"), default="both")
    parser.add_argument("--limit", type=float, default=60, metavar="SECONDS", help="of each search")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="rows at a time")
    parser.add_argument(
        "--threads", type=int, metavar="N", help="of each search; with several jobs, 1 by default"
    )
    options = parser.parse_args()
    options.threads = options.threads or (1 if options.jobs > 1 else None)
    return options


def main() -> None:
    options = parse_options()
    rows = csv.DictReader((options.folder / "questions.tsv").read_text().splitlines(), delimiter="\t")
    sources = ("prism", "jani") if options.source == "both" else (options.source,)
    cases = [
        (row, source)
        for row in rows
        for source in sources
        if row[source] != "-" and re.search(options.select, f"{row['family']}/{row['property']}")
    ]
    print_header("family", "property", "source", "value", "lower bound", "size", "seconds", "result")
    results = []
    with ThreadPoolExecutor(options.jobs) as pool:
        for result in pool.map(lambda case: answered(*case, options), cases):
            print_result(result)
            results.append(result)
    print_summary(results)
    sys.exit(any(result.faults for result in results))


if __name__ == "__main__":
    main()
