"""The Unified Markov Binary format (.umb), version 1: an archive of a JSON index and raw arrays."""

import json
import logging
from dataclasses import replace
from typing import Any

import numpy as np

from treepart.arrays import Ints, Mask, owners
from treepart.errors import InputError
from treepart.formats.assemble import Entries, Listing, assemble, require_plausible_size
from treepart.formats.explicit.rewards import by_name, entry_rewards, reward_numbers
from treepart.formats.explicit.umb.archive import Archive
from treepart.formats.explicit.umb.valuations import read_variables
from treepart.formats.values import read_values
from treepart.limits import MAX_COUNT
from treepart.model import ROW_TOLERANCE, Model
from treepart.numbers import Numbers
from treepart.rewards import Rewards

INDEX = "index.json"

_MALFORMED = (ValueError, TypeError, AttributeError, IndexError, OverflowError, RecursionError)
_TYPES = {"discrete": ("dtmc", "mdp"), "stochastic": ("ctmc", "ctmdp"), "urgent-stochastic": ("ma", "ma")}
"""For each kind of time, the type without a player and with one."""
_REWARDED = {"states": "state", "choices": "choice", "branches": "branch"}
_log = logging.getLogger("treepart")

Json = dict[str, Any]


def read_umb(files: dict[str, bytes], name: str) -> Model:
    try:
        return _read(Archive(files, name), json.loads(files[INDEX]))
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{INDEX} lacks {error}", name) from None
    except _MALFORMED as error:
        raise InputError(f"{INDEX} is malformed: {error}", name) from None


def _read(archive: Archive, index: Json) -> Model:
    if index["format-version"] != 1:
        raise archive.error(f"UMB version {index['format-version']} is unknown; 1 is supported")
    system, annotations = index["transition-system"], index.get("annotations") or {}
    listing, is_choice = _listing(archive, system)
    model = assemble(listing)
    if model.model_type == "ctmc":
        model = _with_exit_rates(archive, system, model)
    if model.numbers is not None:
        structures = (
            (_reward_name(key, item), _rewards(archive, system, key, item, listing, model, is_choice))
            for key, item in (annotations.get("rewards") or {}).items()
        )
        model = replace(model, rewards=by_name(structures))
    size = model.num_states
    initial = archive.members("state-is-initial.bin", size)
    if _count(archive, system, "#initial-states", len(initial)) != len(initial):
        announced = f"the index announces {system['#initial-states']} initial states"
        raise archive.error(f"{announced}, but state-is-initial.bin marks {len(initial)}")
    labels = {"init": initial} | _labels(archive, annotations.get("aps") or {}, size)
    classes = ((index.get("valuations") or {}).get("states") or {}).get("classes")
    variables = read_variables(archive, [one["variables"] for one in classes], size) if classes else {}
    return replace(model, initial=initial, labels=labels, variables=variables)


def _listing(archive: Archive, system: Json) -> tuple[Listing, Mask]:
    """The transitions, and which of the file's choices the model will have."""
    states, choices, branches = (_count(archive, system, key) for key in ("#states", "#choices", "#branches"))
    targets = archive.indices("branch-to-target.bin", branches, "<u8", states)
    require_plausible_size(states, branches, archive.name)
    branch_start = archive.offsets("choice-to-branches.bin", choices, branches)
    choice_start = archive.offsets("state-to-choices.bin", states, choices)
    choice, state, has_several = owners(branch_start), owners(choice_start), np.diff(choice_start) > 1
    value_type, member = system.get("branch-probability-type"), "branch-to-probability.bin"
    if branches and bool(value_type) != (member in archive.files):
        lacking = member if value_type else "branch-probability-type in its index"
        raise archive.error(f"the archive lacks {lacking}")
    values, literals = archive.numbers(member, value_type, branches) if value_type else (None, [])
    model_type = _model_type(archive, system) if value_type else "lts"
    is_chain = model_type in ("dtmc", "ctmc")
    if is_chain and has_several.any():
        raise archive.error(f"state {has_several.argmax()} of this {model_type.upper()} has several choices")
    of_choice, action_names = _actions(archive, system, "choice", choices)
    actions = of_choice[choice]
    if not any(action_names):  # PRISM puts the actions of a chain on its branches
        actions, action_names = _actions(archive, system, "branch", branches)
    entries = Entries(state[choice], targets, None if is_chain else choice, values, actions)
    # A state's only choice without branches makes it a deadlock. Beside others, it loses all mass.
    is_choice = np.diff(branch_start) > 0
    if model_type == "mdp" and len(empty := np.flatnonzero(~is_choice & has_several[state])):
        zero, is_choice[empty] = np.full(len(empty), len(literals)), True
        entries = Entries.join([entries, Entries(state[empty], state[empty], empty, zero, of_choice[empty])])
        literals = [*literals, "0"]
    return Listing(archive.name, model_type, entries, literals, action_names, states), is_choice


