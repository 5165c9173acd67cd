"""Guesses at a good place for a relaxation.

They follow the best partition so far, whose wide blocks show where the graph is hard. The best values of
most choices differ from graph to graph, so they are drawn at random, and the race between the plans decides.
"""

import numpy as np

from treepart.partition.incumbent import Incumbent
from treepart.partition.levels.draws import log_uniform_integer
from treepart.partition.levels.level_ranges import level_ranges, node_near, sink_below, source_above
from treepart.partition.levels.symmetry import Symmetries
from treepart.partition.lower.peers import close_peers
from treepart.partition.lower.placement import MOST_FRESH_NODES, Plan

_SAMPLE = 32
"""The nodes of wide blocks that are compared when choosing an anchor."""
_CHOICE_WORK = 5_000_000
"""Nodes times candidates, when choosing anchors: about a tenth of a second."""
_MOST_FRESH_ORBITS, _MOST_ORBITS = 4, 12
"""Each orbit in the set is a case of its own, so only a plan that has won the race gets many."""
_LEAST_LITERALS, _LITERALS_PER_NODE = 8000, 12
"""The range of a window's size. The largest let a few levels be priced on the whole graph."""
_BLOCKS = (5, 20)
"""On a very wide graph, a window has at least the nodes of this many of the widest blocks."""
_MOST_NODES = 100_000
"""The nodes to which the window of a plan that has won the race may grow. More take too much memory."""
_SLIDING_SHARE, _LONGEST_SLIDE, _SLID_ORBITS = 0.35, 12, 3
"""This share of the variations move the anchors by up to this many steps, and take at least this many."""
_WIDE = 0.9
"""A block with this share of the width counts as wide."""
_FARTHEST_END = 40
"""A source or a sink that is more levels from the widest block holds nothing there in place."""


def fresh_plan(best: Incumbent, symmetries: Symmetries, rng: np.random.Generator) -> Plan:
    """A plan that owes nothing to the earlier ones."""
    dag, draw = best.dag, rng.random()
    heaviest = int(dag.weight.argmax())
    if dag.weight[heaviest] >= max(best.lower / 2, 2) and rng.random() < 0.3:
        return _around(best, heaviest, rng)
    if draw < 0.1:
        return _around(best, node_near(dag, best.promising_anchor, rng), rng)
    if draw < 0.17:
        return _from_an_end(best, rng)
    if draw < 0.3:
        return plan_across_a_waist(best, rng)
    if draw < 0.36:
        return plan_at_the_foot(best, symmetries, rng)
    if draw < 0.58:
        return _around(best, _tightest_node(best, rng), rng)
    return _at_an_extreme(best, symmetries, rng)


def plan_at_a_heavy_node(best: Incumbent) -> Plan | None:
    """The level of a component that fills most of a block alone, and whatever cannot keep off that level."""
    heaviest = int(best.dag.weight.argmax())
    if 2 * best.dag.weight[heaviest] < best.upper:
        return None
    return Plan((heaviest,), above=0, below=0, most_levels=3)


def plan_across_a_waist(best: Incumbent, rng: np.random.Generator) -> Plan:
    """Three levels on the whole graph, at a node with many ancestors and many descendants.

    Neither crowd fits into so few levels, so these must cut every path between the two.
    """

    def smaller_side(anchor: int) -> int:
        low, high = level_ranges(best.dag, anchor)
        return min(best.dag.weight[low >= 0].sum(), best.dag.weight[high <= 0].sum())

    return Plan((max(_hubs(best, _SAMPLE, rng), key=smaller_side),))


def plan_at_the_foot(best: Incumbent, symmetries: Symmetries, rng: np.random.Generator) -> Plan:
    """Three levels on the whole graph, at the deepest of a few nodes near the lower end of the wide blocks.

    All the wide part then lies above the anchor, and cannot escape the priced levels downwards.
    """
    dag, layout = best.dag, best.layout
    wide = np.flatnonzero(layout.loads[layout.block_of] >= _WIDE * layout.width)
    foot = wide[dag.depth[wide] == np.quantile(dag.depth[wide], rng.uniform(0.9, 1), method="lower")]
    anchors = close_peers(dag, symmetries.colour, int(foot[dag.pull[foot].argmax()]), _SLID_ORBITS)
    return Plan(anchors, with_orbits=True)


