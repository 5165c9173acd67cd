"""`treepart witness --minimize commands` beside Storm's method for minimal command sets.

    python benchmarks/commands.py SOURCES --table commands.tsv
    python benchmarks/commands.py SOURCES --table commands.tsv --select wlan --baseline 0

The table is tab-separated, with the columns source, constants, property and commands (the least number).
Each search runs in a process of its own. Both clocks start once the model is built with the commands behind
each choice. treepart's time includes the certified value, the proof of minimality and the search for few
states, and `check` is the time to confirm that proof.
"""

import argparse
import csv
import json
import re
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from tables import print_header, print_row

Row = dict[str, str]
Result = dict[str, Any]
MOST_SECONDS, LEAST_SPEED_UP = 10, 10


def by_treepart(path: str, constants: str, formula: str, limit: float) -> Result:
    import ortools.sat.python.cp_model  # noqa: F401 (loading libraries is not part of either time)

    import treepart
    import witness
    from treepart import jit
    from treepart.budget import clock
    from witness.answer.searching import Effort
    from witness.answer.verdict import answer
    from witness.question.asking import single_question
    from witness.question.request import Request, load_with_properties

    jit.Kernel.interprets = False
    model, source = load_with_properties(
        treepart.load(path, constants=constants or None), None, formula, None
    )
    question = single_question(model, source, Request(minimize="commands"))
    print("started", flush=True)
    start, processor_start = clock(), time.process_time()
    found = answer(question, Effort(time_limit=limit)).witness
    seconds, processor_seconds = clock() - start, time.process_time() - processor_start
    saved, start = found.to_json(), clock()
    verdict = witness.verify(model, saved, lower_bound=True)
    return {
        "commands": found.cost,
        "lower": found.lower_bound,
        "states": f"{found.size} of {model.num_states}",
        "seconds": seconds,
        "processor seconds": processor_seconds,
        "confirmed": verdict.checked_lower_bound if verdict else f"invalid: {verdict.reason}",
        "check seconds": clock() - start,
        "kilobytes": len(json.dumps(saved["minimality"])) / 1000,
    }


def by_storm(path: str, constants: str, formula: str, limit: float) -> Result:
    import stormpy.developer as storm

    program = storm.parse_program(path, simplify=False)
    values = storm.parse_constant_definition_string(program.expression_manager, constants)
    program = program.define_undefined_constants(values).substitute_formulas().substitute_constants()
    (stated,) = storm.parse_properties_for_prism_program(formula, program)
    description = storm.SymbolicModelDescription(program)
    options = storm.BuilderOptions([stated.get_raw_formula()], description)
    options.set_build_choice_origins()
    model = storm.build_sparse_model[float](description, options)
    generator, environment = storm.SMTMinimalLabelSetGenerator[float], storm.Environment()
    settings = storm.SMTMinimalLabelSetGeneratorOptions[float]()
    settings.silent = True
    print("started", flush=True)
    start = time.perf_counter()
    prepared = generator.precompute(environment, description, model, stated.get_raw_formula())
    statistics = storm.SMTMinimalLabelSetGeneratorStats[float]()
    (commands, *_) = generator.compute_counterexample_label_set(
        environment, statistics, description, model, prepared, storm.FlatSet(), settings
    )
    return {"commands": len(commands), "seconds": time.perf_counter() - start}


def in_child(tool: str, path: Path, row: Row, limit: float, patience: float) -> Result | None:
    """The tool's result; None if it has none `patience` seconds after it has built the model."""
    arguments = tool, path, row["constants"], row["property"], limit
    command = [sys.executable, __file__, "--child", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        for line in process.stdout:
            if line == "started\n":
                break
        try:
            process.wait(patience)
        except subprocess.TimeoutExpired:
            process.kill()
            return None
        if process.returncode:
            raise SystemExit(f"{tool} failed on {path.name}")
        return json.loads(process.stdout.read().splitlines()[-1])


def run_row(row: Row, options: argparse.Namespace) -> list[str]:
    """Print a row, and return the targets that it misses."""
    path, least = options.sources / row["source"], int(row["commands"])
    ours = in_child("treepart", path, row, options.limit, 10 * options.limit)
    storm = in_child("storm", path, row, 0, options.baseline) if options.baseline else None
    if ours is None:
        print_row(row["source"], row["constants"], "time-out")
        return ["finished"]
    storm_seconds = options.baseline if storm is None else storm["seconds"]
    speed_up, at_least = storm_seconds / ours["seconds"], "> " * (storm is None)
    print_row(
        row["source"],
        row["constants"],
        f"**{ours['commands']}**"
        if ours["lower"] == ours["commands"]
        else f"{ours['lower']}–{ours['commands']}",
        ours["states"],
        f"{ours['seconds']:.2f}",
        f"{ours['processor seconds']:.2f}",
        f"{at_least}{storm_seconds:.2f}" if options.baseline else "",
        f"{at_least}{speed_up:.1f}" if options.baseline else "",
        ours["confirmed"],
        f"{ours['check seconds']:.1f}",
        f"{ours['kilobytes']:.0f}",
    )
    targets = {
        "proven at the table's size": ours["commands"] == ours["lower"] == ours["confirmed"] == least,
        "the same size as Storm": storm is None or storm["commands"] == ours["commands"],
        f"within {MOST_SECONDS} s": ours["seconds"] <= MOST_SECONDS,
        f"{LEAST_SPEED_UP} times faster": storm_seconds <= 1 or speed_up >= LEAST_SPEED_UP,
    }
    return [target for target, is_met in targets.items() if not is_met]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sources", type=Path, help="the folder of the table's programs")
    parser.add_argument("--table", type=Path, required=True)
    parser.add_argument("--select", default="", metavar="REGEX", help="matched against source and constants")
    parser.add_argument("--limit", type=float, default=60, metavar="SECONDS", help="treepart's time limit")
    parser.add_argument("--baseline", type=float, default=100, metavar="SECONDS", help="Storm's; 0 skips it")
    options = parser.parse_args()
    rows = list(csv.DictReader(options.table.read_text().splitlines(), delimiter="\t"))
    titles = (
        "commands",
        "states",
        "seconds",
        "CPU s",
        "Storm, s",
        "speed-up",
        "confirmed",
        "check, s",
        "proof, kB",
    )
    print_header("program", "constants", *titles)
    missed = [
        f"- {row['source']} {row['constants']}: not {target}"
        for row in rows
        if re.search(options.select, f"{row['source']} {row['constants']}")
        for target in run_row(row, options)
    ]
    print("\nA bold number is proven minimal.", *missed or ["Every row meets every target."], sep="\n")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        tool = by_treepart if sys.argv[2] == "treepart" else by_storm
        print("\n" + json.dumps(tool(*sys.argv[3:6], float(sys.argv[6]))))
    else:
        main()
