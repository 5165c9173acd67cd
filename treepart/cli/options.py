"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ModelFile = Annotated[str, typer.Argument(metavar="MODEL", help="A model or a graph; - is standard input.")]
Constants = Annotated[
    list[str] | None,
    typer.Option("--const", metavar="N=16,MAX=2", help="Constants of a PRISM-language or JANI model."),
]
SweptConstants = Annotated[
    list[str] | None,
    typer.Option(
        "--const",
        metavar="N=16,p=0.1:0.1:0.5",
        help="Constants of a PRISM-language or JANI model. A range FIRST:LAST or FIRST:STEP:LAST gives a row "
        "for each value.",
    ),
]
LabelsFile = Annotated[
    Path | None, typer.Option("--labels", metavar="FILE", help="The .lab file, if not beside the model.")
]
StatesFile = Annotated[
    Path | None, typer.Option("--states", metavar="FILE", help="The .sta file, if not beside the model.")
]
AsWritten = Annotated[
    bool,
    typer.Option("--as-written", help="Let a row that sums to just under 1 lose the rest, not be rescaled."),
]
MaxStates = Annotated[
    int | None,
    typer.Option(
        "--max-states", min=1, metavar="N", help="Stop building the model at N states. [default: what fits]"
    ),
]
Threads = Annotated[
    int | None,
    typer.Option("--threads", min=1, metavar="N", help="Cores to search with. [default: all available]"),
]
Goal = Annotated[
    str | None,
    typer.Option("--goal", metavar="EXPR", help="Goal states: an expression over labels and variables."),
]
Seed = Annotated[int, typer.Option("--seed", min=0, max=2**31 - 1, metavar="N", help="Seed of the search.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
OutputFile = Annotated[
    Path | None, typer.Option("-o", "--output", metavar="FILE", help="Save the result as JSON.")
]
DrawFile = Annotated[
    Path | None, typer.Option("--draw", metavar="FILE", help="Draw the result: .svg, .png, .pdf or .dot.")
]
