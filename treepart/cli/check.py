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


def run(
    model_file: options.ModelFile,
    saved_file: SavedFile,
    as_json: options.AsJson = False,
    constants: options.Constants = None,
    labels: options.LabelsFile = None,
    states: options.StatesFile = None,
) -> None:
    """Check a saved partition or witness against its model.

    Exits with 1 if it is invalid. A lower bound has no certificate, and is not checked.
    """
    from treepart.formats import load
    from treepart.saved import read_saved

    document = read_saved(saved_file)
    model = load(model_file, labels=labels, states=states, constants=constants)
    kind = document["format"].removeprefix("treepart-")
    try:
        text, facts = (_witness if kind == "witness" else _partition)(model, document)
        reason = None
    except CheckError as error:
        text, facts, reason = f"invalid {kind}: {error}", {}, str(error)
    except InputError as error:
        raise InputError(error.cause, error.file or str(saved_file), error.line) from None
    if as_json:
        emit_json({"valid": reason is None, "checked": kind, "reason": reason, **facts}, show=True)
    else:
        print(printable(text))
    if reason is not None:
        raise typer.Exit(1)


def _partition(model: Model, document: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    from treepart.partition.check import check_partition

    checked = check_partition(model, document)
    text = f"valid {checked.kind} partition of {checked.graph.num_vertices} states, of width {checked.width}"
    return text, {"width": checked.width}


def _witness(model: Model, document: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    from witness.proof.verification import check_witness

    probability = float(check_witness(model, document))
    # The file states its own question, so show all of it.
    name = f"P{document['mode']}" if model.kind == "mdp" else "probability"
    question = "".join(
        f", {word} {str(document[key])[:200]}"
        for key, word in (("goal", "goal"), ("avoid", "avoiding"), ("initial", "starting from"))
        if document.get(key) is not None
    )
    claim = f"{name} {probability:.10g} {'>' if document['strict'] else '>='} {document['threshold']:.10g}"
    facts = {"size": document["size"], "probability": probability}
    return f"valid witness of {document['size']} states: {claim}{question}", facts