def _count(archive: Archive, system: Json, key: str, default: int | None = None) -> int:
    count = system[key] if default is None else system.get(key, default)
    if type(count) is not int or not 0 <= count <= MAX_COUNT:
        raise archive.error(f"{key} is {str(count)[:40]}; it must lie between 0 and {MAX_COUNT:,}")
    return count


def _model_type(archive: Archive, system: Json) -> str:
    players = _count(archive, system, "#players")
    if system["time"] not in _TYPES:
        raise archive.error(f"the time {system['time']!r:.40} is unknown; expected {', '.join(_TYPES)}")
    if players > 1:
        return "smg"
    return "pomdp" if system.get("#observations") else _TYPES[system["time"]][players]


def _actions(archive: Archive, system: Json, owner: str, count: int) -> tuple[Ints, list[str]]:
    """The action of each choice or branch, and the actions' names."""
    folder = "actions/choices" if owner == "choice" else "actions/branches"
    num_actions = _count(archive, system, f"#{owner}-actions", 0)
    if not num_actions or f"{folder}/string-mapping.bin" not in archive.files:
        return np.zeros(count, np.int32), [""]
    actions = archive.indices(f"{folder}/values.bin", count, "<u4", num_actions)
    return actions, archive.strings(folder, num_actions)


def _with_exit_rates(archive: Archive, system: Json, model: Model) -> Model:
    member, value_type = "state-to-exit-rate.bin", system.get("exit-rate-type") or {"type": "double"}
    codes, literals = archive.numbers(member, value_type, model.num_states)
    values = read_values(codes, literals, lambda _, cause: archive.error(cause), "exit rate")
    if values.has_intervals:
        return replace(model, model_type="ictmc", numbers=None)
    if (stuck := ~values.positive[codes] & (np.diff(model.graph.indptr) > 0)).any():
        raise archive.error(f"state {stuck.argmax()} has branches to others, but no exit rate in {member}")
    state = owners(model.choice_start)
    if (odd := np.abs(model.row_sums - 1) > ROW_TOLERANCE).any():
        _log.warning(
            "%s: the probabilities of state %d sum to %.10g; such rows are divided by their sum",
            *(archive.name, state[odd.argmax()], model.row_sums[odd.argmax()]),
        )
    return replace(model, stated_exit_rates=Numbers(codes, literals, values.rounded).take(state))


def _labels(archive: Archive, declared: Json, size: int) -> dict[str, Ints]:
    labels = {}
    for key, item in declared.items():
        name, folder = str(item.get("alias") or key), f"annotations/aps/{key}/states"
        value_type = item.get("type") or {"type": "bool"}
        if "states" not in item.get("applies-to", ["states"]):
            _log.warning(
                "%s: the label %s is left out, since it does not apply to states", archive.name, name
            )
        elif (value_type["type"], value_type.get("size") or 1) != ("bool", 1) or "probability-type" in item:
            raise archive.error(f"the label {name} is not one bit for each state, which is not supported")
        elif name in labels:
            raise archive.error(f"two labels are named {name}")
        else:
            labels[name] = archive.members(f"{folder}/values.bin", size)
    return labels


def _reward_name(key: str, item: Json) -> str:
    """For a structure without a name, Storm makes up the key `default`, and PRISM a number."""
    return str(item.get("alias") or ("" if key == "default" or key.isdigit() else key))


def _rewards(
    archive: Archive, system: Json, key: str, item: Json, listing: Listing, model: Model, is_choice: Mask
) -> Rewards:
    """One structure. A fault in it only stops the questions that use it."""

    def part(plural: str) -> Numbers | None:
        if plural not in item["applies-to"]:
            return None
        member = f"annotations/rewards/{key}/{plural}/values.bin"
        codes, literals = archive.numbers(member, item["type"], system[f"#{plural}"])
        return reward_numbers(
            codes, literals, lambda i, why: archive.error(f"{_REWARDED[plural]} {i}: {why}")
        )

    try:
        if others := [str(entity) for entity in item["applies-to"] if entity not in _REWARDED]:
            raise archive.error(f"rewards for {others[0]:.40} are not supported")
        if "probability-type" in item:
            raise archive.error("rewards that are drawn from distributions are not supported")
        per_state, per_choice, per_branch = map(part, _REWARDED)
        rewards = entry_rewards(per_branch, listing, model) if per_branch else Rewards()
        return replace(rewards, per_state=per_state, per_choice=per_choice and per_choice.take(is_choice))
    except InputError as error:
        return Rewards.refused(error)
    except (KeyError, *_MALFORMED) as error:
        return Rewards.refused(archive.error(f"{INDEX} has a malformed reward structure: {error}"))
