"""Programs whose optimum bounds the size of a witness from below, and is one unless it is a near-tie.

Variable i says whether node i is kept. All others are shares of their greatest possible value, so a
threshold of 1e-7 is as easy as one of 0.5. Whatever is rounded for the solver's sake is rounded so that
more subsystems qualify, never fewer.
"""

import numpy as np

from treepart.arrays import Floats, Ints, Mask, mask_of
from treepart.budget import Budget
from witness.numerics.analysis import Analysis
from witness.numerics.evaluator import Evaluator
from witness.numerics.tolerances import (
    MILP_LARGEST_COEFFICIENT,
    MILP_MARGIN,
    MILP_SMALLEST_COEFFICIENT,
    SMALLEST_SCALE,
)
from witness.reduce.system import System
from witness.search.dominators import dominator_trees
from witness.search.milp.program import Program
from witness.search.needs import needing_choices
from witness.search.pinning import most_reach


def formulate(analysis: Analysis, floor: float, budget: Budget, *, tight: bool) -> Program:
    """The program for subsystems that reach `floor`. A tight one bounds better, but is larger."""
    system = analysis.system
    program = Program()
    keep = program.variables(system.num_nodes, integral=True)
    program.cost[keep] = system.weight
    _require_usefulness(program, system)
    _fix_indispensable(program, analysis, floor)
    share = floor / analysis.probability - MILP_MARGIN
    has_flows = system.is_chain or (system.maximise and not analysis.trapped.any())
    if has_flows:
        _add_flows(program, analysis, share, _most_visits(analysis, budget), tight)
    if not has_flows or (tight and system.is_chain):
        _add_values(program, analysis, share, tight)
    return program


def _least_of(program: Program, first: Ints, second: Ints) -> Ints:
    least = program.variables(len(first))
    program.at_most(least, first)
    program.at_most(least, second)
    return least


def _raised(coefficients: Floats) -> Floats:
    return np.where(coefficients > 0, np.maximum(coefficients, MILP_SMALLEST_COEFFICIENT), 0)


def _require_usefulness(program: Program, system: System) -> None:
    """In a minimal witness, every node lies on a path from an initial node to a gain."""
    nodes, (tails, heads) = system.all_nodes, system.graph.edges()
    for tree in dominator_trees(system, nodes, system.uniform_policy)[:2]:
        below = nodes[(tree >= 0) & (tree < len(nodes))]
        program.at_most(below, tree[below])
    program.at_least(1, np.flatnonzero(system.initial))
    program.at_least(1, system.paying_nodes)
    program.constrain(np.where(system.initial > 0, np.inf, 0), (nodes, nodes, 1.0), (heads, tails, -1.0))
    if system.maximise:
        limits = np.where(np.isin(nodes, system.paying_nodes), np.inf, 0)
        program.constrain(limits, (nodes, nodes, 1.0), (tails, heads, -1.0))
    else:
        own = np.arange(system.num_choices), system.owner, 1.0
        program.constrain(
            np.where(system.gain > 0, np.inf, 0), own, (system.entry_choice, system.targets, -1.0)
        )


def _fix_indispensable(program: Program, analysis: Analysis, floor: float) -> None:
    system = analysis.system
    slack = analysis.probability * (1 + MILP_MARGIN) - floor
    program.lower[np.flatnonzero((analysis.forced_loss > slack) & ~system.on_cycle)] = 1


def _add_values(program: Program, analysis: Analysis, share: float, tight: bool) -> None:
    """A kept node's value is at most what a choice gives: each choice, or under Pmax the one it takes."""
    system = analysis.system
    full, nodes, choices = (
        np.maximum(analysis.values, SMALLEST_SCALE),
        system.all_nodes,
        np.arange(system.num_choices),
    )
    value = program.variables(system.num_nodes)
    capped = nodes if tight or system.maximise else nodes[_needs_a_cap(system)]
    program.at_most(value[capped], capped)
    tails = system.owner[system.entry_choice]
    ratio = _raised(system.probabilities * full[system.targets] / full[tails])
    # Under Pmin a poor node can have a rich choice; keeping its target then counts as enough.
    onward = np.where(ratio > MILP_LARGEST_COEFFICIENT, system.targets, value[system.targets])
    ratio = np.where(ratio > MILP_LARGEST_COEFFICIENT, 1, ratio)
    if tight:
        onward = _least_of(program, onward, tails)
    onward_terms = system.entry_choice, onward, -ratio
    gain = -np.minimum(_raised(system.gain / full[system.owner]), 1)
    limits = np.zeros(system.num_choices)
    if system.maximise and not system.is_chain:
        taken = _add_scheduler(program, system, analysis.trapped)
        part = program.variables(system.num_choices)
        program.at_most(part, taken)
        program.constrain(limits, (choices, part, 1.0), (choices, taken, gain), onward_terms)
        program.constrain(np.zeros(len(nodes)), (nodes, value, 1.0), (system.owner, part, -1.0))
    else:
        program.constrain(
            limits, (choices, value[system.owner], 1.0), (choices, system.owner, gain), onward_terms
        )
    program.at_least(share, value, _raised(system.initial * full / analysis.probability))


