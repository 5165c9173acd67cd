"""Runs HiGHS in a process of its own, where it can be killed at once and its printing does no harm.

Reads a pickled program from standard input. Writes pickled (kind, content) pairs to standard output:
"solution" and "bound" as they improve, and "done" with the final bound.
"""

import os
import pickle
import signal
import sys
import threading
from typing import Any

import highspy
import numpy as np


def _loaded(program: dict[str, Any]) -> highspy.Highs:
    solver = highspy.Highs()
    for name, value in program["options"].items():
        solver.setOptionValue(name, value)
    count, rows = len(program["cost"]), len(program["limits"])
    columns = np.arange(count, dtype=np.int32)
    solver.addVars(count, program["lower"], np.ones(count))
    solver.changeColsCost(count, columns, program["cost"])
    solver.changeColsIntegrality(count, columns, program["integral"].astype(np.uint8))
    matrix = program["starts"], program["columns"], program["coefficients"]
    solver.addRows(rows, np.full(rows, -np.inf), program["limits"], len(program["columns"]), *matrix)
    return solver


def _exit_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    channel = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    solver = _loaded(pickle.load(sys.stdin.buffer))
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    reported = -np.inf

    def send(kind: str, content: Any) -> None:
        pickle.dump((kind, content), channel)
        channel.flush()

    def report_bound(event: Any) -> None:
        nonlocal reported
        if reported + 0.1 < event.data_out.mip_dual_bound < np.inf:
            reported = event.data_out.mip_dual_bound
            send("bound", reported)

    solver.cbMipInterrupt.subscribe(report_bound)
    solver.cbMipImprovingSolution.subscribe(
        lambda event: send("solution", np.array(event.data_out.mip_solution))
    )
    solver.run()
    status = solver.getModelStatus()
    if status == highspy.HighsModelStatus.kOptimal:
        send("solution", np.array(solver.getSolution().col_value))
        send("done", solver.getInfo().mip_dual_bound)
    else:
        send("done", np.inf if status == highspy.HighsModelStatus.kInfeasible else -np.inf)


if __name__ == "__main__":
    main()
