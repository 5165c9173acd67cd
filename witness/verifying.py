"""Verifying saved answers, alone or in a table, against the models that they were made for."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol, runtime_checkable

import numpy as np

from treepart.arguments import as_flag
from treepart.budget import Budget
from treepart.errors import CheckError, InputError
from treepart.files import PathLike
from treepart.formats import load
from treepart.model import Model
from treepart.saved import in_either_numbering, read_saved, require_known_format
from witness.proof.rim import WholeModel
from witness.proof.saved_answer import CheckedAnswer, check_answer
from witness.proof.saved_witness import reading_of
from witness.proof.whole_value import Subject

Loader = Callable[[dict[str, Any]], Model]
"""Gives the model for a saved answer, which says how it was read, and with which constants."""

_PROVING_SECONDS = 60
"""For certificates of the whole value that a witness's file does not hold."""


@runtime_checkable
class Savable(Protocol):
    def to_json(self) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Verdict:
    """The outcome of `verify`; true if all is valid.

    Attributes
    ----------
    valid : bool
    reason : str or None
        What is wrong.
    value : float or None
        The probability or the expected reward that the certificate of a valid witness proves.
    probability : float or None
        The same, if it is a probability.
    checked_lower_bound : int or None
        If asked for, the greatest lower bound on the cost that the checker could confirm itself.
    value_bounds : tuple of two floats, or None
        What the certificates prove about the whole model's value; None for a table.
    """

    valid: bool
    reason: str | None = None
    probability: float | None = None
    value: float | None = field(default=None, repr=False)
    checked_lower_bound: int | None = field(default=None, repr=False)
    value_bounds: tuple[float, float] | None = field(default=None, repr=False)

    def __bool__(self) -> bool:
        return self.valid


def verify(model: Any, witness: Savable | dict[str, Any] | PathLike, *, lower_bound: bool = False) -> Verdict:
    """Check the certificates of a witness, of a verdict or a value without one, or of a table of these.

    Parameters
    ----------
    model
        Anything that `treepart.load` takes. A program is built with the constants that were saved.
    witness
        A `Witness`, an `Answer` or `Answers`, its `to_json()`, or the path of a saved one.
    lower_bound
        Whether to confirm a lower bound on the cost too: by the saved proof, which states have only with
        `prove`, and else by the cheapest path. Only then is all the explored part of a guided witness built,
        and are its `value_bounds` checked.

    Returns
    -------
    Verdict

    Raises
    ------
    treepart.InputError
        If it is not a saved answer at all.

    Examples
    --------
    >>> import witness
    >>> from scipy.sparse import csr_array
    >>> chain = csr_array([[0, 0.5, 0.5], [0, 1, 0], [0, 0, 1]])
    >>> saved = witness.find(chain, goal=[2], threshold=0.5, initial=0).to_json()
    >>> witness.verify(chain, saved)
    Verdict(valid=True, reason=None, probability=0.5)
    >>> witness.verify(chain, saved | {"strict": True}).reason
    'the certificate proves probability 0.5, which does not exceed the threshold 0.5'
    """
    if isinstance(witness, str | os.PathLike):
        document = read_saved(witness)
    elif isinstance(witness, dict | Savable):
        document = witness if isinstance(witness, dict) else witness.to_json()
    else:
        raise InputError(f"expected a witness, its JSON object or a path, not {witness!r:.60}")
    lower_bound = as_flag("lower_bound", lower_bound)
    loader = partial(_cut_as_saved, model) if isinstance(model, Model) else loader_of(model)
    try:
        if document.get("format") == "treepart-answers":
            list(checked_rows(loader, document, lower_bound))
            return Verdict(True)
        answer = checked(loader, document, lower_bound)
    except CheckError as error:
        return Verdict(False, str(error))
    if (found := answer.witness) is None:
        return Verdict(True, value_bounds=answer.value_bounds)
    return Verdict(True, None, found.probability, found.value, found.lower_bound, answer.value_bounds)


