"""`treepart check`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from treepart.cli import check_widths, options
from treepart.cli.output import emit_json
from treepart.errors import CheckError, InputError, printable

if TYPE_CHECKING:
    from treepart.model import Model
    from witness.proof.saved_answer import CheckedAnswer
    from witness.proof.verification import Checked
    from witness.verifying import Loader

SavedFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="A partition, a witness, a verdict or a table that -o wrote.")
]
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
    """Check a saved partition, witness, verdict or table against its model.

    Exits with 1 if it is invalid. A saved answer states its own question, its constants, and how its model
    was read.
    """
    from treepart.saved import in_either_numbering, read_saved

    document = check_widths.read_td(saved_file) or read_saved(saved_file)
    kind = document["format"].removeprefix("treepart-")
    reading = {"labels": labels, "states": states, "as_written": as_written, "max_states": max_states}
    try:
        if check := {"partition": _partition, "decomposition": check_widths.decomposition}.get(kind):
            model = _whole_model(model_file, constants, reading)
            lines, facts = in_either_numbering(model, lambda one: check(one, document, lower_bound))
        else:
            lines, facts = _answers(_loader(model_file, constants, reading), document, lower_bound)
        reason = None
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


def _whole_model(file: str, constants: list[str] | None, reading: dict[str, Any]) -> Model:
    from treepart.formats import load

    model = load(file, constants=constants, **reading)
    model.require_whole()
    return model


def _loader(file: str, constants: list[str] | None, reading: dict[str, Any]) -> Loader:
    from treepart.constants import parse_constants
    from witness.verifying import loader_of

    return loader_of(file, parse_constants(constants), **reading)


def _partition(model: Model, document: dict[str, Any], with_lower_bound: bool) -> Report:
    from treepart.partition.check import check_partition
    from treepart.partition.proof.check import checked_lower_bound

    checked = check_partition(model.with_fingerprint(document.get("model_fingerprint")), document)
    text = f"valid {checked.kind} partition of {checked.graph.num_vertices} states, of width {checked.width}"
    if not with_lower_bound:
        return [text], {"width": checked.width}
    bound, sentence = checked_lower_bound(checked, document)
    return [text, sentence], {"width": checked.width, "checked_lower_bound": bound}


def _answers(loader: Loader, document: dict[str, Any], with_lower_bound: bool) -> Report:
    from witness.verifying import checked, checked_rows, title_of

    if document["format"] != "treepart-answers":
        return _answer(checked(loader, document, with_lower_bound), document)
    lines, results = [], []
    for row, answer in checked_rows(loader, document, with_lower_bound):
        own_lines, facts = _answer(answer, row)
        lines += [f"{title_of(row, document)}: {line}" for line in own_lines]
        results.append({key: row.get(key) for key in ("name", "number", "constants")} | facts)
    if others := len(document["results"]) - len(results):
        lines.append(f"not checked, for lack of certificates: {others} of {len(document['results'])} answers")
    return lines, {"results": results}


def _answer(answer: CheckedAnswer, document: dict[str, Any]) -> Report:
    from witness.question.threshold import json_number
    from witness.wording import quantity_name, question_words

    facts: dict[str, Any] = dict.fromkeys(("size", "cost", "probability", "value", "checked_lower_bound"))
    if answer.witness is not None:
        lines, facts = _witness(answer.witness, document)
    elif answer.query is None or answer.value_bounds is None:
        lines = [f"valid {'bounds' if answer.holds is None else 'verdict'}: {document['formula']}"]
    elif document.get("has_witness") is None:
        lines = [f"valid bounds: {question_words(answer.query)}"]
    else:
        relations = (">", "<=") if document["strict"] else (">=", "<")
        comparison = f"{relations[not document['has_witness']]} {float(document['threshold']):.10g}"
        lines = [f"valid verdict: {quantity_name(answer.query)} {comparison}, {question_words(answer.query)}"]
    if answer.value_bounds is not None:
        subject = "the whole model's value" if document.get("formula") is None else "the property's value"
        lower, upper = answer.value_bounds
        lines.append(
            f"{subject} is {lower!r}" if lower == upper else f"{subject} is between {lower!r} and {upper!r}"
        )
    if answer.is_of_saved_states:
        lines.append(
            "not checked: the file's closer bounds, for which --lower-bound builds all that was explored"
        )
    if answer.holds is not None:
        start = "" if document.get("given_initial") is None else ", from the start that the file names"
        lines.append(f"{document['formula']} {'holds' if answer.holds else 'is violated'}{start}")
    elif document.get("holds") is not None:
        lines.append("not checked: the verdict, since the file lacks the definitions that its property uses")
    bounds = answer.value_bounds and [*map(json_number, answer.value_bounds)]
    return lines, facts | {"value_bounds": bounds, "holds": answer.holds}


def _witness(checked: Checked, document: dict[str, Any]) -> Report:
    from witness.question.threshold import json_number
    from witness.wording import counted, quantity_name, question_words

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
        has_proof = document.get("kept") is not None or document.get("size_proof") is not None
        argument = "the saved proof" if has_proof else "the cheapest path"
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
