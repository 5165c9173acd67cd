"""Reading models and graphs, in whichever form they come."""

import logging
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from treepart.constants import Constants, parse_constants
from treepart.errors import InputError
from treepart.files import PathLike
from treepart.formats.annotate import LabelSource, annotated
from treepart.formats.folders import model_files
from treepart.formats.objects import from_object
from treepart.formats.reading import BuildOptions, read_file
from treepart.model import ROW_TOLERANCE, Model

# Sums of doubles miss 1 by up to about this much, which is not worth a warning.
_DOUBLE_ROUNDING = 1e-14


def load(
    source: Any,
    *,
    labels: LabelSource | None = None,
    states: PathLike | None = None,
    constants: Constants | None = None,
    as_written: bool = False,
    max_states: int | None = None,
    spare_constants: bool = False,
) -> Model:
    """Read a model or a graph. A file's format is told from its content.

    Parameters
    ----------
    source : path, Model, networkx graph, scipy or numpy matrix, or stormpy model
        The path ``"-"`` is standard input. A matrix whose rows sum to at most 1 is a DTMC that starts in
        state 0, and any other a graph.
    labels : path or mapping, optional
        A .lab file that does not lie beside the model, or the states of each further label. The
        label ``init`` marks the initial states.
    states : path, optional
        A .sta file that does not lie beside the model.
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
    """
    values = parse_constants(_checked_constants(constants))
    _require_types(labels, states, as_written, max_states)
    if isinstance(source, str | os.PathLike):
        label_file = None if isinstance(labels, Mapping) else labels
        options = BuildOptions(values, spare_constants, max_states and int(max_states))
        model = read_file(os.fsdecode(source), label_file, states, options)
        model = annotated(model, labels if label_file is None else None, None)
    else:
        model = source if isinstance(source, Model) else from_object(source)
        BuildOptions(values, spare_constants).warn_of_unused(model.source)
        model = annotated(model, labels, states)
    if as_written:
        return model.read_as_written()
    return model if isinstance(source, Model) else _with_rounded_rows_divided(model)


def _checked_constants(constants: Any) -> Constants | None:
    if isinstance(constants, str | Mapping | None):
        return constants
    listed = list(constants) if isinstance(constants, Iterable) else [constants]
    if not all(isinstance(item, str) for item in listed):
        raise InputError(f"constants must be a mapping or texts such as 'N=16', not {constants!r:.60}")
    return listed


def _require_types(labels: object, states: object, as_written: object, max_states: object) -> None:
    if not isinstance(labels, str | os.PathLike | Mapping | None):
        raise InputError(f"labels must be a path or a mapping, not a {type(labels).__name__}")
    if not isinstance(states, str | os.PathLike | None):
        raise InputError(f"states must be the path of a .sta file, not a {type(states).__name__}")
    if not isinstance(as_written, bool | np.bool_):
        raise InputError(f"as_written must be True or False, not {as_written!r}")
    is_count = isinstance(max_states, Integral) and not isinstance(max_states, bool) and int(max_states) > 0
    if max_states is not None and not is_count:
        raise InputError(f"max_states must be a whole number from 1, not {max_states!r}")


def _with_rounded_rows_divided(model: Model) -> Model:
    model = replace(model, as_written=False)
    if model.kind in ("dtmc", "mdp") and model.numbers is not None:
        # This is several times faster than `model.row_sums`. Empty rows are passed over.
        starts = model.entry_start[:-1][np.diff(model.entry_start) > 0]
        gaps = np.abs(np.add.reduceat(model.numbers.floats(), starts) - 1)
        gaps = gaps[(gaps > _DOUBLE_ROUNDING) & (gaps <= ROW_TOLERANCE)]
        if count := len(gaps):
            logging.getLogger("treepart").warning(
                "%s: %s 1 by at most %.2g, which is taken for rounding. Such rows are divided by their sum; "
                "--as-written lets those below 1 lose the rest",
                model.source,
                "1 row misses" if count == 1 else f"{count:,} rows miss",
                gaps.max(),
            )
    return model
