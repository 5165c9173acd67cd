"""`treepart generate`."""

import re
import shlex
from pathlib import Path
from typing import Annotated

import typer

from treepart.cli import options
from treepart.cli.output import emit_json, notice, print_fields
from treepart.errors import InputError

Integers = Annotated[
    list[str],
    typer.Argument(metavar="INTEGER...", help="The numbers to split, with blanks or commas between."),
]
ChainFile = Annotated[
    Path,
    typer.Option("-o", "--output", metavar="FILE", help="The chain to write: .tra (PRISM) or .drn (Storm)."),
]


def run(integers: Integers, output: ChainFile, as_json: options.AsJson = False) -> None:
    """Write a chain of width 6 whose minimal witness is hard to find.

    It has a witness of the size bound exactly if the integers split into two parts of equal sum.
    Signs make no difference; put -- before a list with negative numbers.
    """
    from gmpy2 import mpq

    from treepart.formats.explicit.export import export_targets, write_model
    from witness.hardness import hard_instance

    export_targets(output)
    instance = hard_instance(_parsed(integers))
    files = [str(path) for path in write_model(instance.model, output, fractions=True)]
    if len(files) > 1:  # rounding would change the answer
        notice("note: the probabilities are fractions, which PRISM imports with -exact")
    threshold = str(mpq(instance.threshold))  # Python refuses to print over 4300 digits
    model_argument = f"./{output}" if str(output).startswith("-") else str(output)
    command = shlex.join(["treepart", "witness", model_argument, "--goal", "goal", "--threshold", threshold])
    states, bound = instance.model.num_states, instance.size_bound
    if as_json:
        facts = {"files": files, "states": states, "threshold": threshold, "size_bound": bound}
        emit_json(facts | {"command": command}, show=True)
        return
    print_fields(
        [
            ("files", ", ".join(files)),
            ("states", states),
            ("size bound", f"{bound} (a witness this small exists exactly if the integers split evenly)"),
            ("threshold", threshold),
            ("decide with", command),
        ]
    )


def _parsed(arguments: list[str]) -> list[int]:
    from witness.hardness.instance import MOST_DIGITS

    words = " ".join(arguments).replace(",", " ").split()
    for word in words:
        if not re.fullmatch(rf"[+-]?[0-9]{{1,{MOST_DIGITS}}}", word):
            raise InputError(f"expected an integer of at most {MOST_DIGITS} digits, found {word[:40]!r}")
    return [int(word) for word in words]
