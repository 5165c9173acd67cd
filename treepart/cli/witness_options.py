"""The options of `treepart witness`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from treepart.errors import InputError

SEVERAL = "a table of several properties (choose one with --property)"

PropertiesFile = Annotated[
    Path | None, typer.Option("--properties", metavar="FILE", help="A property file of PRISM or Storm.")
]
Property = Annotated[
    list[str] | None,
    typer.Option(
        "--property",
        metavar="FORMULA|NAME|NUMBER",
        help="Such as 'P<=0.1 [ F \"error\" ]', or one of the property file or the JANI model. An upper "
        "bound asks for a counterexample. Several (repeated, with ; or as 1,3) make a table. With neither "
        "this nor --goal, all properties are answered.",
    ),
]
Threshold = Annotated[
    str | None,
    typer.Option(
        metavar="VALUE", help="For --goal or a query: 0.01, 1/3, or 50% of the whole model's value."
    ),
]
Mode = Annotated[Literal["max", "min"] | None, typer.Option(help="For MDPs: Pmax or Pmin.  [default: max]")]
Strict = Annotated[bool, typer.Option("--strict", help="Exceed the threshold; a tie is not enough.")]
Avoid = Annotated[str | None, typer.Option(metavar="EXPR", help="States that a path must not pass.")]
Initial = Annotated[
    str | None,
    typer.Option(
        metavar="STATE|uniform|max|min",
        help="Where to start; max and min pick the initial state of greatest and least value.",
    ),
]
MustHold = Annotated[
    bool,
    typer.Option(
        "--must-hold", help="Exit with 1 if a property is violated, else with 2 if one has no answer, else 0."
    ),
]
NoWitness = Annotated[
    bool, typer.Option("--no-witness", help="Give certified verdicts and values alone, with no search.")
]
Explain = Annotated[
    bool,
    typer.Option(
        "--explain",
        help="Where a lower bound fails, give a witness of the opposite. "
        "--list, --paths, --html, --draw and --export imply it.",
    ),
]
Prove = Annotated[
    bool,
    typer.Option(
        "--prove",
        help="Spend the time on a lower bound that check --lower-bound confirms, and save its proof.",
    ),
]
Minimize = Annotated[
    Literal["states", "commands", "actions", "labels"], typer.Option(help="What the witness has few of.")
]
Items = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME,...", help="The commands, modules, actions or labels that cost; the others are free."
    ),
]
Weight = Annotated[str | None, typer.Option(metavar="EXPR", help="The price of each state, a whole number.")]
Explore = Annotated[
    Literal["auto", "all", "guided"],
    typer.Option(help="guided builds only what a witness needs; auto does so if the model does not fit."),
]
Method = Annotated[
    Literal["auto", "tree", "milp", "beam", "heuristic"],
    typer.Option(help="tree and milp prove minimality, beam and heuristic need not; auto combines them."),
]
PartitionFile = Annotated[
    Path | None, typer.Option("--partition", metavar="FILE", help="A saved partition for the tree algorithm.")
]
TimeLimit = Annotated[
    float, typer.Option(metavar="SECONDS", help="When to stop searching, for each answer; inf for never.")
]
Jobs = Annotated[
    int, typer.Option("-j", "--jobs", min=1, metavar="N", help="Answer N rows of a table at a time.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Answer them on this Dask cluster.")]
ListStates = Annotated[bool, typer.Option("--list", help="List the states, their variables and actions.")]
Paths = Annotated[
    int | None, typer.Option(min=1, metavar="K", help="Show the K likeliest runs of the witness.")
]
ExportFile = Annotated[
    Path | None,
    typer.Option(
        "--export",
        metavar="FILE",
        help="Write the witness as a model: .tra or .drn; after --minimize commands also .prism or .jani.",
    ),
]
Induced = Annotated[bool, typer.Option("--induced", help="Export the chain that the chosen actions induce.")]
HtmlFile = Annotated[
    Path | None, typer.Option("--html", metavar="FILE", help="Explain the answers on one offline page.")
]
CsvFile = Annotated[
    Path | None, typer.Option("--csv", metavar="FILE", help="Write the table, one row a line.")
]
LatexFile = Annotated[Path | None, typer.Option("--latex", metavar="FILE", help="Write the table for LaTeX.")]
ValuesFile = Annotated[
    Path | None,
    typer.Option("--values", metavar="FILE", help="Write every state's value and optimal action, as CSV."),
]
WholeCurve = Annotated[bool, typer.Option("--curve", help="Show the smallest size at every threshold.")]


def read_initial(text: str | None) -> int | str | None:
    if text is None or text in ("uniform", "max", "min"):
        return text
    if not (text.isascii() and text.isdigit() and len(text) < 19):
        raise InputError(f"--initial takes a state's number, or uniform, max or min, not {text!r}")
    return int(text)


def read_items(lists: list[str] | None) -> list[str] | None:
    if not lists:
        return None
    return [name.strip() for names in lists for name in names.split(",") if name.strip()]


def refuse_together(what: str, **others: object) -> None:
    """Refuse the first of the other options that was given."""
    for name, value in others.items():
        if value is not None and value is not False:
            raise InputError(f"{what} cannot be combined with --{name}")
