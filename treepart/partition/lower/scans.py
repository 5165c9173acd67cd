"""Scanning a graph from top to bottom for the depths at which an extreme anchor bounds best.

Random plans need many tries to hit these depths, and on a large graph each try takes seconds. So each depth
gets two quick estimates instead. A ball tells how well many priced levels would do, which suits graphs that
branch often. A few flows tell how well four levels do, which suits long graphs with a waist.
"""

from collections.abc import Generator, Iterator

import numpy as np

from treepart.arrays import Ints
from treepart.partition.incumbent import Incumbent
from treepart.partition.levels.condensation import Dag
from treepart.partition.lower.balls import densest_run
from treepart.partition.lower.case import equal_prices
from treepart.partition.lower.peers import close_peers
from treepart.partition.lower.placement import Plan, last_window
from treepart.partition.lower.plans import MOST_FRESH_NODES
from treepart.partition.lower.prices import Goal
from treepart.partition.lower.relaxation import relax

_STRETCHES, _FINER_STRETCHES = 14, 6
"""The depths are cut into this many stretches, and those around the best into the second number."""
_BALL_ORBITS, _WAIST_ORBITS = 4, 3
"""More raise the bound a little, but each is a case of its own."""
_BALL_PLANS, _WAIST_PLANS = 4, 2
_WORTH_TRYING = 0.7
"""A plan whose estimate is below this share of the best of its sort is not passed on."""
_PRICED_SHARE = 0.5
"""A ball counts only nodes that cannot leave it, so it spans about twice the levels that get a price."""
_MOST_LEVELS = 28
"""A longer ball lies in a long graph, where so many levels take seconds a flow and a waist does better."""
_WAIST_LEVELS = 4


def scanned_plans(best: Incumbent, colour: Ints, rng: np.random.Generator) -> Iterator[Plan | None]:
    """One estimate a step, and the plans that they favour. Nodes of one `colour` are taken for an orbit."""
    dag, layout = best.dag, best.layout
    crowded = layout.loads[layout.block_of] >= best.lower
    nodes = np.flatnonzero(crowded & (dag.component == dag.component[layout.widest_node(rng)]))
    scan = _Scan(best, colour, rng)
    hubs = _hubs_by_depth(dag, nodes, _STRETCHES)
    # The relaxation gains far more on a ball where the anchors hold many nodes in place.
    usual_pull = np.median(dag.pull[hubs])
    balls = yield from scan.balls([hub for hub in hubs if dag.pull[hub] >= usual_pull])
    plans = _favourites(balls, _BALL_PLANS)
    # In a tree, only the deepest node's spine is sure to pass through the blocks of its neighbours.
    if best.kind == "path":
        plans += [_turned_round(dag, colour, plan) for plan in plans]
    yield from plans
    # The last anchor is the weakest, and often costs more than it holds in place.
    yield from (plan._replace(anchors=plan.anchors[:-1]) for plan in plans if len(plan.anchors) > 2)
    waists = yield from scan.waists(hubs)
    stride = np.ptp(dag.depth[nodes]) / _STRETCHES
    if stride > 1:
        centre = dag.depth[max(waists)[1].anchors[0]]
        near = _hubs_by_depth(dag, nodes[np.abs(dag.depth[nodes] - centre) < stride], _FINER_STRETCHES)
        waists += yield from scan.waists([hub for hub in near if hub not in hubs])
    yield from _favourites(waists, _WAIST_PLANS)


def _hubs_by_depth(dag: Dag, nodes: Ints, stretches: int) -> list[int]:
    """For each stretch of depths, the node that drags most others along."""
    depth = dag.depth[nodes].astype(np.int64)
    stretch = (depth - depth.min()) * stretches // (np.ptp(depth) + 1)
    order = np.lexsort((-depth, -dag.pull[nodes], stretch))
    return nodes[order[np.unique(stretch[order], return_index=True)[1]]].tolist()


def _turned_round(dag: Dag, colour: Ints, plan: Plan) -> Plan:
    anchors = close_peers(dag, colour, plan.anchors[0], False, _BALL_ORBITS)
    return plan._replace(anchors=anchors, is_deepest=False, above=1, below=plan.above + plan.below)


def _favourites(estimates: list[tuple[float, Plan]], count: int) -> list[Plan]:
    ranked = sorted(estimates, reverse=True)[:count]
    return [plan for estimate, plan in ranked if estimate >= _WORTH_TRYING * ranked[0][0]]


_Estimates = Generator[None, None, list[tuple[float, Plan]]]


class _Scan:
    def __init__(self, best: Incumbent, colour: Ints, rng: np.random.Generator) -> None:
        self._best, self._colour, self._rng = best, colour, rng

    def balls(self, hubs: list[int]) -> _Estimates:
        estimates = []
        for hub in hubs:
            plan = self._plan(hub, _BALL_ORBITS)
            whole = plan._replace(most_nodes=int(self._best.dag.bulk.sum()))
            bound, *extents = densest_run(last_window(self._best, whole, self._colour, self._rng))
            above, below = (max(round(_PRICED_SHARE * extent), min(extent, 2)) for extent in extents)
            levels = 2 * (above + below + 1)
            if levels <= _MOST_LEVELS:
                estimates.append((float(bound), plan._replace(above=above, below=below, most_levels=levels)))
            yield
        return estimates

    def waists(self, hubs: list[int]) -> _Estimates:
        best, estimates = self._best, list[tuple[float, Plan]]()
        for hub in hubs:
            plan = self._plan(hub, _WAIST_ORBITS)
            window = last_window(best, plan, self._colour, self._rng)
            solution = equal_prices(-plan.above, plan.above + plan.below + 1, window.dag.weight)
            target = max(estimates)[0] if estimates else best.lower
            # The solver stops as soon as it is clear on which side of the best so far this one lies.
            for _ in range(2):
                solution = relax(
                    window, solution, Goal(max(float(target), 1.1 * solution.bound)), _WAIST_LEVELS
                )
                yield
                if solution.bound < _WORTH_TRYING * target:
                    break
            estimates.append((solution.bound, plan))
        return estimates

    def _plan(self, hub: int, count: int) -> Plan:
        anchors = close_peers(self._best.dag, self._colour, hub, True, count)
        return Plan(anchors, True, True, 1, 1, _WAIST_LEVELS, MOST_FRESH_NODES)
