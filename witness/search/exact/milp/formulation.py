"""A program whose optimum bounds the cost of a witness from below, and is one unless it is a near-tie.

One binary for each item says whether it is kept, and with it all its nodes: one, or the copies of a state.
All other variables are shares of their greatest possible value, so a threshold of 1e-7 is as easy as one of
0.5. Whatever is rounded for the solver's sake is rounded so that more subsystems qualify, never fewer.
"""

from dataclasses import replace
from typing import NamedTuple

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
from witness.reduce.renumbering import keeping_entries
from witness.reduce.rewriting import with_choices_pooled
from witness.reduce.system import System
from witness.search.exact.milp.program import Program
from witness.search.problems.dominators import dominator_trees
from witness.search.problems.needs import needing_choices
from witness.search.problems.pinning import most_reach


class Formulation(NamedTuple):
    program: Program
    items: Ints
    """The item of each binary. These are the program's first variables."""
    outline: System
    """The paths among the binaries."""


def formulate(analysis: Analysis, item_of: Ints, prices: Ints, floor: float, budget: Budget) -> Formulation:
    """The program for the subsystems that reach `floor`, where each node is kept with its item."""
    system = outline = analysis.system
    _, first, group = np.unique(item_of, return_index=True, return_inverse=True)
    items, keep = item_of[np.sort(first)], np.argsort(np.argsort(first))[group]
    if len(items) < system.num_nodes:
        outline = replace(with_choices_pooled(system, item_of), maximise=True)
        outline = keeping_entries(outline, outline.targets != outline.owner[outline.entry_choice])
    program = Program()
    program.variables(len(items), integral=True)
    program.cost[:] = prices[items]
    _require_usefulness(program, outline)
    slack = analysis.probability * (1 + MILP_MARGIN) - floor
    program.lower[keep[(analysis.forced_loss > slack) & ~system.on_cycle]] = 1
    share = floor / analysis.probability - MILP_MARGIN
    if has_flows(analysis):
        _add_flows(program, analysis, keep, share, _most_visits(analysis, budget))
    else:
        is_capped = system.maximise or outline is not system
        _add_values(
            program, analysis, keep, share, np.full(len(keep), True) if is_capped else _needs_a_cap(system)
        )
    return Formulation(program, items, outline)


def has_flows(analysis: Analysis) -> bool:
    """Whether the program follows the mass forwards. In an end component, that has no bound."""
    return analysis.system.is_chain or (analysis.system.maximise and not analysis.trapped.any())


def exclude(formulation: Formulation, kept: Mask) -> None:
    """These binaries are no witness, so every witness leaves them by some edge, and enters them by one."""
    program, _, outline = formulation
    (tails, heads), size = outline.graph.edges(), outline.num_nodes
    program.at_least(1, np.flatnonzero((mask_of(heads[kept[tails]], size) | (outline.initial > 0)) & ~kept))
    ends = np.append(tails[kept[heads]], outline.paying_nodes)
    program.at_least(1, np.flatnonzero(mask_of(ends, size) & ~kept))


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


def _within_range(ratios: Floats, shares: Ints, binaries: Ints) -> tuple[Ints, Floats]:
    """The columns and the coefficients of shares that count `ratios` times.

    Where a ratio is too large for the solver, keeping the share's node counts as enough for the whole row.
    """
    is_large = ratios > MILP_LARGEST_COEFFICIENT
    return np.where(is_large, binaries, shares), np.where(is_large, 1, _raised(ratios))


def _add_values(program: Program, analysis: Analysis, keep: Ints, share: float, is_capped: Mask) -> None:
    """A kept node's value is at most what a choice gives: each choice, or under max the one it takes."""
    system, full = analysis.system, np.maximum(analysis.values, SMALLEST_SCALE)
    choices, limits = np.arange(system.num_choices), np.zeros(system.num_choices)
    value = program.variables(system.num_nodes)
    program.at_most(value[is_capped], keep[is_capped])
    ratios = system.probabilities * full[system.targets] / full[system.owner[system.entry_choice]]
    columns, coefficients = _within_range(ratios, value[system.targets], keep[system.targets])
    onward = system.entry_choice, columns, -coefficients
    gain = -np.minimum(_raised(system.gain / full[system.owner]), 1)
    if system.maximise:
        taken = _add_scheduler(program, system, keep, analysis.trapped)
        part = program.variables(system.num_choices)
        program.at_most(part, taken)
        program.constrain(limits, (choices, part, 1.0), (choices, taken, gain), onward)
        program.constrain(np.zeros(len(keep)), (system.all_nodes, value, 1.0), (system.owner, part, -1.0))
    else:
        program.constrain(
            limits, (choices, value[system.owner], 1.0), (choices, keep[system.owner], gain), onward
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


def _add_scheduler(program: Program, system: System, keep: Ints, trapped: Mask) -> Ints:
    """Let each kept node take one choice, such that none is caught in an end component.

    Each trapped node that takes a choice sends a token along the choices taken, out of its component.
    """
    nodes = system.all_nodes
    taken = program.variables(system.num_choices, integral=True)
    program.constrain(np.zeros(len(nodes)), (system.owner, taken, 1.0), (nodes, keep, -1.0))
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


def _add_flows(program: Program, analysis: Analysis, keep: Ints, share: float, most: Floats) -> None:
    """Mass flows through the choices of kept nodes, and enough of it must end in gains."""
    system, tails = analysis.system, analysis.system.owner[analysis.system.entry_choice]
    flow = program.variables(system.num_choices)
    leaving = system.owner, flow, 1.0
    program.constrain(np.zeros(len(keep)), leaving, (system.all_nodes, keep, -1.0))
    ratios = system.probabilities * most[tails] / most[system.targets]
    columns, coefficients = _within_range(ratios, flow[system.entry_choice], keep[tails])
    program.constrain(_raised(system.initial / most), leaving, (system.targets, columns, -coefficients))
    columns, coefficients = _within_range(
        system.gain * most[system.owner] / analysis.probability, flow, keep[system.owner]
    )
    program.at_least(share, columns, coefficients)


def _most_visits(analysis: Analysis, budget: Budget) -> Floats:
    """For each node, a bound on its expected visits under any scheduler; tight while time allows."""
    system = analysis.system
    if system.is_chain:
        return np.maximum(analysis.forced_flow, SMALLEST_SCALE) * (1 + analysis.tolerance)
    most = np.where(system.on_cycle, analysis.cycling, most_reach(analysis, budget).visiting)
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
