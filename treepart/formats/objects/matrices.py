"""A chain as one square matrix, and an MDP as a matrix for each action or as a row for each choice."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from treepart.arrays import Ints, owners
from treepart.errors import InputError
from treepart.formats.assemble import Entries, Listing, assemble, require_plausible_size
from treepart.formats.graphs.plain import matrix_model, names_array
from treepart.formats.objects.cells import Cells, as_array, cells_of, encode, joined
from treepart.formats.values import read_values
from treepart.model import DOUBLE_ROUNDING, Model
from treepart.numbers import Numbers

_NAME = "<matrix>"


class Reading(NamedTuple):
    model: Model
    is_exact: bool = False
    """Whether no number can have been rounded."""
    matrix_of: Ints | None = None
    """If there is a matrix for each action, the one that each choice comes from."""
    num_matrices: int = 0


def from_matrices(source: Any, row_groups: Any, actions: Any) -> Reading:
    if row_groups is not None:
        return _from_choice_rows(cells_of(source, "with row_groups, the source"), row_groups, actions)
    if isinstance(source, Mapping):
        if actions is not None:
            raise InputError("the keys of a mapping of matrices name the actions, so leave out actions")
        return _from_stack(list(source.values()), list(source))
    if is_stack(source):
        return _from_stack(source, actions)
    if actions is not None:
        raise InputError("actions needs an MDP: a matrix for each action, or row_groups")
    return _from_square(source)


def is_stack(given: Any) -> bool:
    """Whether this holds several matrices."""
    depth = 0
    while depth < 3 and isinstance(given, list | tuple | np.ndarray) and _is_nested(given):
        given, depth = given[0], depth + 1
    return depth + getattr(given, "ndim", 0) >= 3


def _is_nested(given: Any) -> bool:
    if isinstance(given, np.ndarray):  # sparse matrices also come in arrays of objects
        return given.ndim == 1 and len(given) > 0 and sparse.issparse(given[0])
    return len(given) > 0


def _from_square(source: Any) -> Reading:
    cells = cells_of(source, "the source")
    size = cells.shape[0]
    if cells.shape[1] != size:
        hint = "; for a row for each choice of an MDP, give row_groups" if size > cells.shape[1] else ""
        raise InputError(f"expected a square matrix, not {cells.shape}{hint}", _NAME)
    require_plausible_size(size, len(cells.rows), _NAME)
    names = np.arange(size)
    if hasattr(source, "columns"):  # pandas
        if list(source.index) != list(source.columns) or not source.index.is_unique:
            raise InputError("the rows and the columns must name the same states in one order", _NAME)
        names = names_array(source.index.tolist())
    codes, literals, is_exact = encode(cells.values)
    if not is_exact and (chain := _plain_chain(cells, codes, literals, names)):
        return Reading(chain)
    entries = Entries(cells.rows, cells.columns, values=codes)

    def refuse(entry: int, cause: str) -> InputError:
        return InputError(f"the entry ({cells.rows[entry]}, {cells.columns[entry]}): {cause}", _NAME)

    return Reading(
        matrix_model(Listing(_NAME, "dtmc", entries, literals, num_states=size), names, refuse), is_exact
    )


def _plain_chain(cells: Cells, codes: Ints, literals: list[str], names: NDArray[Any]) -> Model | None:
    """A shortcut for loops over small chains: distributions of doubles need no sorting and no warning."""
    if cells.values.dtype != np.float64 or not len(codes) or not 0 < cells.values.min() <= 1:
        return None
    size = len(names)
    if not abs(np.bincount(cells.rows, cells.values, size) - 1).max() <= DOUBLE_ROUNDING:
        return None
    rounded = np.empty(len(literals))
    rounded[codes] = cells.values
    return Model(
        "dtmc",
        np.arange(size + 1),
        cells.rows.searchsorted(np.arange(size + 1, dtype=np.int32)),
        cells.columns,
        Numbers(codes, literals, rounded),
        names,
        initial=np.zeros(1, np.int64),
        num_transitions=len(codes),
        source=_NAME,
        as_written=False,
    )


def _from_stack(matrices: Any, actions: Any) -> Reading:
    """An action is not available in a state where its row is 0."""
    parts = [cells_of(matrix, f"the matrix of action {k}") for k, matrix in enumerate(matrices)]
    shapes = list(dict.fromkeys(part.shape for part in parts))
    if len(shapes) != 1 or shapes[0][0] != shapes[0][1]:
        found = ", ".join(map(str, shapes[:3])) or "none"
        raise InputError(
            f"expected square matrices of one size, as (actions, states, states), not {found}", _NAME
        )
    names = _action_names([f"a{k}" for k in range(len(parts))] if actions is None else actions, len(parts))
    action = np.repeat(np.arange(len(parts), dtype=np.int32), [len(part.rows) for part in parts])
    sources = np.concatenate([part.rows for part in parts])
    targets = np.concatenate([part.columns for part in parts])
    codes, literals, is_exact = joined(encode(part.values) for part in parts)
    listing = Listing(
        _NAME, "mdp", Entries(sources, targets, action, codes, action), literals, names, shapes[0][0]
    )
    model = _mdp(
        listing, lambda entry: f"({sources[entry]}, {targets[entry]}) of action {names[action[entry]]}"
    )
    matrix_of = np.unique(sources.astype(np.int64) * len(parts) + action) % len(parts)
    return Reading(model, is_exact, matrix_of, len(parts))


def _from_choice_rows(cells: Cells, row_groups: Any, actions: Any) -> Reading:
    """Every row is a choice, so one that is 0 loses all mass."""
    num_rows, size = cells.shape
    starts = as_array(row_groups, "row_groups")
    if starts.dtype.kind not in "iu" or starts.shape not in ((size,), (size + 1,)):
        raise InputError(f"row_groups must be the first row of each of the {size} states, as integers", _NAME)
    starts = np.append(starts.astype(np.int64), [num_rows] * (size + 1 - len(starts))).astype(np.int64)
    if starts[0] != 0 or starts[-1] != num_rows or (np.diff(starts) < 0).any():
        raise InputError(f"row_groups must rise from 0 to at most the number of rows, {num_rows}", _NAME)
    state = owners(starts)
    empty = np.flatnonzero(np.bincount(cells.rows, minlength=num_rows) == 0).astype(np.int32)
    rows, targets = np.append(cells.rows, empty), np.append(cells.columns, state[empty])
    codes, literals, is_exact = joined([encode(cells.values), encode(np.zeros_like(empty))])
    names = [] if actions is None else _action_names(actions, num_rows)
    listing = Listing(_NAME, "mdp", Entries(state[rows], targets, rows, codes, rows), literals, names, size)
    model = _mdp(listing, lambda entry: f"({rows[entry]}, {targets[entry]})")
    return Reading(replace(model, num_transitions=len(cells.rows)), is_exact)


def _mdp(listing: Listing, place: Callable[[int], str]) -> Model:
    def refuse(entry: int, cause: str) -> InputError:
        return InputError(f"the entry {place(entry)}: {cause}", _NAME)

    assert listing.entries.values is not None
    model = assemble(listing, read_values(listing.entries.values, listing.literals, refuse))
    return replace(model, initial=np.zeros(1, np.int64))


def _action_names(actions: Any, count: int) -> list[str]:
    """None is no name, and anything else is named as it prints."""
    actions = actions.tolist() if isinstance(actions, np.ndarray) else actions
    if not isinstance(actions, list | tuple | range):
        raise InputError(f"actions must be a list of names, not {actions!r:.60}")
    if len(actions) != count:
        raise InputError(f"actions must have {count} names, not {len(actions)}")
    return ["" if action is None else str(action) for action in actions]
