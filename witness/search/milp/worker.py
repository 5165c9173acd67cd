"""Runs HiGHS in a process of its own, where it can be killed at once and its printing does no harm.

It answers a program, its options and the nodes of a known witness
with (kind, content) pairs: each better "solution", and each better "bound".
"""

from typing import Any

import highspy
import numpy as np

from treepart.arrays import Floats
from treepart.children import Send, await_request
from witness.numerics.tolerances import MILP_FEASIBILITY, MILP_SECOND_FEASIBILITY

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": MILP_FEASIBILITY,
    # The exchange step finds witnesses far faster than the solver's own heuristics.
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
# Rounding makes HiGHS miss an optimum now and then, but hardly ever the same one under other settings.
_SECOND_OPINION = {"presolve": "off", "mip_feasibility_tolerance": MILP_SECOND_FEASIBILITY, "time_limit": 1.0}
_MOST_VARIABLES_SOLVED_TWICE = 5000


def _loaded(program: dict[str, Any], options: dict[str, Any]) -> highspy.Highs:
    solver = highspy.Highs()
    for name, value in (_OPTIONS | options).items():
        if solver.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise RuntimeError(f"this version of HiGHS does not take the option {name}")
    count, rows = len(program["cost"]), len(program["limits"])
    columns = np.arange(count, dtype=np.int32)
    solver.addVars(count, program["lower"], np.ones(count))
    solver.changeColsCost(count, columns, program["cost"])
    solver.changeColsIntegrality(count, columns, program["integral"].astype(np.uint8))
    matrix = program["starts"], program["columns"], program["coefficients"]
    solver.addRows(rows, np.full(rows, -np.inf), program["limits"], len(program["columns"]), *matrix)
    return solver


def _solution(solver: highspy.Highs, program: dict[str, Any]) -> Floats | None:
    if solver.getInfo().primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return None
    values = np.array(solver.getSolution().col_value)
    return np.where(program["integral"], np.round(values), values)


def _completed(program: dict[str, Any], kept: Floats) -> Floats | None:
    """A solution that begins with `kept`. Left to HiGHS, this subproblem's bounds could be reported."""
    solver = _loaded(program, {"time_limit": 5.0})
    solver.changeColsBounds(len(kept), np.arange(len(kept), dtype=np.int32), kept, kept)
    solver.run()
    return _solution(solver, program)


def _solve(
    program: dict[str, Any], options: dict[str, Any], start: Floats | None, send: Send, *, bounds: bool
) -> Floats | None:
    solver, reported = _loaded(program, options), -np.inf

    def report_bound(bound: float) -> None:
        nonlocal reported
        if bounds and reported < bound < np.inf:
            reported = bound
            send(("bound", bound))

    if start is not None:
        solver.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    solver.cbMipInterrupt.subscribe(lambda event: report_bound(event.data_out.mip_dual_bound))
    solver.cbMipImprovingSolution.subscribe(
        lambda event: send(("solution", np.array(event.data_out.mip_solution)))
    )
    solver.run()
    solution = _solution(solver, program)
    if solution is None:
        return start
    send(("solution", solution))
    if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        report_bound(solver.getInfo().mip_dual_bound)
    return solution


def main() -> None:
    (program, options, kept), send = await_request()
    start = _completed(program, kept)
    if len(program["cost"]) <= _MOST_VARIABLES_SOLVED_TWICE:
        start = _solve(program, options | _SECOND_OPINION, start, send, bounds=False)
    _solve(program, options, start, send, bounds=True)


if __name__ == "__main__":
    main()
