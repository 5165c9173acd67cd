"""Which commands of a PRISM-language or JANI program lie behind each move of its model."""

from dataclasses import replace
from weakref import WeakKeyDictionary

from treepart.errors import InputError
from treepart.languages.jani.document import open_values, parse_document
from treepart.languages.jani.expressions import UnsupportedError
from treepart.languages.jani.meaning import jani_network
from treepart.languages.network.assembly import transitions
from treepart.languages.network.description import Network
from treepart.languages.network.exploration import StateSpace, explore
from treepart.languages.network.moves import MoveFinder
from treepart.languages.prism import network_of
from treepart.languages.prism.parser import parse_program
from treepart.model import Model
from treepart.origins import Origins
from treepart.program import Program

_known: WeakKeyDictionary[Model, Origins] = WeakKeyDictionary()


def command_origins(model: Model) -> Origins:
    """The moves of a DTMC, a CTMC or an MDP, and the commands that each of them needs.

    They are computed on the first request, from the program and the states' variables, without Storm.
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
    return network_of_program(program_of(model), model.source)


def network_of_program(program: Program, name: str) -> Network:
    if program.language == "prism":
        return network_of(parse_program(program.text, name), program.constants)
    document = parse_document(program.text, name)
    try:
        network = jani_network(document, program.text, open_values(document, program.constants, name), name)
    except UnsupportedError as error:
        raise InputError(f"commands are not known for a JANI model that uses {error}", name) from None
    return network.with_edge_order(program.edge_order)


def _origins(model: Model, network: Network) -> Origins:
    finder, size = MoveFinder(network), model.num_states
    mismatch = InputError("commands need the model's own variables, not those of a .sta file", model.source)
    if any(variable.name not in model.variables for variable in network.variables):
        raise mismatch
    states = finder.layout.pack((model.variables[variable.name] for variable in network.variables), size)
    space, moves = explore(finder, StateSpace(states, model.initial, size - len(model.unexplored)), size)
    if space.states.shape != states.shape:
        raise mismatch
    split = transitions(finder, space, moves, merge=False)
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
    return Origins([edge.command for edge in network.edges], split, moves.edge_start, moves.edges)
