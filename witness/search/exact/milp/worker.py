"""Runs HiGHS in a process of its own, where it can be killed at once and its printing does no harm.

It answers a program, a seed and the binaries of a known witness with (kind, content) pairs: each better
"solution", each better "bound", and a "failure". After a "pause" it waits for any message before it goes on.
"""

import queue
import time
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from treepart.arrays import Floats
from treepart.children import Send, connect_to_parent
from witness.numerics.tolerances import MILP_FEASIBILITY, MILP_SECOND_FEASIBILITY

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": MILP_FEASIBILITY,
    # Many quick nodes do better here than few thorough ones.
    "mip_pscost_minreliable": 1,
    "mip_allow_cut_separation_at_nodes": False,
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
_SHORTEST_TURN, _TURN_SHARE = 0.2, 0.1
"""It pauses after this many seconds, and later after this share of its time so far."""
_ORDERLY_ENDS = highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit


class _Failure(Exception):
    pass


def _require(status: highspy.HighsStatus, what: str) -> None:
    """A warning counts too, since HiGHS then drops or changes coefficients."""
    if status != highspy.HighsStatus.kOk:
        raise _Failure(f"did not take {what}")


def _loaded(program: dict[str, Any], options: dict[str, Any]) -> highspy.Highs:
    solver = highspy.Highs()
    for name, value in (_OPTIONS | options).items():
        _require(solver.setOptionValue(name, value), f"the option {name}")
    count, rows = len(program["cost"]), len(program["limits"])
    columns = np.arange(count, dtype=np.int32)
    _require(solver.addVars(count, program["lower"], np.ones(count)), "the variables")
    _require(solver.changeColsCost(count, columns, program["cost"]), "the prices")
    _require(
        solver.changeColsIntegrality(count, columns, program["integral"].astype(np.uint8)), "the binaries"
    )
    matrix = len(program["columns"]), program["starts"], program["columns"], program["coefficients"]
    _require(solver.addRows(rows, np.full(rows, -np.inf), program["limits"], *matrix), "the rows")
    return solver


def _solution(solver: highspy.Highs, program: dict[str, Any]) -> Floats | None:
    if solver.getInfo().primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return None
    values = np.array(solver.getSolution().col_value)
    return np.where(program["integral"], np.round(values), values)


def _completed(program: dict[str, Any], kept: Floats) -> Floats | None:
    """A solution that begins with `kept`. Left to HiGHS, this subproblem's bounds could be reported."""
    solver = _loaded(program, {"time_limit": 5.0})
    _require(
        solver.changeColsBounds(len(kept), np.arange(len(kept), dtype=np.int32), kept, kept), "a witness"
    )
    return None if solver.run() == highspy.HighsStatus.kError else _solution(solver, program)


def _solve(solver: highspy.Highs, start: Floats | None, send: Send) -> bool:
    """Whether the solver has ended in good order."""
    if start is not None:
        _require(solver.setSolution(len(start), np.arange(len(start), dtype=np.int32), start), "a start")
    solver.cbMipImprovingSolution.subscribe(
        lambda event: send(("solution", np.array(event.data_out.mip_solution)))
    )
    return solver.run() != highspy.HighsStatus.kError and solver.getModelStatus() in _ORDERLY_ENDS


def _answer(program: dict[str, Any], seed: int, kept: Floats, send: Send, wait: Callable[[], object]) -> None:
    start = _completed(program, kept)
    if len(program["cost"]) <= _MOST_VARIABLES_SOLVED_TWICE:
        solver = _loaded(program, {"random_seed": seed} | _SECOND_OPINION)
        if _solve(solver, start, send) and (solution := _solution(solver, program)) is not None:
            start = solution
    solver, reported, seconds, resumed = (
        _loaded(program, {"random_seed": seed}),
        -np.inf,
        0.0,
        time.monotonic(),
    )

    def on_interrupt(event: Any) -> None:
        nonlocal reported, seconds, resumed
        if reported < event.data_out.mip_dual_bound < np.inf:
            send(("bound", reported := event.data_out.mip_dual_bound))
        if (turn := time.monotonic() - resumed) > max(_SHORTEST_TURN, _TURN_SHARE * seconds):
            send(("pause", None))
            wait()
            seconds, resumed = seconds + turn, time.monotonic()

    solver.cbMipInterrupt.subscribe(on_interrupt)
    if not _solve(solver, start, send) or (solution := _solution(solver, program)) is None:
        raise _Failure(f"ended with the status '{solver.modelStatusToString(solver.getModelStatus())}'")
    send(("solution", solution))
    send(("bound", solver.getInfo().mip_dual_bound))


def main() -> None:
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
    send = connect_to_parent(messages.put)
    program, seed, kept = messages.get()
    try:
        _answer(program, seed, kept, send, messages.get)
    except _Failure as failure:
        send(("failure", str(failure)))


if __name__ == "__main__":
    main()
