"""Which commands of a PRISM-language or JANI program lie behind each move of its model."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from treepart.arrays import offsets
from treepart.errors import InputError
from treepart.expressions.jani import UnsupportedError
from treepart.languages.building import network_of
from treepart.languages.network.assembly import joined, transitions
from treepart.languages.network.description import Network
from treepart.languages.network.moves import Explorer
from treepart.model import Model
from treepart.origins import Origins
from treepart.program import Program

_known: WeakKeyDictionary[Model, Origins] = WeakKeyDictionary()


def command_origins(model: Model) -> Origins:
    """The moves of a DTMC, a CTMC or an MDP, and the commands that each of them needs.

    They are computed on the first request, from the program and the states' variables.
    """
    if model not in _known:
        network, stated = network_behind(model), program_of(model).stated_commands
        commands = [edge.command for edge in network.edges]
        # The moves are a copy, since a value that refers to its key would keep both alive.
        _known[model] = Origins(commands, replace(model), *stated) if stated else _origins(model, network)
    return _known[model]


def program_of(model: Model) -> Program:
    if model.program is None:
        raise InputError("only a model in the PRISM language or JANI has commands", model.source)
    if model.kind == "other":
        raise InputError(
            f"commands are known for DTMCs, CTMCs and MDPs; this is a {model.model_type}", model.source
        )
    return model.program


def network_behind(model: Model) -> Network:
    try:
        return network_of(program_of(model), model.source)
    except UnsupportedError as error:
        raise InputError(f"commands are not known for a model that uses {error}", model.source) from None


def _origins(model: Model, network: Network) -> Origins:
    explorer, size = Explorer(network), model.num_states
    mismatch = InputError("commands need the model's own variables, not those of a .sta file", model.source)
    if any(variable.name not in model.variables for variable in network.variables):
        raise mismatch
    explorer.number(explorer.layout.pack((model.variables[v.name] for v in network.variables), size))
    if explorer.num_states != size:
        raise mismatch
    batches = list(explorer.moves_of(np.flatnonzero(np.diff(model.choice_start))))
    if explorer.num_states != size:
        raise mismatch
    needed_start = offsets(joined(np.diff(moves.edge_start) for moves in batches))
    needed = joined(moves.edges for moves in batches)
    split = transitions(explorer, batches, merge=False, is_quiet=True)
    rewards = {
        name: whole if whole.refusal else replace(split.rewards[name], per_state=whole.per_state)
        for name, whole in model.rewards.items()
        if name in split.rewards
    }
    split = replace(
        split,
        model_type="mdp",
        initial=model.initial,
        labels=model.labels,
        variables=model.variables,
        definitions=model.definitions,
        rewards=rewards,
        as_written=model.as_written or model.kind != "mdp",
    )
    return Origins([edge.command for edge in network.edges], split, needed_start, needed)