def _needs_a_cap(system: System) -> Mask:
    """Under min, the nodes whose value has to be tied to their own binary.

    For the others this follows from their neighbours, and without it the solver can eliminate their values.
    """
    is_start = system.initial > 0
    # A node that all its predecessors need is dropped only together with them.
    is_optional = is_start | mask_of(
        system.targets[~needing_choices(system)[system.entry_choice]], system.num_nodes
    )
    # A node's private successors are dropped with it. If it has no others, it is left with nothing.
    is_private = is_optional & ~is_start & (np.diff(system.graph.reverse.indptr) == 1)
    tails, heads = system.graph.edges()
    return is_optional & mask_of(tails[~is_private[heads]], system.num_nodes)


def _add_scheduler(program: Program, system: System, trapped: Mask) -> Ints:
    """Let each kept node take one choice, such that none is caught in an end component.

    Each trapped node that takes a choice sends a token along the choices taken, out of its component.
    """
    nodes = system.all_nodes
    taken = program.variables(system.num_choices, integral=True)
    program.constrain(np.zeros(len(nodes)), (system.owner, taken, 1.0), (nodes, nodes, -1.0))
    tails, heads = system.owner[system.entry_choice], system.targets
    inner = trapped[tails] & trapped[heads] & (system.component[tails] == system.component[heads])
    leaves = (system.exit > 0) | (np.bincount(system.entry_choice, ~inner, system.num_choices) > 0)
    moved = program.variables(int(inner.sum()))
    program.at_most(moved, taken[system.entry_choice[inner]])
    tokens = np.bincount(system.component, trapped)[system.component]
    program.constrain(
        np.where(trapped, 0, np.inf),
        (system.owner, taken, 1 - leaves * tokens[system.owner]),
        (heads[inner], moved, tokens[heads[inner]]),
        (tails[inner], moved, -tokens[tails[inner]]),
    )
    return taken


def _add_flows(program: Program, analysis: Analysis, share: float, most: Floats, tight: bool) -> None:
    """Mass flows through the choices of kept nodes, and enough of it must end in gains."""
    system, nodes = analysis.system, analysis.system.all_nodes
    flow = program.variables(system.num_choices)
    program.constrain(np.zeros(len(nodes)), (system.owner, flow, 1.0), (nodes, nodes, -1.0))
    ratio = _raised(system.probabilities * most[system.owner[system.entry_choice]] / most[system.targets])
    inflow = flow[system.entry_choice]
    if tight:
        inflow = _least_of(program, inflow, system.targets)
    program.constrain(
        _raised(system.initial / most), (system.owner, flow, 1.0), (system.targets, inflow, -ratio)
    )
    program.at_least(share, flow, _raised(system.gain * most[system.owner] / analysis.probability))


def _most_visits(analysis: Analysis, budget: Budget) -> Floats:
    """For each node, a bound on its expected visits under any scheduler; tight while time allows."""
    system = analysis.system
    if system.is_chain:
        return np.maximum(analysis.forced_flow, SMALLEST_SCALE) * (1 + analysis.tolerance)
    most = np.where(system.on_cycle, analysis.cycling, most_reach(analysis, budget))
    evaluator, reward = Evaluator(system), np.zeros(system.num_choices)
    for node in np.flatnonzero(system.on_cycle)[::-1].tolist():
        if budget.expired():
            break
        choices = slice(*system.choice_start[node : node + 2])
        reward[choices] = 1
        visits = evaluator.probability(
            system.all_nodes[system.component_start[system.component[node]] :], 1.0, reward
        )
        reward[choices] = 0
        if evaluator.accurate:
            most[node] = visits
    return np.maximum(most, SMALLEST_SCALE) * (1 + analysis.tolerance)
