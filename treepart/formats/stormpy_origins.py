"""The program and the commands behind a model that stormpy has built with choice origins."""

import logging
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from treepart.arrays import offsets
from treepart.errors import InputError
from treepart.expressions.jani import UnsupportedError
from treepart.languages.building import network_of
from treepart.languages.network.description import Network
from treepart.program import Program


def program_behind(model: Any, name: str) -> Program | None:
    """The program as Storm prints it; or None, with a note, unless each choice is a single move of it."""
    origins, choices = model.choice_origins, range(model.nr_choices)
    is_prism = origins.is_prism_choice_origins()
    source = origins.program if is_prism else origins.model
    program = Program("prism" if is_prism else "jani", str(source), {})
    if is_prism:
        numbers_of = origins.get_command_set
        name_of = {
            command.global_index: f"{module.name}:{place}"
            for module in source.modules
            for place, command in enumerate(module.commands, 1)
        }
    else:
        numbers_of = origins.get_edge_index_set
        name_of = {
            source.encode_automaton_and_edge_index(number, place): f"{automaton.name}:{place + 1}"
            for number, automaton in enumerate(source.automata)
            for place in range(len(automaton.edges))
        }
    try:
        network = network_of(program, name)
        position = {edge.command.name: place for place, edge in enumerate(network.edges)}
        needed = [tuple(sorted(position[name_of[k]] for k in numbers_of(choice))) for choice in choices]
        _require_single_moves(network, set(needed))
    except (InputError, UnsupportedError) as error:
        logging.getLogger("treepart").info(
            "%s: its choice origins are not used, since %s; load the program itself to get its commands",
            name,
            error.cause if isinstance(error, InputError) else f"it uses {error}",
        )
        return None
    stated = offsets(np.fromiter(map(len, needed), np.int64)), np.fromiter(chain(*needed), np.int32)
    return replace(program, stated_commands=stated)


def _require_single_moves(network: Network, choices: set[tuple[int, ...]]) -> None:
    """Storm lists all that a state of a chain can do as one choice, and does not say what leads where."""
    if network.model_type != "mdp":
        moves = [[set(edges) for edges in move.participants] for move in network.synchronisations]
        for edges in choices - {()}:
            fitting = [move for move in moves if all(participant.intersection(edges) for participant in move)]
            if len(fitting) != 1 or len(fitting[0]) != len(edges):
                names = ", ".join(network.edges[edge].command.name for edge in edges[:6])
                raise InputError(f"Storm has merged several moves into one choice ({names})")
