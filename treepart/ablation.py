"""Switching searches off by name and recording what each gains, so that benchmarks can tell which earn
their time. Both are set in the environment, where they reach worker processes too."""

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass

from treepart.errors import InputError

WITHOUT, LOG = "TREEPART_WITHOUT", "TREEPART_SEARCH_LOG"


@dataclass
class Tally:
    """What one search has done in one run."""

    turns: int = 0
    seconds: float = 0.0
    upper_gain: int = 0
    """By how much it has lowered the best cost or width."""
    lower_gain: int = 0
    """By how much it has raised the lower bound."""


def switched_off(side: str, known: Iterable[str]) -> frozenset[str]:
    """The searches that `TREEPART_WITHOUT=witness:milp,partition:annealing` names for one side."""
    entries = [entry.strip().partition(":") for entry in os.environ.get(WITHOUT, "").split(",")]
    names, known = frozenset(name for prefix, _, name in entries if prefix == side), sorted(known)
    if unknown := names.difference(known):
        raise InputError(f"{WITHOUT} names no {side} search '{min(unknown)}'; there are {', '.join(known)}")
    return names


def record(side: str, tallies: Mapping[str, Tally]) -> None:
    """Add a run's tallies, as one line of JSON, to the file that `TREEPART_SEARCH_LOG` names."""
    if path := os.environ.get(LOG):
        line = json.dumps({"side": side, "searches": {name: asdict(one) for name, one in tallies.items()}})
        with open(path, "a", encoding="utf-8") as log:
            log.write(line + "\n")