def varied_plan(
    best: Incumbent, symmetries: Symmetries, plan: Plan, values: list[float], rng: np.random.Generator
) -> Plan:
    """A neighbour of a good plan, given the `values` that its anchors reached."""
    anchors = tuple(anchor for _, anchor in sorted(zip(values, plan.anchors, strict=True), reverse=True))
    plan, draw = plan._replace(anchors=anchors), rng.random()
    if rng.random() < _SLIDING_SHARE:
        return slid_plan(best, symmetries, plan, rng)
    if draw < 0.2:
        return enlarged_plan(best, plan, 2 ** rng.uniform(-1.2, 1.8))
    if draw < 0.35:
        above, below = log_uniform_integer(1, 12, rng), log_uniform_integer(1, 12, rng)
        most_levels = max(round(plan.most_levels * 2 ** rng.uniform(-1, 1)), above + below + 1)
        plan = enlarged_plan(best, plan, min(2 * plan.most_levels / most_levels, 1))
        return plan._replace(above=above, below=below, most_levels=most_levels)
    if draw < 0.45 and len(anchors) > 1:
        return plan._replace(anchors=anchors[:-1])
    if draw < 0.65 and not plan.with_orbits:
        return plan._replace(anchors=(node_near(best.dag, anchors[0], rng),))
    seed = anchors[0] if draw < 0.85 else node_near(best.dag, anchors[0], rng)
    count = min(len(anchors) + int(rng.integers(len(anchors) + 2)), _MOST_ORBITS)
    if best.kind == "path" and rng.random() < 0.2:
        plan = plan._replace(is_deepest=not plan.is_deepest, above=plan.below, below=plan.above)
    anchors = close_peers(best.dag, symmetries.colour, seed, count, is_deepest=plan.is_deepest)
    return plan._replace(anchors=anchors, with_orbits=True)


def neighbouring_plans(best: Incumbent, symmetries: Symmetries, plan: Plan) -> list[Plan]:
    """The plans with one anchor more or less, with the other extreme, and one step further down or up."""
    dag, anchor, count = best.dag, plan.anchors[0], len(plan.anchors)
    turned = plan._replace(is_deepest=not plan.is_deepest, above=plan.below, below=plan.above)
    variants = [(plan, anchor, other) for other in (count + 1, count - 1) if 0 < other <= _MOST_ORBITS]
    variants += [(turned, anchor, count)] if best.kind == "path" else []
    for step in 1, -1:
        beside = (dag.depth == dag.depth[anchor] + step) & (dag.component == dag.component[anchor])
        hub = int((dag.pull * beside).argmax())
        if beside[hub] and 2 * dag.pull[hub] >= dag.pull[anchor]:
            variants.append((plan, hub, max(count, _SLID_ORBITS)))
    return [
        each._replace(
            anchors=close_peers(dag, symmetries.colour, seed, size, is_deepest=each.is_deepest),
            with_orbits=True,
        )
        for each, seed, size in variants
    ]


def slid_plan(best: Incumbent, symmetries: Symmetries, plan: Plan, rng: np.random.Generator) -> Plan:
    """The same window and levels, at the extreme of a few nodes that lie some steps further down or up.

    On a long graph the bound changes smoothly along the way, and is often best where the wide part ends.
    """
    dag, anchor, is_down = best.dag, plan.anchors[0], rng.random() < 0.6
    low, high = level_ranges(dag, anchor)
    related = np.flatnonzero(low >= 0 if is_down else high <= 0)
    aim = dag.depth[anchor] + log_uniform_integer(2, _LONGEST_SLIDE, rng) * (1 if is_down else -1)
    seed = int(related[np.lexsort((-dag.pull[related], np.abs(dag.depth[related] - aim)))[0]])
    count = min(max(len(plan.anchors), _SLID_ORBITS), _MOST_ORBITS)
    anchors = close_peers(dag, symmetries.colour, seed, count, is_deepest=plan.is_deepest)
    return plan._replace(anchors=anchors, with_orbits=True)


