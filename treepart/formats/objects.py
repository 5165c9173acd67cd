"""Models and graphs that are Python objects already."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from treepart.errors import InputError
from treepart.formats.assemble import Entries, Listing, assemble, require_plausible_size
from treepart.formats.graphs.plain import both_ways, edge_ends, graph_model
from treepart.formats.stormpy_models import from_stormpy
from treepart.formats.values import encode_floats
from treepart.model import ROW_TOLERANCE, Model


def from_object(source: Any) -> Model:
    networkx = sys.modules.get("networkx")  # whoever has such a graph has imported it
    if networkx and isinstance(source, networkx.Graph):
        return _from_networkx(source)
    if sparse.issparse(source) or isinstance(source, np.ndarray):
        return _from_matrix(source)
    if hasattr(source, "transition_matrix") and hasattr(source, "labeling"):
        return from_stormpy(source, "<stormpy model>")
    raise InputError(
        f"cannot read a {type(source).__name__}: "
        "expected a path, a networkx graph, a scipy matrix or a sparse stormpy model"
    )


def _from_networkx(graph: Any) -> Model:
    name = "<networkx graph>"
    vertices, edges = list(graph), list(graph.edges())
    if all(type(vertex) is int and abs(vertex) < 2**63 for vertex in vertices):
        names = np.array(vertices, np.int64)
    else:
        names = np.fromiter(vertices, object, len(vertices))
    return graph_model(
        name, names, *edge_ends(vertices, edges if graph.is_directed() else both_ways(name, edges))
    )


def _from_matrix(source: Any) -> Model:
    name = "<matrix>"
    if source.ndim != 2 or source.shape[0] != source.shape[1] or source.dtype.kind not in "biuf":
        raise InputError(f"expected a square matrix of real numbers, not {source.dtype} {source.shape}", name)
    matrix, size = sparse.coo_array(source, copy=True), source.shape[0]
    require_plausible_size(size, matrix.nnz, name)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not np.isfinite(matrix.data).all():
        entry = np.isfinite(matrix.data).argmin()
        raise InputError(
            f"the entry ({matrix.row[entry]}, {matrix.col[entry]}) is {matrix.data[entry]}", name
        )
    values = matrix.data.astype(np.float64)
    if (values < 0).any() or np.bincount(matrix.row, values, size).max() > 1 + ROW_TOLERANCE:
        return graph_model(name, np.arange(size), matrix.row, matrix.col)
    codes, literals = encode_floats(matrix.data if matrix.dtype.kind == "f" else values)
    entries = Entries(matrix.row.astype(np.int32), matrix.col.astype(np.int32), values=codes)
    model = assemble(Listing(name, "dtmc", entries, literals, num_states=size))
    return replace(model, initial=np.zeros(1, np.int64))
