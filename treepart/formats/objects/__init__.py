"""Models and graphs that are Python objects already."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from treepart.errors import InputError
from treepart.formats.objects.matrices import Reading, from_matrices
from treepart.formats.objects.networkx_graphs import from_networkx
from treepart.formats.stormpy_models import from_stormpy


def is_matrices(source: Any) -> bool:
    pandas = sys.modules.get("pandas")  # whoever has such an object has imported its package
    return (
        isinstance(source, np.ndarray | list | tuple | Mapping)
        or sparse.issparse(source)
        or (pandas is not None and isinstance(source, pandas.DataFrame))
    )


def from_object(source: Any, row_groups: Any, actions: Any) -> Reading:
    if is_matrices(source):
        return from_matrices(source, row_groups, actions)
    networkx = sys.modules.get("networkx")
    if networkx and isinstance(source, networkx.Graph):
        return Reading(*from_networkx(source))
    if hasattr(source, "transition_matrix") and hasattr(source, "labeling"):
        return Reading(from_stormpy(source, "<stormpy model>"))
    raise InputError(
        f"cannot read a {type(source).__name__}: expected a path, the text of a model, "
        "one or more matrices, a networkx graph or a sparse stormpy model"
    )
