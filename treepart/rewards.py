"""Reward structures, with the exact numbers that a file wrote."""

from __future__ import annotations

from dataclasses import dataclass

from treepart.errors import InputError
from treepart.numbers import Numbers


@dataclass(frozen=True, eq=False)
class Rewards:
    """What a step earns: the sum of the rewards of its state, of its choice and of its entry.

    Each part has one number for every state, choice or entry of the model, or is None if all are 0.
    In a CTMC, `per_state` is earned per unit of time, and the other two per step.
    `treepart.step_rewards` adds the parts up.
    """

    per_state: Numbers | None = None
    per_choice: Numbers | None = None
    per_entry: Numbers | None = None
    refusal: tuple[str, str, int | None] | None = None
    """The cause, file and line of a reward that no question may use, such as a negative one."""
    is_averaged: bool = False
    """Whether some number is the mean of several rewards, because their transitions became one entry.
    Expected values are still exact, but what a single run earns is not known."""

    @classmethod
    def refused(cls, error: InputError) -> Rewards:
        """A structure that raises `error` when a question uses it, and harms no other question."""
        return cls(refusal=(error.cause, error.file or "<model>", error.line))
