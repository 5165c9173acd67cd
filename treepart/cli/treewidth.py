"""`treepart treewidth`."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from treepart.cli import options
from treepart.cli.compute import TimeLimit
from treepart.cli.output import emit_json, live_bounds, print_fields
from treepart.cli.paths import require_safe_outputs
from treepart.files import write_atomically

if TYPE_CHECKING:
    from treepart.treewidth import TreeDecomposition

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
    from treepart.formats import load
    from treepart.treewidth import decompose
    from treepart.treewidth.reading import undirected_edges_welcome

    require_safe_outputs([output, draw], [model_file], labels, states)
    if draw:
        from treepart.report.pictures import require_drawable

        require_drawable(draw)
    reading: dict[str, Any] = {"labels": labels, "states": states, "as_written": as_written}
    with undirected_edges_welcome():
        model = load(model_file, constants=constants, max_states=max_states, **reading)
    limit: dict[str, Any] = {} if time_limit is None else {"time_limit": time_limit}
    with live_bounds("tree width") as progress:
        found = decompose(
            model, method=method, goal=goal, seed=seed, progress=progress, threads=threads, **limit
        )
    if found.interrupted:
        logging.getLogger("treepart").info("interrupted; this is the best decomposition so far")
    if goal is not None and not found.graph.num_vertices:
        logging.getLogger("treepart").warning("no goal state can be reached, so the relevant graph is empty")
    if not as_json:  # first, so that a file that cannot be written does not lose the result
        print_fields(_summary(found, model.num_states, method))
    as_td = output is not None and output.suffix.lower() == ".td"
    if as_json or (output and not as_td):
        emit_json(found.to_json(), show=as_json, save=None if as_td else output)
    if output and as_td:
        write_atomically(output, found.to_td())
    if draw:
        found.draw(draw)


def _summary(found: TreeDecomposition, num_states: int, method: str) -> list[tuple[str, object]]:
    from treepart.treewidth.proof.lower_bounds import ARGUMENTS

    cause = (
        "interrupted"
        if found.interrupted
        else "no search was run"
        if method == "fast"
        else "time limit reached"
    )
    share = "" if found.goal is None else f" relevant, of {num_states}"
    return [
        ("states", f"{found.graph.num_vertices}{share}"),
        ("width", f"{found.width} ({'optimal' if found.optimal else f'not proven optimal: {cause}'})"),
        ("lower bound", f"{found.lower_bound} (by {ARGUMENTS[found.lower_bound_by]})"),
        ("bags", found.num_bags),
    ]