def enlarged_plan(best: Incumbent, plan: Plan, factor: float) -> Plan:
    """The same anchors with a window that is `factor` times as large."""
    most_nodes = round(min(plan.most_nodes, int(best.dag.bulk.sum())) * factor) + 1
    return plan._replace(most_nodes=min(most_nodes, _MOST_NODES))


def _sized(
    best: Incumbent, anchors: tuple[int, ...], above: int, below: int, rng: np.random.Generator
) -> Plan:
    """A plan with either many levels or many nodes."""
    most_levels = (above + below + 1) * (1 if rng.random() < 0.25 else log_uniform_integer(1, 3, rng) + 1)
    literals = log_uniform_integer(_LEAST_LITERALS, _LEAST_LITERALS + _LITERALS_PER_NODE * best.dag.size, rng)
    layout = best.layout
    nodes_of_a_block = int(np.count_nonzero(layout.block_of == layout.loads.argmax()))
    most_nodes = max(literals // min(most_levels, 12), nodes_of_a_block * log_uniform_integer(*_BLOCKS, rng))
    return Plan(
        anchors,
        above=above,
        below=below,
        most_levels=most_levels,
        most_nodes=min(most_nodes, MOST_FRESH_NODES),
    )


def _around(best: Incumbent, anchor: int, rng: np.random.Generator) -> Plan:
    return _sized(best, (anchor,), log_uniform_integer(1, 8, rng), log_uniform_integer(1, 8, rng), rng)


def _tightest_node(best: Incumbent, rng: np.random.Generator) -> int:
    """A well-connected node of a wide block that leaves the other nodes of such blocks little play."""
    wide = [best.wide_node(rng) for _ in range(_SAMPLE)]

    def play(anchor: int) -> float:
        low, high = level_ranges(best.dag, anchor)
        return float(np.sqrt(high[wide].astype(float) - low[wide]).sum())

    return min(_hubs(best, log_uniform_integer(2, _SAMPLE, rng), rng), key=play)


def _hubs(best: Incumbent, count: int, rng: np.random.Generator) -> list[int]:
    """Up to `count` nodes of wide blocks, with a preference for those that drag many others along."""
    sample = {best.wide_node(rng) for _ in range(log_uniform_integer(_SAMPLE, 16 * _SAMPLE, rng))}
    count = min(count, 1 + _CHOICE_WORK // (2 * best.dag.size))
    return sorted(sample, key=best.dag.pull.__getitem__, reverse=True)[:count]


def _from_an_end(best: Incumbent, rng: np.random.Generator) -> Plan:
    """From a source or a sink to beyond a widest block: a poor bound at first, but a few splits may do."""
    layout, from_top = best.layout, rng.random() < 0.5
    wide = layout.widest_node(rng)
    anchor = (source_above if from_top else sink_below)(best.dag, wide, rng)
    extent = abs(int(layout.level[wide] - layout.level[anchor])) + 4
    if extent > _FARTHEST_END:
        return _around(best, wide, rng)
    return _sized(best, (anchor,), *((0, extent) if from_top else (extent, 0)), rng)


def _at_an_extreme(best: Incumbent, symmetries: Symmetries, rng: np.random.Generator) -> Plan:
    """The deepest or the highest node of a few orbits of well-connected nodes."""
    dag, is_deepest = best.dag, best.kind == "tree" or rng.random() < 0.5
    sample = (best.wide_node(rng) for _ in range(log_uniform_integer(4, 4 * _SAMPLE, rng)))
    hubs = sorted(sample, key=dag.pull.__getitem__, reverse=True)
    seed = hubs[0]
    if is_deepest and rng.random() < 0.6:  # the lower a set lies, the more ancestors it holds in place
        seed = max((hub for hub in hubs if 2 * dag.pull[hub] >= dag.pull[seed]), key=dag.depth.__getitem__)
    anchors = close_peers(
        dag, symmetries.colour, seed, log_uniform_integer(1, _MOST_FRESH_ORBITS, rng), is_deepest=is_deepest
    )
    extent = log_uniform_integer(3, 8, rng)
    above, below = (extent, 1) if is_deepest else (1, extent)
    return _sized(best, anchors, above, below, rng)._replace(is_deepest=is_deepest, with_orbits=True)
