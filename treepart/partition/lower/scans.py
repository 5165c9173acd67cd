"""Scanning a graph from top to bottom for the depths at which an extreme anchor bounds best.

Random plans need many tries to hit these depths, and on a large graph each try takes seconds. So each depth
gets a quick estimate instead. A ball tells how well many priced levels would do, which suits graphs that
branch often. A few flows tell how well four levels do, which suits long graphs with a waist.

Both scans take one estimate a step, and return the plans that they favour. They take the nodes of one
`colour` for an orbit.
"""

from collections.abc import Generator

import numpy as np

from treepart.arrays import Ints
from treepart.partition.incumbent import Incumbent
from treepart.partition.levels.condensation import Dag
from treepart.partition.lower.balls import densest_run
from treepart.partition.lower.peers import close_peers
from treepart.partition.lower.placement import FEW_NODES, Plan, last_window
from treepart.partition.lower.priced_window import first_prices
from treepart.partition.lower.prices import Goal
from treepart.partition.lower.relaxation import relax

_STRETCHES, _FINER_STRETCHES = 14, 6
"""The depths are cut into this many stretches, and those around the best into the second number."""
_BALL_WORK, _MOST_BALLS = 5_000_000, 50
"""Nodes times stretches: about half a second. In a tree, the best depth can be far better than the next."""
_BALL_ORBITS, _WAIST_ORBITS = 4, 3
"""The orbits in a set of anchors. More raise the bound a little, but each is a case of its own."""
_BALL_PLANS, _WAIST_PLANS = 4, 2
_WORTH_TRYING = 0.7
"""A plan whose estimate is below this share of the best of its scan is not passed on."""
_PRICED_SHARE = 0.3
"""The share of a ball's levels that get a price at first. Its outer levels hold few nodes."""
_MOST_LEVELS = 28
"""No plan comes from a ball of more levels than this, since each flow over them would take seconds."""


def scan_balls(best: Incumbent, colour: Ints, rng: np.random.Generator) -> Generator[None, None, list[Plan]]:
    dag, estimates, of_one_level = best.dag, list[tuple[float, Plan]](), list[tuple[float, Plan]]()
    # There a placement takes seconds, so it is chosen with care, and no tip may break the symmetry.
    is_large_tree = best.kind == "tree" and dag.size > FEW_NODES
    stretches = max(min(_BALL_WORK // dag.size, _MOST_BALLS) * is_large_tree, _STRETCHES)
    hubs = _hubs_by_depth(dag, _crowded_nodes(best, rng), stretches)
    # The relaxation gains far more on a ball where the anchors hold many nodes in place.
    for hub in np.compress(dag.pull[hubs] >= np.median(dag.pull[hubs]), hubs).tolist():
        anchors = close_peers(dag, colour, hub, _BALL_ORBITS)
        whole = Plan(anchors, with_orbits=True, below=int(not is_large_tree), most_nodes=int(dag.bulk.sum()))
        bound, *extents = densest_run(last_window(best, whole, colour, rng))
        above, below = (round(_PRICED_SHARE * extent) for extent in extents)
        above = max(above, min(extents[0], 2))
        if (levels := max(sum(extents), 2 * (above + below + 1))) <= _MOST_LEVELS:
            plan = Plan(anchors, with_orbits=True, above=above, below=below, most_levels=levels)
            (estimates if any(extents) else of_one_level).append((float(bound), plan))
        yield
    # A ball of one level is little more than a large component, and such balls would crowd out all others.
    plans = _favourites(estimates + sorted(of_one_level)[-1:], _BALL_PLANS)
    if best.kind == "path":
        plans += [_turned_round(dag, colour, plan) for plan in plans]
    # The last anchor is the weakest, and often costs more than it holds in place.
    return plans + [plan._replace(anchors=plan.anchors[:-1]) for plan in plans if len(plan.anchors) > 2]


def scan_waists(best: Incumbent, colour: Ints, rng: np.random.Generator) -> Generator[None, None, list[Plan]]:
    dag, nodes, estimates = best.dag, _crowded_nodes(best, rng), list[tuple[float, Plan]]()

    def estimate(hub: int) -> Generator[None, None, None]:
        plan = Plan(close_peers(dag, colour, hub, _WAIST_ORBITS), with_orbits=True)
        window = last_window(best, plan, colour, rng)
        solution = first_prices(plan.above, plan.below, window.dag.weight)
        target = max(estimates)[0] if estimates else best.lower
        # The solver stops as soon as it is clear on which side of the best so far this one lies.
        for _ in range(2):
            solution = relax(
                window, solution, Goal(max(float(target), 1.1 * solution.bound), best.stop), plan.most_levels
            )
            yield
            if solution.bound < _WORTH_TRYING * target:
                break
        estimates.append((solution.bound, plan))

    hubs = _hubs_by_depth(dag, nodes, _STRETCHES)
    for hub in hubs:
        yield from estimate(hub)
    if (stride := np.ptp(dag.depth[nodes]) / _STRETCHES) > 1:
        centre = dag.depth[max(estimates)[1].anchors[0]]
        for hub in _hubs_by_depth(dag, nodes[np.abs(dag.depth[nodes] - centre) < stride], _FINER_STRETCHES):
            if hub not in hubs:
                yield from estimate(hub)
    return _favourites(estimates, _WAIST_PLANS)


def _crowded_nodes(best: Incumbent, rng: np.random.Generator) -> Ints:
    """In the component of a widest block, the nodes of the blocks that reach the lower bound."""
    component, layout = best.dag.component, best.layout
    is_crowded = layout.loads[layout.block_of] >= min(best.lower, layout.width)
    return np.flatnonzero(is_crowded & (component == component[layout.widest_node(rng)]))


def _hubs_by_depth(dag: Dag, nodes: Ints, stretches: int) -> list[int]:
    """For each stretch of depths, the node that drags most others along."""
    depth = dag.depth[nodes].astype(np.int64)
    stretch = (depth - depth.min()) * stretches // (np.ptp(depth) + 1)
    order = np.lexsort((-depth, -dag.pull[nodes], stretch))
    return nodes[order[np.unique(stretch[order], return_index=True)[1]]].tolist()


def _turned_round(dag: Dag, colour: Ints, plan: Plan) -> Plan:
    anchors = close_peers(dag, colour, plan.anchors[0], _BALL_ORBITS, is_deepest=False)
    return plan._replace(anchors=anchors, is_deepest=False, above=1, below=plan.above + plan.below)


def _favourites(estimates: list[tuple[float, Plan]], count: int) -> list[Plan]:
    ranked = sorted(estimates, reverse=True)[:count]
    return [plan for estimate, plan in ranked if estimate >= _WORTH_TRYING * ranked[0][0]]
