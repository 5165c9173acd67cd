"""What a point of a sweep and a call from Python cost on small models.

    python benchmarks/sweeps.py [CHECKOUT]

A sweep is timed as a whole process, beside one of its points. Loops of `find` and `evaluate` run on random
chains of a dozen states, beside Storm's check and, if it is given, another checkout of treepart.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from tables import print_header, print_row

ROOT = Path(__file__).resolve().parent.parent
TRANSFER = str(ROOT / "datasets" / "transfer.pm")
BOUNDED = 'const int k; P=? [ F<=k "delivered" ]'
SWEEPS = {
    "values, a build for each point": ('P=? [ F "goal" ]', "N=20", "N=1:20"),
    "counterexamples, a build for each point": ('P<=0.001 [ F "goal" ]', "N=20", "N=1:20"),
    "values, one build": (BOUNDED, "N=5,k=34", "N=5,k=15:34"),
}
"""A property, the constants of the dearest point, and those of all twenty."""
NUM_CHAINS, NUM_STATES = 30, 12
REACH = 'P=? [ F "goal" ]'
Loop = tuple[Callable[[Any], object], Sequence[Any]]


def process_seconds(formula: str, constants: str) -> float:
    command = [
        sys.executable,
        "-m",
        "treepart",
        "witness",
        TRANSFER,
        "--property",
        formula,
        "--const",
        constants,
    ]
    start = time.perf_counter()
    subprocess.run(command, cwd=ROOT, capture_output=True, check=True)
    return time.perf_counter() - start


def random_chains() -> list[Any]:
    """Each state has three successors, one of them further on. The last two states absorb."""
    import numpy as np

    random, chains = np.random.default_rng(0), []
    for _ in range(NUM_CHAINS):
        chain = np.diag([0.0] * (NUM_STATES - 2) + [1.0, 1.0])
        for state in range(NUM_STATES - 2):
            further = state + 1 + (state == NUM_STATES - 3)
            np.add.at(chain[state], [further, *random.integers(NUM_STATES, size=2)], [0.5, 0.25, 0.25])
        chains.append(chain)
    return chains


def milliseconds(loops: Mapping[str, Loop], num_rounds: int) -> dict[str, float]:
    """The mean time of a call in each loop's median round. The loops take turns, to meet the same noise."""
    rounds: dict[str, list[float]] = {name: [] for name in loops}
    for _ in range(1 + num_rounds):
        for name, (call, models) in loops.items():
            start = time.perf_counter()
            for model in models:
                call(model)
            rounds[name].append(1000 * (time.perf_counter() - start) / len(models))
    return {name: statistics.median(times[1:]) for name, times in rounds.items()}  # the first warms up


def storm_model(chain: Any) -> Any:
    import stormpy

    labeling = stormpy.models.StateLabeling(NUM_STATES)
    for label, state in ("init", 0), ("goal", NUM_STATES - 1):
        labeling.add_label(label)
        labeling.add_label_to_state(label, state)
    builder = stormpy.datastructures.SparseMatrixBuilder()
    for row, column in zip(*chain.nonzero(), strict=True):
        builder.add_next_value(int(row), int(column), chain[row, column])
    return stormpy.models.SparseDtmc(stormpy.models.SparseModelComponents(builder.build(), labeling))


def time_loops() -> dict[str, float]:
    """With whichever treepart is on the path. Like `evaluate`, Storm is given the property as text."""
    import stormpy

    import treepart
    import witness

    def check(model: Any) -> float:
        return float(stormpy.model_checking(model, stormpy.parse_properties(REACH)[0])[0])

    chains, (parsed,) = random_chains(), stormpy.parse_properties(REACH)
    ours = [treepart.load(chain, labels={"goal": [NUM_STATES - 1]}) for chain in chains]
    storms, evaluate = [storm_model(chain) for chain in chains], partial(witness.evaluate, property=REACH)
    if any(abs(evaluate(own) - check(its)) > 1e-5 for own, its in zip(ours, storms, strict=True)):
        raise SystemExit("treepart and Storm disagree on a value")
    checks = {
        "evaluate": (evaluate, ours),
        "Storm": (check, storms),
        "Storm, parsed before": (lambda model: stormpy.model_checking(model, parsed)[0], storms),
    }
    search = {"find": (lambda model: witness.find(model, "goal", "50%"), ours)}
    return milliseconds(search, 5) | milliseconds(checks, 25)


def loops_in(checkout: Path) -> dict[str, float]:
    code = "import json, sweeps; print(json.dumps(sweeps.time_loops()))"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(checkout), str(ROOT / "benchmarks")])}
    return json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=checkout, env=environment))


def compare_sweeps() -> None:
    print_header("transfer.pm", "1 point", "20 points", "ratio")
    for name, (formula, *constants) in SWEEPS.items():
        pairs = [[process_seconds(formula, own) for own in constants] for _ in range(3)]
        one, twenty = map(statistics.median, zip(*pairs, strict=True))
        print_row(name, f"{one:.2f} s", f"{twenty:.2f} s", f"{twenty / one:.2f}")


def compare_loops(other: Path | None) -> None:
    rows = {"this checkout": loops_in(ROOT), **({"the other checkout": loops_in(other)} if other else {})}
    print_header("a call on a dozen states", *rows["this checkout"], "evaluate / Storm")
    for name, times in rows.items():
        ratio = times["evaluate"] / times["Storm"]
        print_row(name, *(f"{time:.3g} ms" for time in times.values()), f"{ratio:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("checkout", nargs="?", type=Path)
    parser.add_argument("--only", choices=["sweeps", "loops"])
    options = parser.parse_args()
    if options.only != "loops":
        compare_sweeps()
        print()
    if options.only != "sweeps":
        compare_loops(options.checkout and options.checkout.resolve())


if __name__ == "__main__":
    main()
