"""A picture of a tree decomposition."""

import heapq
from pathlib import Path

import numpy as np

from treepart.errors import InputError
from treepart.graph import Graph
from treepart.report import graphviz, pictures, style
from treepart.treewidth.bags import Bags
from treepart.treewidth.undirected import undirected

_MOST_BAGS = 60
"""More are illegible on a page."""
_MOST_NAMES, _NAMES_IN_A_LINE = 16, 4


def image(graph: Graph, bags: Bags, caption: str, path: Path) -> bytes:
    pictures.require_drawable(path)
    source, image_format = _as_dot(graph, bags, caption), path.suffix.lower()[1:]
    picture = source.encode() if image_format == "dot" else graphviz.render(source, image_format)
    if picture is None:
        raise InputError("Graphviz gave no picture; draw to a .dot file", str(path))
    return picture


def _as_dot(graph: Graph, bags: Bags, caption: str) -> str:
    """The tree, hung from a widest bag. Of a large one, the largest bags that are connected to that."""
    sizes, tree = np.diff(bags.bag_start), undirected(bags.num_bags, *bags.links.T)
    statements, waiting, shown = (
        ['node [shape=box, style="filled,rounded"]'],
        [(0, int(sizes.argmax()), -1)],
        0,
    )
    while waiting and shown < _MOST_BAGS:
        _, bag, parent = heapq.heappop(waiting)
        line, fill = (
            (style.ORANGE, style.PALE_ORANGE) if sizes[bag] > bags.width else (style.BLUE, style.PALE_BLUE)
        )
        statements.append(f'{bag} [label={_label(graph, bags, bag)}, color="{line}", fillcolor="{fill}"]')
        statements += [f"{parent} -> {bag} [dir=none]"] * (parent >= 0)
        for other in tree.indices[tree.indptr[bag] : tree.indptr[bag + 1]].tolist():
            if other != parent:
                heapq.heappush(waiting, (-sizes[other], other, bag))
        shown += 1
    part = [f"{shown} of its {bags.num_bags:,} bags, around a widest one"] if waiting else []
    return graphviz.digraph("bags", [caption, *part], ["rankdir=LR", *statements])


def _label(graph: Graph, bags: Bags, bag: int) -> str:
    members = bags.members[bags.bag_start[bag] : bags.bag_start[bag + 1]]
    if len(members) > _MOST_NAMES:
        return graphviz.label([style.counted(len(members), "state")])
    names = [style.shortened(name, 20) for name in graph.names[members].tolist()]
    return graphviz.label(
        ", ".join(names[i : i + _NAMES_IN_A_LINE]) for i in range(0, len(names), _NAMES_IN_A_LINE)
    )
