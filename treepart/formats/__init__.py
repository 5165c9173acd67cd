"""Reading models and graphs, in whichever form they come."""

import logging
import os
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from treepart.arguments import as_flag
from treepart.constants import Constants, not_built_in, parse_constants
from treepart.errors import InputError
from treepart.files import PathLike
from treepart.formats.annotate import LabelSource, StateSource, annotated
from treepart.formats.folders import model_files
from treepart.formats.objects import from_object, is_matrices
from treepart.formats.objects.matrices import Reading
from treepart.formats.objects.rewards import with_rewards
from treepart.formats.reading import BuildOptions, read_file, read_text
from treepart.model import DOUBLE_ROUNDING, ROW_TOLERANCE, Model
from treepart.text.decoding import Text
from treepart.text.unpack import is_model_text


def load(
    source: Any,
    *,
    labels: LabelSource | None = None,
    states: StateSource | None = None,
    constants: Constants | None = None,
    as_written: bool = False,
    max_states: int | None = None,
    spare_constants: bool = False,
    rewards: Any = None,
    row_groups: Any = None,
    actions: Any = None,
    explored: str | None = None,
) -> Model:
    """Read a model or a graph. A file's format is told from its content.

    Parameters
    ----------
    source : path, text, Model, matrix, matrices, networkx graph or stormpy model
        The path ``"-"`` is standard input. A string of several lines is the model itself, such as a program.
        A square matrix whose rows sum to at most 1 is a DTMC, and any other a graph. A list or a mapping of
        matrices is an MDP with one for each action, which is available where its row is not 0. Matrices
        are scipy's, numpy's or lists of rows, and may hold Fractions. Runs start in state 0. A networkx
        graph is a chain or an MDP if its edges have a ``probability``, as from `Model.to_networkx`.
    labels : path or mapping, optional
        A .lab file that does not lie beside the model, or the states of each further label. The
        label ``init`` marks the initial states.
    states : path or mapping, optional
        A .sta file that does not lie beside the model, or each further variable's value in every state.
    constants : str, list of str or mapping, optional
        The open constants of a PRISM-language or JANI model, such as ``"N=16,MAX=2"``.
    as_written : bool
        By default, a row that sums to within 1e-5 of 1 is a rounded distribution, and is divided by its
        sum. With this, a row below 1 loses the rest. A `Model` that was loaded so stays so.
    max_states : int, optional
        Stop building a PRISM-language or JANI model at about this many states. The default fits the
        machine's memory.
    spare_constants : bool
        Accept constants that the model does not declare, such as those of a property file.
    rewards : array or mapping, optional
        A reward structure, or several by name. A structure is an array with a number for each state, for
        each choice (as states by actions, if there is a matrix for each action), or for each transition
        (shaped like the source). A mapping with the keys ``states``, ``choices`` and ``transitions``
        combines these.
    row_groups : sequence of int, optional
        Makes the source an MDP with a row for each choice. These are the first rows of the states.
    actions : sequence of str, optional
        The name of each matrix, or with `row_groups` of each row.
    explored : str, optional
        Build only the part of a program that a guided exploration has saved under this key. The empty text
        stands for the initial states and their successors.

    Returns
    -------
    Model

    Raises
    ------
    InputError
        If the input cannot be read. The error names the file, the line and the cause.

    Examples
    --------
    >>> load("datasets/transfer.tra").kind
    'dtmc'
    >>> from scipy.sparse import csr_array
    >>> load(csr_array([[0.5, 0.5], [0, 1]]), labels={"goal": [1]})
    <Model '<matrix>': dtmc, 2 states, 3 transitions>
    >>> load({"try": [[0.5, 0.5], [0, 1]], "wait": [[1, 0], [0, 0]]}, rewards=[[2, 1], [0, 0]]).actions
    ['try', 'wait', 'try']
    """
    values = parse_constants(constants)
    _require_types(labels, states, as_written, max_states)
    if (row_groups is not None or actions is not None) and not is_matrices(source):
        raise InputError("row_groups and actions describe matrices, but the source is none")
    options = BuildOptions(
        values, as_flag("spare_constants", spare_constants), max_states and int(max_states), explored
    )
    if isinstance(source, str | os.PathLike | Text):
        files = [None if isinstance(given, Mapping) else given for given in (labels, states)]
        reading = Reading(_read(source, files[0], files[1], options))
        labels, states = (given if isinstance(given, Mapping) else None for given in (labels, states))
    else:
        reading = Reading(source) if isinstance(source, Model) else from_object(source, row_groups, actions)
        if values:
            replace(options, constants=not_built_in(reading.model, values)).warn_of_unused(
                reading.model.source
            )
    model = annotated(reading.model if rewards is None else with_rewards(reading, rewards), labels, states)
    if as_written:
        return model.read_as_written()
    is_settled = isinstance(source, Model) or reading.is_exact or not model.as_written
    return model if is_settled else _with_rounded_rows_divided(model)


def _read(source: Any, labels: PathLike | None, states: PathLike | None, options: BuildOptions) -> Model:
    if isinstance(source, Text):
        return read_text(source, labels, states, options, source.name)
    if is_model_text(source):
        return read_text(Text.decode(source.encode(errors="replace"), "<text>"), labels, states, options)
    return read_file(os.fsdecode(source), labels, states, options)


def _require_types(labels: object, states: object, as_written: object, max_states: object) -> None:
    for name, given in (("labels", labels), ("states", states)):
        if not isinstance(given, str | os.PathLike | Mapping | None):
            raise InputError(f"{name} must be a path or a mapping, not a {type(given).__name__}")
    if not isinstance(as_written, bool | np.bool_):
        raise InputError(f"as_written must be True or False, not {as_written!r}")
    is_count = isinstance(max_states, Integral) and not isinstance(max_states, bool) and int(max_states) > 0
    if max_states is not None and not is_count:
        raise InputError(f"max_states must be a whole number from 1, not {max_states!r}")


def _with_rounded_rows_divided(model: Model) -> Model:
    model = replace(model, as_written=False)
    if model.kind in ("dtmc", "mdp") and model.numbers is not None:
        misses = (abs(rows.sums - 1) for rows in model.rows_in_batches())
        gaps = np.concatenate(
            [[], *(one[(one > DOUBLE_ROUNDING) & (one <= ROW_TOLERANCE)] for one in misses)]
        )
        if count := len(gaps):
            logging.getLogger("treepart").warning(
                "%s: %s 1 by at most %.2g, which is taken for rounding. Such rows are divided by their sum; "
                "--as-written lets those below 1 lose the rest",
                model.source,
                "1 row misses" if count == 1 else f"{count:,} rows miss",
                gaps.max(),
            )
    return model
