"""The user's program, reduced to some of its commands."""

from collections.abc import Collection

import numpy as np

from treepart.errors import InputError
from treepart.languages.jani.reduced import reduced_jani
from treepart.languages.network.reduction import Reduction, lost_moves
from treepart.languages.origins import command_origins, network_behind, program_of
from treepart.languages.prism.reduced import reduced_prism
from treepart.model import Model


def reduced_program(model: Model, kept: Collection[str], mode: str, *, with_sink: bool = False) -> str:
    """The model's program in its own language, with its constants filled in and only the `kept` commands.

    The guard of every other command is false. That alone would hand its probability to the other commands
    of a chain, and would take a choice from a minimising scheduler. In these cases, the dropped moves lead
    to a sink instead: they set the new variable `sink`, which stops the program, and earn no action reward.
    `with_sink` asks for this in any case, as a question on rewards or deadlocks must.
    """
    program, network, origins = program_of(model), network_behind(model), command_origins(model)
    number_of = {command.name: number for number, command in enumerate(origins.commands)}
    if unknown := [name for name in kept if name not in number_of]:
        raise InputError(f"there is no command {unknown[0]}", model.source)
    numbers = {number_of[name] for name in kept}
    is_cut = len(model.unexplored) > 0  # then any command may be used, and may overlap, beyond the cut
    used = range(len(number_of)) if is_cut else set(np.flatnonzero(np.bincount(origins.needed)).tolist())
    has_overlaps = is_cut or origins.moves.num_choices > model.num_choices
    needs_sink = with_sink or (mode == "min" if model.kind == "mdp" else has_overlaps)
    reduction = Reduction(network, numbers, list(lost_moves(network, numbers, used)) if needs_sink else [])
    return (reduced_prism if program.language == "prism" else reduced_jani)(program, reduction)
