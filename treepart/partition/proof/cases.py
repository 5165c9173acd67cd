"""Checking the case splits of a relaxation: that they cover all partitions, and that each proves the bound.

Take the orbits of the anchors under the symmetries. In any partition, some node of these orbits lies deepest;
among several, take one of the earliest orbit. A symmetry maps it to its anchor, and the partition to one that
is just as wide. So it suffices to consider, for each anchor, the partitions in which it lies on level 0, no
node of any orbit lies deeper, and those of the earlier orbits lie higher. Likewise for the highest node.

In *flattened* levels, each subtree that hangs from the spine is put on the level of its root. That keeps the
spine's blocks, and only lifts nodes. So all ranges still hold, if the anchor is the deepest and on the spine.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

from treepart.arrays import Ints, Mask
from treepart.errors import CheckError
from treepart.partition.proof import fields
from treepart.partition.proof.components import Components, Spine
from treepart.partition.proof.priced_levels import proven_width

_MOST_PRICES = 128
_MOST_PRICED_STATES = 2**56
"""States times the sum of the prices. Below this, no sum of costs overflows 64 bits."""


def check_cases(
    graph: Components, node_of: Ints, is_tree: bool, evidence: dict[str, Any], bound: int
) -> None:
    """Raise CheckError unless the evidence of a relaxation proves `bound`."""
    records = fields.records(evidence, "anchors")
    if not records:
        raise CheckError("the evidence for its lower bound has no anchor")
    anchors = [int(node_of[fields.whole_number(record, "anchor", 0, len(node_of) - 1)]) for record in records]
    orbit_of = _orbits(graph, node_of, fields.records(evidence, "symmetries"))
    is_deepest = fields.one_of(evidence, "extreme", ("deepest", "highest")) == "deepest"
    if not isinstance(is_flat := evidence.get("flattened", False), bool):
        raise fields.malformed("flattened", "true or false")
    ranges = _ranges(graph, anchors, orbit_of, is_deepest)
    for record, anchor, (low, high) in zip(records, anchors, ranges, strict=True):
        tip = int(node_of[fields.whole_number(record, "tip", 0, len(node_of) - 1)])
        spine = Spine(graph, is_tree, tip, low)
        if is_flat and not (is_deepest and spine.on_level(0)[anchor]):
            raise CheckError("its lower bound flattens the levels, without a deepest anchor on the spine")
        _check_anchor(spine, high, node_of, record, bound, is_flat=is_flat)


def _orbits(graph: Components, node_of: Ints, symmetries: list[dict[str, Any]]) -> Ints:
    nodes = np.arange(graph.size)
    edges, mappings = np.sort(graph.tails * graph.size + graph.heads), [nodes]
    for number, record in enumerate(symmetries):
        states, images = (fields.whole_numbers(record, key, len(node_of) - 1) for key in ("states", "images"))
        if len(states) != len(images):
            raise fields.malformed("images", 'as long as "states"')
        mapping = nodes.copy()
        mapping[node_of[states]] = node_of[images]
        if not (
            np.array_equal(np.sort(mapping), nodes)
            and np.array_equal(graph.weight[mapping], graph.weight)
            and np.array_equal(np.sort(mapping[graph.tails] * graph.size + mapping[graph.heads]), edges)
        ):
            raise CheckError(
                f"in the evidence for its lower bound, symmetry {number} is not one of the graph"
            )
        mappings.append(mapping)
    ends = np.tile(nodes, len(mappings)), np.concatenate(mappings)
    return csgraph.connected_components(csr_array((np.ones(len(ends[0])), ends)), directed=False)[1]


def _ranges(
    graph: Components, anchors: list[int], orbit_of: Ints, is_deepest: bool
) -> Iterator[tuple[Ints, Ints]]:
    """For each anchor's case, the least and the greatest level of each node."""
    most_levels_beyond = graph.most_levels_below if is_deepest else graph.most_levels_above

    def beyond_orbits_of(nodes: list[int]) -> Ints:
        return most_levels_beyond(np.flatnonzero(np.isin(orbit_of, orbit_of[nodes])))

    beyond_all = beyond_orbits_of(anchors)
    for index, anchor in enumerate(anchors):
        beyond = np.minimum(beyond_all, beyond_orbits_of(anchors[:index]) - 1) if index else beyond_all
        yield (
            (-graph.most_levels_above(anchor), beyond)
            if is_deepest
            else (-beyond, graph.most_levels_below(anchor))
        )


def _check_anchor(
    spine: Spine, high: Ints, node_of: Ints, record: dict[str, Any], bound: int, *, is_flat: bool
) -> None:
    """Walk through one anchor's cases, which are listed in preorder. Only the window's nodes take part."""
    inside = _window(spine.graph, node_of, record)
    window, place_of = spine.graph.part(inside), np.cumsum(inside) - 1
    known = cache(lambda level: spine.on_level(level)[inside])
    pending = [(spine.low[inside], high[inside])]
    for number, case in enumerate(fields.records(record, "cases")):
        name = f"case {number} of anchor {record['anchor']}"
        if not pending:
            raise CheckError(f"in the evidence for its lower bound, {name} belongs to no split")
        (low, high), level = pending.pop(), fields.whole_number(case, "level")
        if "split" in case:
            node = node_of[fields.whole_number(case, "split", 0, len(node_of) - 1)]
            if not inside[node]:
                raise CheckError(
                    f"in the evidence for its lower bound, {name} splits a state outside the window"
                )
            pending.append((np.maximum(low, level + 1 - window.most_levels_above(place_of[node])), high))
            pending.append((low, np.minimum(high, level + window.most_levels_below(place_of[node]))))
        elif (low <= high).all():  # else no partition falls under this case
            prices = _prices(case, len(node_of))
            joined = [
                window.sharing_a_block(known(each) | (is_flat & (low > each)), low >= each)
                if spine.is_tree
                else known(each)
                for each in range(level, level + len(prices))
            ]
            proven = proven_width(window, low, high, level, prices, np.column_stack(joined), is_flat=is_flat)
            if proven < bound:
                raise CheckError(f"the evidence for its lower bound {bound} proves only {proven} in {name}")
    if pending:
        raise CheckError(f"the evidence for its lower bound leaves out cases of anchor {record['anchor']}")


def _window(graph: Components, node_of: Ints, record: dict[str, Any]) -> Mask:
    ends = fields.whole_numbers(record, "window", len(node_of))
    if not len(ends) or len(ends) % 2 or (np.diff(ends) <= 0).any():
        raise fields.malformed("window", "an ascending list with the start and the end of each run of states")
    inside = np.zeros(graph.size, np.bool_)
    inside[node_of[np.searchsorted(ends, np.arange(len(node_of)), side="right") % 2 == 1]] = True
    return inside


def _prices(case: dict[str, Any], num_states: int) -> Ints:
    prices = fields.whole_numbers(case, "prices")
    if len(prices) > _MOST_PRICES or not 0 < int(prices.sum()) * num_states < _MOST_PRICED_STATES:
        raise fields.malformed("prices", f"at most {_MOST_PRICES} numbers with a positive, moderate sum")
    return prices
