"""`treepart compute`."""

from typing import Annotated, Any, Literal

import typer

from treepart.cli import options
from treepart.cli.output import emit_json, live_bounds, notice, print_fields
from treepart.cli.width_outputs import explain, load_for, width_rows

Kind = Annotated[Literal["tree", "path"], typer.Option(help="The shape that the blocks form.")]
Method = Annotated[
    Literal["auto", "fast", "exact"],
    typer.Option(help="fast: linear time. auto: search until the time limit. exact: until it is proven."),
]
TimeLimit = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="When to stop searching.  [default: 10; none for exact]"),
]


def run(
    model_file: options.ModelFile,
    kind: Kind = "tree",
    method: Method = "auto",
    goal: options.Goal = None,
    time_limit: TimeLimit = None,
    seed: options.Seed = 0,
    output: options.OutputFile = None,
    draw: options.DrawFile = None,
    as_json: options.AsJson = False,
    constants: options.Constants = None,
    labels: options.LabelsFile = None,
    states: options.StatesFile = None,
    threads: options.Threads = None,
    as_written: options.AsWritten = False,
    max_states: options.MaxStates = None,
) -> None:
    """Find a narrow directed tree or path partition.

    With --goal, only the states on a path from the initial state to a goal are partitioned.
    Ctrl-C ends the search with the best partition so far.
    """
    from treepart.partition import compute
    from treepart.partition.result import ARGUMENTS

    reading = {"labels": labels, "states": states, "as_written": as_written, "max_states": max_states}
    model = load_for(output, draw, model_file, constants=constants, **reading)
    limit: dict[str, Any] = {} if time_limit is None else {"time_limit": time_limit}
    with live_bounds("width") as progress:
        partition = compute(
            model, kind=kind, method=method, goal=goal, seed=seed, progress=progress, threads=threads, **limit
        )
    explain(partition, "partition")
    if partition.num_roots > 1:
        notice(
            f"note: the graph is disconnected, so the partition is a forest with {partition.num_roots} roots"
        )
    if not as_json:  # first, so that a file that cannot be written does not lose the result
        shape = {
            "blocks": partition.num_blocks,
            "depth": partition.depth,
            "largest interface": partition.largest_interface,
        }
        print_fields(
            [("kind", partition.kind), *width_rows(partition, model, method, ARGUMENTS), *shape.items()]
        )
    if as_json or output:
        emit_json(partition.to_json(), show=as_json, save=output)
    if draw:
        from treepart.report.pictures import draw_partition

        draw_partition(partition, draw, model=model)
