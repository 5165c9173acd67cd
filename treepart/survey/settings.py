"""The settings with which a model is measured."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """The arguments of `treepart.stats` that can change a model's row."""

    goal: str | None
    time_limit: float
    seed: int
    constants: Mapping[str, str]
    export_pace: bool
    as_written: bool = False
    max_states: int | None = None
