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
from collections.abc import Callable, Sequence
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
NUM_CHAINS, NUM_STATES, ROUNDS = 30, 12, 3
REACH = 'P=? [ F "goal" ]'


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


def milliseconds(call: Callable[[Any], object], models: Sequence[Any]) -> float:
    """The mean time of a call, in the median round after one that warms up."""
    rounds = []
    for _ in range(1 + ROUNDS):
        start = time.perf_counter()
        for model in models:
            call(model)
        rounds.append(1000 * (time.perf_counter() - start) / len(models))
    return statistics.median(rounds[1:])


def treepart_loops() -> dict[str, Any]:
    import treepart
    import witness

    models = [treepart.load(chain, labels={"goal": [NUM_STATES - 1]}) for chain in random_chains()]
    return {
        "find": milliseconds(lambda model: witness.find(model, "goal", "50%"), models),
        "evaluate": milliseconds(lambda model: witness.evaluate(model, property=REACH), models),
        "values": [witness.evaluate(model, property=REACH) for model in models],
    }


def storm_loop() -> dict[str, Any]:
    """Like `evaluate`, each call is given the property as text."""
    import stormpy

    def model_of(chain: Any) -> Any:
        labeling = stormpy.models.StateLabeling(NUM_STATES)
        for label, state in ("init", 0), ("goal", NUM_STATES - 1):
            labeling.add_label(label)
            labeling.add_label_to_state(label, state)
        builder = stormpy.datastructures.SparseMatrixBuilder()
        for row, column in zip(*chain.nonzero(), strict=True):
            builder.add_next_value(int(row), int(column), chain[row, column])
        return stormpy.models.SparseDtmc(stormpy.models.SparseModelComponents(builder.build(), labeling))

    def check(model: Any) -> float:
        return float(stormpy.model_checking(model, stormpy.parse_properties(REACH)[0])[0])

    models, (parsed,) = [model_of(chain) for chain in random_chains()], stormpy.parse_properties(REACH)
    return {
        "evaluate": milliseconds(check, models),
        "parsed": milliseconds(lambda model: stormpy.model_checking(model, parsed)[0], models),
        "values": [check(model) for model in models],
    }


def loops_in(checkout: Path) -> dict[str, Any]:
    code = "import json, sweeps; print(json.dumps(sweeps.treepart_loops()))"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(checkout), str(ROOT / "benchmarks")])}
    return json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=checkout, env=environment))


def compare_sweeps() -> None:
    print_header("transfer.pm", "1 point", "20 points", "ratio")
    for name, (formula, *constants) in SWEEPS.items():
        pairs = [[process_seconds(formula, own) for own in constants] for _ in range(3)]
        one, twenty = map(statistics.median, zip(*pairs, strict=True))
        print_row(name, f"{one:.2f} s", f"{twenty:.2f} s", f"{twenty / one:.2f}")


def compare_loops(other: Path | None) -> None:
    loops = {"treepart": loops_in(ROOT), **({"the other checkout": loops_in(other)} if other else {})}
    storm = storm_loop()
    print_header("a call on a dozen states", "`find`", "`evaluate`", "`evaluate` / Storm")
    for name, times in loops.items():
        if any(abs(own - its) > 1e-5 for own, its in zip(times["values"], storm["values"], strict=True)):
            raise SystemExit(f"{name} and Storm disagree on a value")
        ratio = times["evaluate"] / storm["evaluate"]
        print_row(name, f"{times['find']:.2f} ms", f"{times['evaluate']:.3f} ms", f"{ratio:.1f}")
    print_row("Storm", "", f"{storm['evaluate']:.3f} ms", "")
    print_row("Storm, with the property parsed before", "", f"{storm['parsed']:.3f} ms", "")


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
