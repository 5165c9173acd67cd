"""Runs HiGHS in a process of its own, where it can be killed at once and its printing does no harm.

It answers a program with (kind, content) pairs: each better "solution", and each better "bound".
"""

from typing import Any

import highspy
import numpy as np

from treepart.children import await_request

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


def _loaded(program: dict[str, Any], options: dict[str, Any]) -> highspy.Highs:
    solver = highspy.Highs()
    for name, value in (_OPTIONS | options).items():
        solver.setOptionValue(name, value)
    count, rows = len(program["cost"]), len(program["limits"])
    columns = np.arange(count, dtype=np.int32)
    solver.addVars(count, program["lower"], np.ones(count))
    solver.changeColsCost(count, columns, program["cost"])
    solver.changeColsIntegrality(count, columns, program["integral"].astype(np.uint8))
    matrix = program["starts"], program["columns"], program["coefficients"]
    solver.addRows(rows, np.full(rows, -np.inf), program["limits"], len(program["columns"]), *matrix)
    return solver


def main() -> None:
    request, send = await_request()
    solver, reported = _loaded(*request), -np.inf

    def report_bound(event: Any) -> None:
        nonlocal reported
        if reported < event.data_out.mip_dual_bound < np.inf:
            reported = event.data_out.mip_dual_bound
            send(("bound", reported))

    def report_solution(event: Any) -> None:
        send(("solution", np.array(event.data_out.mip_solution)))

    solver.cbMipInterrupt.subscribe(report_bound)
    solver.cbMipImprovingSolution.subscribe(report_solution)
    solver.run()
    if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        send(("solution", np.array(solver.getSolution().col_value)))
        send(("bound", solver.getInfo().mip_dual_bound))
    elif solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        send(("bound", np.inf))


if __name__ == "__main__":
    main()
