"""Talking to the solver's process."""

import logging
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from witness.milp.program import Program

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    # The exchange step finds witnesses far faster than the solver's own heuristics.
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


def solve(program: Program, options: dict[str, Any], stop: Callable[[], bool]) -> Iterator[tuple[str, Any]]:
    """Yield the worker's messages until it is done or `stop` says so."""
    process = subprocess.Popen(
        [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={
            **os.environ,
            "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
            "OPENBLAS_NUM_THREADS": "1",
        },
        start_new_session=True,
    )
    messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
    task = {**program.arrays(), "options": _OPTIONS | options}
    relay = threading.Thread(target=_relay, args=(process, task, messages), daemon=True)
    relay.start()
    try:
        kind = ""
        while kind != "done" and not stop():
            with suppress(queue.Empty):
                kind, content = messages.get(timeout=0.02)
                if kind == "gone":
                    logging.getLogger("treepart").warning("the MILP solver ended without an answer")
                    return
                yield kind, content
    finally:
        process.kill()
        relay.join()
        with suppress(OSError):
            process.communicate()


def _relay(
    process: "subprocess.Popen[bytes]", task: dict[str, Any], messages: "queue.SimpleQueue[Any]"
) -> None:
    assert process.stdin is not None and process.stdout is not None
    with suppress(OSError, EOFError, pickle.UnpicklingError):
        pickle.dump(task, process.stdin)
        process.stdin.flush()
        while True:
            messages.put(pickle.load(process.stdout))
    messages.put(("gone", None))
