"""Handing a program to HiGHS in a child process."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from treepart.arrays import Floats
from treepart.children import answers
from witness.numerics.tolerances import MILP_BOUND_SHARE, MILP_BOUND_SLACK
from witness.search.milp.program import Program

_WORKER = Path(__file__).with_name("worker.py")
_LEAN_OPTIONS = {"mip_pscost_minreliable": 1, "mip_allow_cut_separation_at_nodes": False}
"""Many quick nodes rather than few thorough ones."""


def solve(
    program: Program, kept: Floats, seed: int, lean: bool, stop: Callable[[], bool]
) -> Iterator[tuple[str, Any]]:
    """Each better "solution" and each better "bound", starting from the witness that keeps `kept`."""
    options = {"random_seed": seed} | (_LEAN_OPTIONS if lean else {})
    return answers(_WORKER, (program.arrays(), options, kept), stop, "HiGHS")


def proven_cost(bound: float) -> int:
    """The whole cost that the solver's bound implies, with a margin for its tolerances."""
    return max(0, math.ceil(bound * (1 - MILP_BOUND_SHARE) - MILP_BOUND_SLACK))