def checked(loader: Loader, document: dict[str, Any], with_lower_bound: bool) -> CheckedAnswer:
    with np.errstate(all="ignore"):
        if document.get("explored") and document.get("states") is not None and not with_lower_bound:
            from witness.proof.saved_states import check_on_saved_states

            # Where these states do not show it, the explored part either does, or tells what is wrong.
            with suppress(CheckError, InputError):
                return check_on_saved_states(loader(document | {"explored": ""}), document)
        return in_either_numbering(
            loader(document), lambda model: check_answer(model, document, with_lower_bound, _proven_again)
        )


def checked_rows(
    loader: Loader, table: dict[str, Any], with_lower_bound: bool
) -> Iterator[tuple[dict[str, Any], CheckedAnswer]]:
    """Each row that has certificates, with what they show."""
    require_known_format(table)
    rows = table.get("results")
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise InputError('"results" must list objects')
    has_certificates = [row.get("format") is not None or row.get("states") is not None for row in rows]
    # Tables without this key come from a release that saved certificates only for witnesses.
    if "swept" in table:
        for row, is_certified in zip(rows, has_certificates, strict=True):
            if not is_certified and any(row.get(key) is not None for key in ("holds", "property_value")):
                raise CheckError(f"{title_of(row, table)}: it has no certificates")
    if not any(has_certificates):
        raise InputError("it holds no witness, and nothing else in it can be checked")
    for row, is_certified in zip(rows, has_certificates, strict=True):
        try:
            if is_certified:
                yield row, checked(loader, row, with_lower_bound)
        except CheckError as error:
            raise CheckError(f"{title_of(row, table)}: {error}") from None
    is_violated = any(row.get("holds") is False for row in rows)
    all_hold = False if is_violated else None if any(row.get("reason") is not None for row in rows) else True
    if table.get("all_hold", all_hold) is not all_hold:
        raise CheckError('"all_hold" does not follow from its rows')


def title_of(row: dict[str, Any], table: dict[str, Any]) -> str:
    constants, swept = row.get("constants"), table.get("swept")
    known_as = row.get("name") or row.get("number") or row.get("formula")
    title = "the goal" if known_as is None else f"property {known_as}"
    if not swept or not isinstance(swept, list) or not isinstance(constants, dict):
        return title
    return f"{title} at " + ",".join(f"{name}={value}" for name, value in constants.items() if name in swept)


def loader_of(source: Any, constants: dict[str, str] | None = None, **options: Any) -> Loader:
    """Reads `source` as each saved answer says, and again only when that changes.

    The given `constants` serve where an answer has saved none of that name.
    """
    latest: list[tuple[Any, Model]] = []

    def loaded(document: dict[str, Any]) -> Model:
        saved = document.get("constants") or {}
        if not isinstance(saved, dict):
            raise InputError('"constants" must be an object')
        reading = options | {
            key: value for key, value in reading_of(document).items() if value not in (None, False)
        }
        given = (constants or {}) | saved
        for (old_reading, old_given), model in latest:
            used = model.program.open_constants if model.program else ()
            is_alike = (old_reading | {"as_written": None}) == (reading | {"as_written": None})
            if is_alike and all(given.get(name) == old_given.get(name) for name in used):
                return model
        model = load(source, constants=given, spare_constants=True, **reading)
        if reading.get("max_states") is None and "explored" not in reading:  # it was made for a whole model
            model.require_whole()
        latest[:] = [((reading, given), model)]
        return model

    return loaded


def _cut_as_saved(model: Model, document: dict[str, Any]) -> Model:
    """A guided exploration makes a model of its own out of the program."""
    if (
        (explored := document.get("explored")) is None
        or model.program is None
        or explored == model.program.explored
    ):
        return model
    from treepart.languages.cuts import named_cut
    from treepart.languages.origins import network_behind

    return named_cut(model.program, network_behind(model), explored)


def _proven_again(subject: Subject, is_complemented: bool) -> WholeModel:
    # Imported here, so that a file with its certificates is checked without loading any solver.
    from witness.values.cut_model import ModelValue

    value = ModelValue(subject, is_complemented)
    value.pin_down(Budget(_PROVING_SECONDS))
    return value.proven
