"""A mixed-integer program over the copies, with one binary variable for each state.

All other variables are shares of their greatest possible value, so a threshold of 1e-7 is as easy as one of
0.5. Whatever is rounded for the solver's sake lets more subsystems qualify, never fewer.
"""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from treepart.arrays import Floats, Ints, Mask, mask_of
from treepart.budget import Budget
from treepart.children import answers
from treepart.graph import Graph
from witness.numerics import tolerances
from witness.numerics.analysis import Analysis
from witness.reduce.reduction import build_system
from witness.reduce.relevance import relevant_states
from witness.search import milp
from witness.search.milp.program import Program
from witness.search.shared.bounded_incumbent import BoundedIncumbent
from witness.search.shared.hitting_sets import toggled_while

NAME = "milp"
_WORKER = Path(milp.__file__).with_name("worker.py")
_MOST_COPIES = 40_000
"""Beyond this, HiGHS does not finish the first linear program within a minute."""
_MOST_CYCLING = 1e5
"""The expected steps on cycles magnify the solver's tolerance, which has to stay below the margin."""


def solve_milp(incumbent: BoundedIncumbent, seed: int, budget: Budget) -> None:
    """Solve from the best witness known, and again without each answer that is none.

    Returns at once if the copies are too many, or their cycles too stiff.
    """
    program = _program(incumbent)
    is_refuted = program is not None
    while program is not None and is_refuted and not budget.expired():
        is_refuted = False
        request = program.arrays(), {"random_seed": seed}, _connected(incumbent).astype(float)
        for kind, content in answers(_WORKER, request, budget.expired, "HiGHS"):
            if kind == "bound":
                bound = content * (1 - tolerances.MILP_BOUND_SHARE) - tolerances.MILP_BOUND_SLACK
                incumbent.bounds.raise_lower(math.ceil(bound), NAME)
            elif kind == "solution" and not incumbent.offer(
                kept := content[: len(incumbent.prices)] > 0.5, NAME
            ):
                others = np.flatnonzero(~kept)
                grown = toggled_while(
                    lambda more: not incumbent.offer(more, NAME), kept, others, budget.part(1)
                )
                program.at_least(1, np.flatnonzero(~grown))
                is_refuted = True


def _connected(incumbent: BoundedIncumbent) -> Mask:
    """The part of the best witness that has a relevant copy, as the program demands."""
    copies = incumbent.copies
    assert copies is not None
    is_best = mask_of(incumbent.states[incumbent.best], len(incumbent.is_item))
    return incumbent.items_of(
        copies.state_of[relevant_states(copies.query, np.flatnonzero(is_best[copies.state_of]))]
    )


def _program(incumbent: BoundedIncumbent) -> Program | None:
    copies = incumbent.copies
    if copies is None or copies.num_copies > _MOST_COPIES:
        return None
    analysis = Analysis(build_system(copies.query, relevant_states(copies.query), merge=False))
    system, threshold = analysis.system, float(incumbent.threshold)
    uses_flows = system.is_chain or system.maximise
    if (
        not analysis.is_reliable
        or analysis.cycling > _MOST_CYCLING
        or (uses_flows and analysis.trapped.any())
    ):
        return None
    program = Program()
    binaries = program.variables(len(incumbent.prices), integral=True)
    program.cost[binaries] = incumbent.prices
    keep = np.empty(system.num_nodes, np.int64)
    keep[system.node_of] = np.searchsorted(incumbent.states, copies.state_of[system.states])
    _require_usefulness(program, analysis, keep, len(incumbent.prices))
    share = threshold / analysis.probability - tolerances.MILP_MARGIN
    (_add_flows if uses_flows else _add_values)(program, analysis, keep, share)
    return program


def _require_usefulness(program: Program, analysis: Analysis, keep: Ints, size: int) -> None:
    """Some cheapest witness has only states that lie on a path from an initial state to a gain."""
    system, states = analysis.system, np.arange(size)
    tails, heads = Graph.from_edges(size, *(keep[ends] for ends in system.graph.edges())).edges()
    for ends, near, far in ((system.initial > 0, heads, tails), (system.paying_nodes, tails, heads)):
        is_end = mask_of(keep[ends], size)
        program.at_least(1, np.flatnonzero(is_end))
        program.constrain(np.where(is_end, np.inf, 0), (states, states, 1.0), (near, far, -1.0))


def _add_flows(program: Program, analysis: Analysis, keep: Ints, share: float) -> None:
    """Mass flows through the choices of the kept states' copies, and has to collect enough gain."""
    system, nodes, most = analysis.system, analysis.system.all_nodes, _most_visits(analysis)
    flow = program.variables(system.num_choices)
    program.constrain(np.zeros(len(nodes)), (system.owner, flow, 1.0), (nodes, keep, -1.0))
    ratio = _raised(system.probabilities * most[system.owner[system.entry_choice]] / most[system.targets])
    inflow = system.targets, flow[system.entry_choice], -ratio
    program.constrain(_raised(system.initial / most), (system.owner, flow, 1.0), inflow)
    program.at_least(share, flow, _raised(system.gain * most[system.owner] / analysis.probability))


def _add_values(program: Program, analysis: Analysis, keep: Ints, share: float) -> None:
    """Under min, a kept state's copy is worth at most what each of its choices gives."""
    system, choices = analysis.system, np.arange(analysis.system.num_choices)
    full = np.maximum(analysis.values, tolerances.SMALLEST_SCALE)
    value = program.variables(system.num_nodes)
    program.at_most(value, keep)
    ratio = _raised(system.probabilities * full[system.targets] / full[system.owner[system.entry_choice]])
    # A poor copy can have a rich choice; keeping its target then counts as enough.
    is_rich = ratio > tolerances.MILP_LARGEST_COEFFICIENT
    onward = np.where(is_rich, keep[system.targets], value[system.targets])
    program.constrain(
        np.zeros(len(choices)),
        (choices, value[system.owner], 1.0),
        (choices, keep[system.owner], -np.minimum(_raised(system.gain / full[system.owner]), 1)),
        (system.entry_choice, onward, -np.where(is_rich, 1, ratio)),
    )
    program.at_least(share, value, _raised(system.initial * full / analysis.probability))


def _most_visits(analysis: Analysis) -> Floats:
    """For each node, a bound on its expected visits under any scheduler."""
    system = analysis.system
    if system.is_chain:
        most = analysis.forced_flow
    else:
        most = system.initial.copy()
        for node in range(system.num_nodes - 1, -1, -1):  # predecessors first
            most[node] = analysis.cycling if system.on_cycle[node] else min(most[node], 1)
            entries = slice(*system.entry_start[system.choice_start[node : node + 2]])
            likeliest: dict[int, float] = {}
            for target, probability in zip(
                system.targets[entries].tolist(), system.probabilities[entries].tolist(), strict=True
            ):
                likeliest[target] = max(likeliest.get(target, 0), probability)
            for target, probability in likeliest.items():
                most[target] += most[node] * probability * (target < node)
    return np.maximum(most, tolerances.SMALLEST_SCALE) * (1 + analysis.tolerance)


def _raised(coefficients: Floats) -> Floats:
    return np.where(coefficients > 0, np.maximum(coefficients, tolerances.MILP_SMALLEST_COEFFICIENT), 0)
