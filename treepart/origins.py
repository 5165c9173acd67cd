"""The commands behind each move of a model. `languages.origins` works them out."""

from collections.abc import Sequence
from dataclasses import dataclass

from treepart.arrays import Ints
from treepart.model import Model
from treepart.program import Command


@dataclass(frozen=True, eq=False)
class Origins:
    """Which commands each move needs. A move is one enabled command, or one synchronisation of several.

    `moves` has the model's states, and one choice for each move. In an MDP these are the model's choices.
    In a chain, the numbers of a state's moves add up to the numbers of its row in the model.
    Move m needs the commands `needed[needed_start[m]:needed_start[m + 1]]`; a deadlock's loop needs none.
    """

    commands: Sequence[Command]
    moves: Model
    needed_start: Ints
    needed: Ints
