"""Small stormpy models, read entry by entry. Having Storm export one takes milliseconds, however small."""

from dataclasses import replace
from typing import Any

import numpy as np

from treepart.arrays import compact, offsets, owners
from treepart.errors import InputError
from treepart.formats.assemble import Entries, Listing, assemble
from treepart.formats.explicit.rewards import reward_numbers
from treepart.formats.values import encode_words
from treepart.model import Model
from treepart.numbers import Numbers
from treepart.rewards import Rewards

_MOST_ENTRIES = 2_000
"""Beyond about this many transitions, the export is faster."""


def walked(storm: Any, name: str) -> Model | None:
    """The model that the export would give; None if it is large, or has a part that only the export reads."""
    matrix, model_type = storm.transition_matrix, storm.model_type.name.lower()
    structures = storm.reward_models if matrix.nr_entries <= _MOST_ENTRIES else None
    if (
        structures is None
        or model_type not in ("dtmc", "mdp")
        or storm.supports_parameters
        or storm.supports_uncertainty
        or len(structures) > 1  # the export decides which is the first
        or any(one.has_transition_rewards for one in structures.values())
    ):
        return None
    size, cells = storm.nr_states, [(entry.column, str(entry.value)) for entry in matrix]
    lengths = np.array([len(matrix.get_row(row)) for row in range(matrix.nr_rows)], np.int32)
    variables = _variables(storm)
    if not cells or not lengths.all() or variables is None:
        return None
    choices = owners(offsets(lengths))
    is_mdp = model_type == "mdp"
    sources = owners(np.array(storm.nondeterministic_choice_indices))[choices] if is_mdp else choices
    codes, literals = encode_words(value for _, value in cells)
    targets = np.array([target for target, _ in cells], np.int32)
    entries = Entries(sources, targets, choices if is_mdp else None, codes)
    labeling = storm.labeling
    labels = {key: np.fromiter(labeling.get_states(key), np.int64) for key in sorted(labeling.get_labels())}
    return replace(
        assemble(Listing(name, model_type, entries, literals, num_states=size)),
        initial=labels.get("init", np.zeros(0, np.int64)),
        labels=labels,
        variables=variables,
        actions=_actions(storm),
        rewards={key: _rewards(one, name) for key, one in structures.items()},
    )


def _variables(storm: Any) -> dict[str, Any] | None:
    if not storm.has_state_valuations():
        return {}
    valuations, variables = storm.state_valuations, {}
    for one in sorted(valuations.get_all_variables(), key=lambda one: (one.has_integer_type(), one.offset)):
        try:
            if one.has_boolean_type():
                variables[one.name] = np.zeros(storm.nr_states, np.bool_)
                variables[one.name][list(valuations.get_boolean_values(one))] = True
            else:
                variables[one.name] = compact(np.array(valuations.get_int64_values(one), np.int64))
        except RuntimeError:  # it is no integer, or some state lacks it
            return None
    return variables


def _actions(storm: Any) -> list[str] | None:
    """A choice with several names has none."""
    if not storm.has_choice_labeling():
        return None
    names = map(storm.choice_labeling.get_labels_of_choice, range(storm.nr_choices))
    actions = [next(iter(own)) if len(own) == 1 else "" for own in names]
    return actions if any(actions) else None


def _rewards(structure: Any, name: str) -> Rewards:
    def numbers(values: Any, owner: str) -> Numbers | None:
        codes, literals = encode_words(map(str, values))
        return reward_numbers(
            codes, literals, lambda item, cause: InputError(f"{owner} {item}: {cause}", name)
        )

    try:
        return Rewards(
            numbers(structure.state_rewards, "state") if structure.has_state_rewards else None,
            numbers(structure.state_action_rewards, "choice") if structure.has_state_action_rewards else None,
        )
    except InputError as error:
        return Rewards.refused(error)
