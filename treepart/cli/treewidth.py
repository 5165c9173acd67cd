"""`treepart treewidth`."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from treepart.cli import options
from treepart.cli.compute import TimeLimit
from treepart.cli.output import emit_json, live_bounds, print_fields
from treepart.cli.width_outputs import explain, load_for, width_rows
from treepart.files import write_atomically

Method = Annotated[
    Literal["auto", "fast", "exact"],
    typer.Option(
        help="fast: one nested dissection. auto: search until the time limit. exact: until it is proven."
    ),
]
OutputFile = Annotated[
    Path | None,
    typer.Option(
        "-o", "--output", metavar="FILE", help="Save the result: in PACE's format as .td, else as JSON."
    ),
]


def run(
    model_file: options.ModelFile,
    method: Method = "auto",
    goal: options.Goal = None,
    time_limit: TimeLimit = None,
    seed: options.Seed = 0,
    output: OutputFile = None,
    draw: options.DrawFile = None,
    as_json: options.AsJson = False,
    constants: options.Constants = None,
    labels: options.LabelsFile = None,
    states: options.StatesFile = None,
    threads: options.Threads = None,
    as_written: options.AsWritten = False,
    max_states: options.MaxStates = None,
) -> None:
    """Bound the undirected tree width, and find a tree decomposition.

    With --goal, only the states on a path from the initial state to a goal are decomposed.
    Ctrl-C ends the search with the best decomposition so far.
    """
    from treepart.treewidth import decompose
    from treepart.treewidth.proof.lower_bounds import ARGUMENTS
    from treepart.treewidth.reading import undirected_edges_welcome

    reading = {"labels": labels, "states": states, "as_written": as_written, "max_states": max_states}
    with undirected_edges_welcome():
        model = load_for(output, draw, model_file, constants=constants, **reading)
    limit: dict[str, Any] = {} if time_limit is None else {"time_limit": time_limit}
    with live_bounds("tree width") as progress:
        found = decompose(
            model, method=method, goal=goal, seed=seed, progress=progress, threads=threads, **limit
        )
    explain(found, "decomposition")
    if not as_json:  # first, so that a file that cannot be written does not lose the result
        print_fields([*width_rows(found, model, method, ARGUMENTS), ("bags", found.num_bags)])
    as_td = output is not None and output.suffix.lower() == ".td"
    if as_json or (output and not as_td):
        emit_json(found.to_json(), show=as_json, save=None if as_td else output)
    if output and as_td:
        write_atomically(output, found.to_td())
    if draw:
        found.draw(draw)
