"""`treepart check`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from treepart.cli import options
from treepart.cli.output import emit_json
from treepart.errors import CheckError, InputError, printable

if TYPE_CHECKING:
    from treepart.model import Model

SavedFile = Annotated[Path, typer.Argument(metavar="FILE", help="A partition or a witness that -o wrote.")]
LowerBound = Annotated[
    bool, typer.Option("--lower-bound", help="Also confirm as much of the lower bound as can be checked.")
]
Report = tuple[list[str], dict[str, Any]]
"""The lines that people are shown, and the keys for --json."""


def run(
    model_file: options.ModelFile,
    saved_file: SavedFile,
    lower_bound: LowerBound = False,
    as_json: options.AsJson = False,
    constants: options.Constants = None,
    labels: options.LabelsFile = None,
    states: options.StatesFile = None,
    as_written: options.AsWritten = False,
    max_states: options.MaxStates = None,
) -> None:
    """Check a saved partition or witness against its model.

    Exits with 1 if it is invalid. A saved witness states its own question, and how its model was read.
    """
    from treepart.formats import load
    from treepart.saved import read_saved

    document = read_saved(saved_file)
    kind = document["format"].removeprefix("treepart-")
    reading: dict[str, Any] = {"as_written": as_written, "max_states": max_states}
    if kind != "partition":
        reading |= _saved_reading(document, str(saved_file))
    model = load(model_file, labels=labels, states=states, constants=constants, **reading)
    if reading["max_states"] is None or kind == "partition":  # it was made for a whole model
        model.require_whole()
    check = {"partition": _partition, "witness": _witness, "answers": _answers}[kind]
    try:
        (lines, facts), reason = check(model, document, lower_bound), None
    except CheckError as error:
        lines, facts, reason = [f"invalid {kind}: {error}"], {}, str(error)
    except InputError as error:
        raise InputError(error.cause, error.file or str(saved_file), error.line) from None
    if as_json:
        verdict = {"valid": reason is None, "checked": kind, "reason": reason, "checked_lower_bound": None}
        emit_json(verdict | facts, show=True)
    else:
        print("\n".join(map(printable, lines)))
    if reason is not None:
        raise typer.Exit(1)


def _saved_reading(document: dict[str, Any], file: str) -> dict[str, Any]:
    from witness.proof.saved_witness import reading_of

    if document["format"] == "treepart-answers":
        rows = document.get("results")
        if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
            raise InputError('"results" must list objects', file)
        if not (witnesses := _witnesses_among(rows)):
            raise InputError("it holds no witness, and nothing else in it can be checked", file)
        document = witnesses[0]
    reading = {key: value for key, value in reading_of(document).items() if value}
    return reading | {"spare_constants": True}  # --const may also set those of the property file


def _witnesses_among(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [row for row in rows if row.get("states") is not None]


def _partition(model: Model, document: dict[str, Any], with_lower_bound: bool) -> Report:
    from treepart.partition.check import check_partition
    from treepart.partition.proof.check import checked_lower_bound

    checked = check_partition(model.with_fingerprint(document.get("model_fingerprint")), document)
    text = f"valid {checked.kind} partition of {checked.graph.num_vertices} states, of width {checked.width}"
    if not with_lower_bound:
        return [text], {"width": checked.width}
    bound, sentence = checked_lower_bound(checked, document)
    return [text, sentence], {"width": checked.width, "checked_lower_bound": bound}


def _witness(model: Model, document: dict[str, Any], with_lower_bound: bool) -> Report:
    from witness.proof.verification import check_witness
    from witness.question.threshold import json_number
    from witness.wording import counted, quantity_name, question_words

    checked = check_witness(model, document, with_lower_bound)
    paid = "" if document.get("weight") is None else f" and weight {checked.cost}"
    if document.get("kept") is not None:
        paid = f" and {counted(len(document['kept']), document.get('minimize') or 'items')}"
        paid += "" if checked.cost == len(document["kept"]) else f" at the price {checked.cost}"
    comparison = (
        f"{checked.value:.10g} {'>' if document['strict'] else '>='} {float(document['threshold']):.10g}"
    )
    # The file states its own question, so all of it is shown.
    lines = [
        f"valid witness of {document['size']} states{paid}: "
        f"{quantity_name(checked.query)} {comparison}, {question_words(checked.query)}"
    ]
    if checked.lower_bound is not None:
        argument = "the cheapest path" if document.get("kept") is None else "the saved proof"
        lines.append(_bound_line(checked.lower_bound, argument, document["lower_bound"], checked.cost))
    return lines, {
        "size": document["size"],
        "cost": checked.cost,
        "probability": checked.probability,
        "value": json_number(checked.value),
        "checked_lower_bound": checked.lower_bound,
    }


def _bound_line(confirmed: int, argument: str, claimed: int, cost: int) -> str:
    line = f"lower bound {confirmed} confirmed by {argument}"
    if confirmed == cost:
        return f"{line}: the witness is minimal"
    return line if confirmed >= claimed else f"{line}; the file's {claimed} rests on the search"


def _answers(model: Model, document: dict[str, Any], with_lower_bound: bool) -> Report:
    lines, results = [], []
    witnesses = _witnesses_among(document["results"])
    for row in witnesses:
        title = f"property {row.get('name') or row.get('number')}"
        try:
            own_lines, facts = _witness(model, row, with_lower_bound)
        except CheckError as error:
            raise CheckError(f"{title}: {error}") from None
        lines += [f"{title}: {line}" for line in own_lines]
        results.append({"name": row.get("name"), "number": row.get("number"), **facts})
    if others := len(document["results"]) - len(witnesses):
        lines.append(f"not checked, for lack of a witness: {others} of {len(document['results'])} answers")
    return lines, {"results": results}
