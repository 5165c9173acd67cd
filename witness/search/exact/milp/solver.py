"""Handing a program to HiGHS in a child process, which works only while its answers are being read."""

import logging
import queue
from collections.abc import Generator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from treepart.arrays import Floats
from treepart.budget import Budget
from treepart.children import Child, Inbox
from witness.numerics.tolerances import MILP_BOUND_SHARE, MILP_BOUND_SLACK
from witness.search.exact.milp.program import Program

_WORKER = Path(__file__).with_name("worker.py")
_POLL_SECONDS = 0.02


def solve(
    program: Program, kept: Floats, seed: int, budget: Budget
) -> Generator[tuple[str, Any], None, None]:
    """Each better "solution" and "bound", from the witness that keeps `kept`; and a "pause" now and then.

    A bound has a margin for the solver's tolerances.
    """
    inbox: Inbox = queue.SimpleQueue()
    with closing(Child(_WORKER, inbox, quiet=True)) as child:
        child.send((program.arrays(), seed, kept))
        while not budget.expired():
            with suppress(queue.Empty):
                kind, content = inbox.get(timeout=_POLL_SECONDS)[1] or ("end", child.process.wait())
                if kind in ("failure", "end"):
                    if content:
                        news = content if kind == "failure" else f"stopped with exit code {content}"
                        logging.getLogger("treepart").warning("HiGHS %s, so a bound may be weak", news)
                    return
                yield (
                    kind,
                    content * (1 - MILP_BOUND_SHARE) - MILP_BOUND_SLACK if kind == "bound" else content,
                )
                if kind == "pause":
                    child.send("go on")
