"""`treepart witness`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from treepart.cli import options
from treepart.cli.output import emit_json, live_bounds, notice
from treepart.cli.paths import require_safe_outputs
from treepart.errors import InputError

Threshold = Annotated[
    str | None, typer.Option(metavar="P", help="0.01, 1/3, or 50% of the whole model's probability.")
]
Mode = Annotated[Literal["max", "min"] | None, typer.Option(help="For MDPs: Pmax or Pmin.  [default: max]")]
Strict = Annotated[bool, typer.Option("--strict", help="Exceed the threshold; a tie is not enough.")]
Avoid = Annotated[str | None, typer.Option(metavar="EXPR", help="States that a path must not pass.")]
Property = Annotated[
    str | None,
    typer.Option(
        "--property",
        metavar="FORMULA",
        help="Such as 'P>=0.1 [ F \"error\" ]', in place of the options above. An upper bound asks for a "
        "counterexample.",
    ),
]
Initial = Annotated[
    str | None, typer.Option(metavar="STATE|uniform", help="Where to start, if several states are initial.")
]
Method = Annotated[
    Literal["auto", "tree", "milp", "beam", "heuristic"],
    typer.Option(help="tree and milp prove minimality, beam and heuristic need not; auto combines them."),
]
PartitionFile = Annotated[
    Path | None, typer.Option("--partition", metavar="FILE", help="A saved partition for the tree algorithm.")
]
TimeLimit = Annotated[float, typer.Option(metavar="SECONDS", help="When to stop searching; inf for never.")]
ListStates = Annotated[bool, typer.Option("--list", help="List the states, their variables and actions.")]
ExportFile = Annotated[
    Path | None, typer.Option("--export", metavar="FILE", help="Write the witness as a model: .tra or .drn.")
]
WholeCurve = Annotated[bool, typer.Option("--curve", help="Show the smallest size at every threshold.")]


def run(
    model_file: options.ModelFile,
    goal: options.Goal = None,
    threshold: Threshold = None,
    mode: Mode = None,
    strict: Strict = False,
    avoid: Avoid = None,
    formula: Property = None,
    initial: Initial = None,
    method: Method = "auto",
    partition: PartitionFile = None,
    time_limit: TimeLimit = 60,
    seed: options.Seed = 0,
    list_states: ListStates = False,
    curve: WholeCurve = False,
    output: options.OutputFile = None,
    export: ExportFile = None,
    draw: options.DrawFile = None,
    as_json: options.AsJson = False,
    constants: options.Constants = None,
    labels: options.LabelsFile = None,
    states: options.StatesFile = None,
) -> None:
    """Find the smallest subsystem that reaches a goal with a given probability.

    Exits with 1 if there is none. Ctrl-C ends the search with the best witness so far.
    """
    import witness
    from treepart.cli import witness_summary as summary
    from treepart.formats import load
    from treepart.formats.explicit.export import export_targets
    from treepart.properties import parse_property

    stated = None if formula is None else parse_property(formula)
    question: dict[str, Any] = {"goal": goal, "avoid": avoid, "mode": mode or "max"}
    bound: dict[str, Any] = {"threshold": threshold, "strict": strict}
    if stated is not None:
        _refuse("--property", goal=goal, threshold=threshold, mode=mode, strict=strict, avoid=avoid)
        question = {"goal": stated.goal, "avoid": stated.avoid, "mode": stated.mode}
        bound = {"threshold": stated.threshold, "strict": stated.strict}
    if curve:
        _refuse(
            "--curve",
            partition=partition,
            export=export,
            list=list_states,
            method=method not in ("auto", "tree"),
        )
        if threshold is not None or strict:
            notice("note: --curve covers every threshold, so the one given plays no part")
    if question["goal"] is None or (bound["threshold"] is None and not curve):
        raise InputError("give --goal and --threshold, or --property; or --goal and --curve")
    question |= {"initial": _initial(initial), "time_limit": time_limit, "seed": seed}
    require_safe_outputs(
        [output, draw, *(export_targets(export) if export else ())], [model_file], labels, states, partition
    )
    if draw:
        from treepart.report import pictures, plots

        (plots.require_plottable if curve else pictures.require_drawable)(draw)
    model = load(model_file, labels=labels, states=states, constants=constants)

    result: witness.Curve | witness.Witness
    if curve:
        result = witness.curve(model, **question)
    else:
        try:
            with live_bounds("size") as progress:
                result = witness.find(
                    model, **question, **bound, method=method, partition=partition, progress=progress
                )
        except witness.NoWitness as failure:
            summary.show_failure(failure, question["mode"], bound["strict"], stated, as_json)
            raise typer.Exit(1) from None
    emit_json(result.to_json(), show=as_json, save=output)
    if isinstance(result, witness.Witness):
        if result.interrupted:
            notice("note: interrupted; this is the best witness so far")
        if not as_json:
            summary.show_witness(result, model, stated, list_states)
        if export:
            result.export(export)
    elif not as_json:
        summary.show_curve(result)
    if draw:
        result.draw(draw)


def _refuse(option: str, **others: object) -> None:
    for name, value in others.items():
        if value is not None and value is not False:
            raise InputError(f"{option} cannot be combined with --{name}")


def _initial(text: str | None) -> int | str | None:
    if text is None or text == "uniform":
        return text
    if not (text.isascii() and text.isdigit() and len(text) < 19):
        raise InputError(f"--initial takes a state's number or the word uniform, not {text!r}")
    return int(text)
