"""The reward structures that a caller gives as arrays."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from treepart.arrays import Ints, owners
from treepart.errors import InputError
from treepart.formats.explicit.rewards import find_entries, reward_numbers
from treepart.formats.objects.cells import Encoded, as_array, cells_of, encode, joined
from treepart.formats.objects.matrices import Reading, is_stack
from treepart.model import Model
from treepart.numbers import Numbers
from treepart.rewards import Rewards

_PARTS = ("states", "choices", "transitions")


def with_rewards(reading: Reading, given: Any) -> Model:
    """Add one structure without a name, or several by name. Each replaces the model's of that name."""
    model = reading.model
    if model.numbers is None:
        raise InputError(
            f"rewards need a DTMC, a CTMC or an MDP, but this is a {model.model_type}", model.source
        )
    is_named = isinstance(given, Mapping) and not (given and set(given) <= set(_PARTS))
    structures = {}
    for name, structure in (given if is_named else {"": given}).items():
        if not isinstance(name, str):
            raise InputError(f"the name of a reward structure must be a string, not {name!r:.40}")
        what = f'the rewards "{name}"' if name else "the rewards"
        parts = (
            structure
            if isinstance(structure, Mapping)
            else {_part_by_shape(reading, structure, what): structure}
        )
        if others := [key for key in parts if key not in _PARTS]:
            raise InputError(f"{what} may have the keys {', '.join(_PARTS)}, not {others[0]!r:.40}")
        per_state, per_choice, per_entry = (
            read(reading, parts[key], f"{what} for {key}") if key in parts else None
            for key, read in zip(_PARTS, (_per_state, _per_choice, _per_entry), strict=True)
        )
        structures[name] = Rewards(per_state, per_choice, per_entry)
    return replace(model, rewards={**model.rewards, **structures})


def _part_by_shape(reading: Reading, given: Any, what: str) -> str:
    model = reading.model
    if is_stack(given):
        return "transitions"
    shape = given.shape if sparse.issparse(given) else as_array(given, what).shape
    if len(shape) == 2:
        return "choices" if reading.num_matrices else "transitions"
    if model.kind != "mdp" or reading.num_matrices or shape != (model.num_choices,):
        return "states"
    if model.num_choices == model.num_states and (np.diff(model.choice_start) != 1).any():
        raise InputError(
            f'{what} could be for states or for choices; give {{"states": ...}} or {{"choices": ...}}'
        )
    return "choices"


def _per_state(reading: Reading, given: Any, what: str) -> Numbers | None:
    model = reading.model
    if isinstance(given, Mapping):
        values = np.zeros(model.num_states, object)
        values[model.indices_of(list(given))] = np.fromiter(given.values(), object, len(given))
    else:
        values = _shaped(given, (model.num_states,), what)
    return _numbers(encode(values), np.arange(model.num_states), model, what)


def _per_choice(reading: Reading, given: Any, what: str) -> Numbers | None:
    model, state = reading.model, owners(reading.model.choice_start)
    if reading.num_matrices:
        values = _shaped(given, (model.num_states, reading.num_matrices), what)[state, reading.matrix_of]
    else:
        row, num_rows = _rows(model)
        values = _shaped(given, (num_rows,), what)[row]
    return _numbers(encode(values), state, model, what)


def _per_entry(reading: Reading, given: Any, what: str) -> Numbers | None:
    """What is given for a transition that the model lacks is never earned."""
    model = reading.model
    row, num_rows = _rows(model)
    matrices = [given]
    matrix_of: Ints = np.zeros(model.num_choices, np.int32)
    if reading.matrix_of is not None:
        if not is_stack(given) or sparse.issparse(given) or len(given) != reading.num_matrices:
            raise InputError(f"{what} must be {reading.num_matrices} matrices, one for each action")
        row, num_rows = owners(model.choice_start), model.num_states
        matrices, matrix_of = list(given), reading.matrix_of
    places, parts = [], [encode(np.zeros(1, np.int32))]
    for index, matrix in enumerate(matrices):
        cells = cells_of(matrix, what)
        _require_shape(cells.shape, (num_rows, model.num_states), what)
        choice_in = np.full(num_rows, -1)
        choice_in[row[matrix_of == index]] = np.flatnonzero(matrix_of == index)
        entry = find_entries(model, choice_in[cells.rows], cells.columns)
        places.append(entry[entry >= 0])
        parts.append(encode(cells.values[entry >= 0]))
    listed, codes = joined(parts), np.zeros(len(model.targets), np.int32)
    codes[np.concatenate(places)] = listed.codes[1:]
    return _numbers(listed._replace(codes=codes), owners(model.entry_start[model.choice_start]), model, what)


def _rows(model: Model) -> tuple[Ints, int]:
    """Each choice's row in the matrix of all transitions, and the number of rows. A chain has one a state."""
    if model.kind == "mdp":
        return np.arange(model.num_choices), model.num_choices
    return owners(model.choice_start), model.num_states


def _shaped(given: Any, shape: tuple[int, ...], what: str) -> Any:
    array = as_array(given, what)
    _require_shape(array.shape, shape, what)
    return array


def _require_shape(found: tuple[int, ...], shape: tuple[int, ...], what: str) -> None:
    if found != shape:
        raise InputError(f"{what} must have the shape {shape}, not {found}")


def _numbers(values: Encoded, state: Ints, model: Model, what: str) -> Numbers | None:
    def refuse(item: int, cause: str) -> InputError:
        return InputError(f"{what}, in state {model.names[state[item]]}: {cause}")

    return reward_numbers(values.codes, values.literals, refuse)
