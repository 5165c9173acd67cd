"""Reading models and graphs, in whichever form they come."""

import os
from collections.abc import Mapping
from typing import Any

from treepart.files import PathLike
from treepart.formats.annotate import LabelSource, annotated
from treepart.formats.constants import Constants, parse_constants
from treepart.formats.folders import model_files
from treepart.formats.objects import from_object
from treepart.formats.reading import read_file, warn_of_unused
from treepart.model import Model


def load(
    source: Any,
    *,
    labels: LabelSource | None = None,
    states: PathLike | None = None,
    constants: Constants | None = None,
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
    values = parse_constants(constants)
    if isinstance(source, str | os.PathLike):
        if isinstance(labels, Mapping):
            return annotated(read_file(os.fsdecode(source), None, states, values), labels, None)
        return read_file(os.fsdecode(source), labels, states, values)
    model = source if isinstance(source, Model) else from_object(source)
    warn_of_unused(values, model.source)
    return annotated(model, labels, states)
