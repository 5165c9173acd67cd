"""Time the loading of PRISM-language and JANI models beside Storm's own builder, and print a Markdown table.

    python benchmarks/languages.py ../shared/qvbs --match 'nand|egl'

Times are CPU seconds, child processes included. treepart gives exact numbers, as Storm's second column does.
The last column tells whether all states, choices and targets come in Storm's order.
"""

import argparse
import csv
import re
import resource
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import stormpy
from tables import print_header, print_row

from treepart import Model, load


def instances(folder: Path, most_states: int) -> Iterator[tuple[str, str]]:
    """Each file of `questions.tsv` once, with its constants."""
    with (folder / "questions.tsv").open(newline="") as stream:
        rows = [row for row in csv.DictReader(stream, delimiter="\t") if int(row["states"]) <= most_states]
    files = {row[key]: row["constants"].strip("-") for row in rows for key in ("prism", "jani")}
    return ((name, constants) for name, constants in files.items() if name != "-")


def timed(work: Callable[[], Any]) -> tuple[Any, str]:
    def seconds() -> float:
        return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    start = seconds()
    return work(), f"{seconds() - start:.2f}"


def built_by_storm(path: Path, model: Model, value_type: type) -> Any:
    """With what treepart's model has too: labels, rewards, variables and actions."""
    program = model.program
    assert program is not None
    if program.language == "jani":
        description = stormpy.parse_jani_model(str(path))[0]
    else:
        description = stormpy.parse_prism_program(str(path), prism_compatibility=True, simplify=False)
    constants = ",".join(f"{name}={program.constants[name]}" for name in program.open_constants)
    options = stormpy.BuilderOptions(build_full=True)
    options.set_build_choice_origins(False)
    return stormpy.build_model[value_type](
        stormpy.instantiate_constants(description, constants)[0], options=options
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the folder with questions.tsv")
    parser.add_argument("--match", default="", help="a regular expression for the files to run")
    parser.add_argument("--max-states", type=int, default=500_000, help="skip larger models")
    arguments = parser.parse_args()
    stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)
    print_header("file", "states", "treepart, s", "Storm in doubles, s", "Storm exact, s", "same order")
    for name, constants in instances(arguments.folder, arguments.max_states):
        if re.search(arguments.match, name):
            path = arguments.folder / name
            model, ours = timed(partial(load, path, constants=constants, spare_constants=True))
            rounded, in_doubles = timed(partial(built_by_storm, path, model, float))
            _, exactly = timed(partial(built_by_storm, path, model, stormpy.Rational))
            theirs = load(rounded)
            parts = ("choice_start", "entry_start", "targets", "initial")
            is_same = all(np.array_equal(getattr(model, part), getattr(theirs, part)) for part in parts)
            print_row(name, f"{model.num_states:,}", ours, in_doubles, exactly, "yes" if is_same else "NO")


if __name__ == "__main__":
    main()
