"""Reward structures, with the exact numbers that a file wrote."""

from dataclasses import dataclass

from treepart.numbers import Numbers


@dataclass(frozen=True, eq=False)
class Rewards:
    """What a step earns: the sum of the rewards of its state, of its choice and of its entry.

    Each part has one number for every state, choice or entry of the model, or is None if all are 0.
    In a CTMC, `per_state` is earned per unit of time, and the other two per step.
    """

    per_state: Numbers | None = None
    per_choice: Numbers | None = None
    per_entry: Numbers | None = None
    refusal: tuple[str, str, int | None] | None = None
    """The cause, file and line of a reward that no question may use, such as a negative one."""
