"""`treepart compute`."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from treepart.cli import options
from treepart.cli.output import emit_json, live_bounds, print_fields
from treepart.cli.paths import require_safe_outputs

if TYPE_CHECKING:
    from treepart.partition import Partition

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
    from treepart.formats import load
    from treepart.partition import compute

    require_safe_outputs([output, draw], [model_file], labels, states)
    if draw:
        from treepart.report import pictures

        pictures.require_drawable(draw)
    model = load(
        model_file,
        labels=labels,
        states=states,
        constants=constants,
        as_written=as_written,
        max_states=max_states,
    )
    limit: dict[str, Any] = {} if time_limit is None else {"time_limit": time_limit}
    with live_bounds("width") as progress:
        partition = compute(
            model, kind=kind, method=method, goal=goal, seed=seed, progress=progress, threads=threads, **limit
        )
    _explain(partition)
    if not as_json:  # first, so that a file that cannot be written does not lose the result
        print_fields(_summary(partition, model.num_states, method))
    if as_json or output:
        emit_json(partition.to_json(), show=as_json, save=output)
    if draw:
        pictures.draw_partition(partition, draw, model=model)


def _explain(partition: Partition) -> None:
    logger = logging.getLogger("treepart")
    if partition.interrupted:
        logger.info("interrupted; this is the best partition so far")
    if partition.num_roots > 1:
        logger.info(
            f"the graph is disconnected, so the partition is a forest with {partition.num_roots} roots"
        )
    if partition.num_blocks == 0 and partition.goal is not None:
        logger.warning("no goal state can be reached, so the relevant graph is empty")


def _summary(partition: Partition, num_states: int, method: str) -> list[tuple[str, object]]:
    from treepart.partition.result import ARGUMENTS

    if partition.optimal:
        verdict = "optimal"
    elif partition.interrupted:
        verdict = "not proven optimal: interrupted"
    else:
        verdict = f"not proven optimal: {'no search was run' if method == 'fast' else 'time limit reached'}"
    share = "" if partition.goal is None else f" relevant, of {num_states}"
    return [
        ("kind", partition.kind),
        ("states", f"{partition.graph.num_vertices}{share}"),
        ("width", f"{partition.width} ({verdict})"),
        ("lower bound", f"{partition.lower_bound} (by {ARGUMENTS[partition.lower_bound_by]})"),
        ("blocks", partition.num_blocks),
        ("depth", partition.depth),
        ("largest interface", partition.largest_interface),
    ]
