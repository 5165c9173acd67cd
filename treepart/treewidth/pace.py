"""The text formats of the PACE challenge: `.gr` for graphs, `.td` for tree decompositions.

Vertex i + 1 is the graph's i-th. Unless that is the user's state i, comments name the states.
"""

import json
import re
from contextlib import suppress
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from treepart.arrays import Ints, offsets
from treepart.errors import printable
from treepart.graph import Graph
from treepart.text.decoding import Line, Text, quoted
from treepart.text.fields import header_count
from treepart.treewidth.bags import Bags

_GOAL = "c treepart goal "
"""A comment that starts so names, as a JSON string, the goal whose relevant graph is decomposed."""
_NUMBER = re.compile("[0-9]{1,18}")


class SavedBags(NamedTuple):
    bags: Bags
    num_vertices: int
    goal: str | None


def graph_text(graph: Graph) -> str:
    r"""The undirected graph as `.gr`.

    Examples
    --------
    >>> graph_text(Graph.from_edges(2, np.array([0, 1]), np.array([1, 0])))
    'p tw 2 1\n1 2\n'
    """
    tails, heads = graph.edges()
    simple = Graph.from_edges(graph.num_vertices, np.minimum(tails, heads), np.maximum(tails, heads))
    edges = np.column_stack(simple.edges())
    names = graph.names.tolist()
    legend = [] if names == list(range(len(names))) else enumerate(names, 1)
    comments = "".join(f"c vertex {vertex} is state {printable(name)}\n" for vertex, name in legend)
    return f"{comments}p tw {graph.num_vertices} {len(edges)}\n{_pairs(edges)}"


def decomposition_text(graph: Graph, decomposition: Bags, goal: str | None = None) -> str:
    r"""A decomposition of `graph` as `.td`.

    Examples
    --------
    >>> graph = Graph.from_edges(2, np.array([0]), np.array([1]))
    >>> decomposition_text(graph, Bags(np.array([0, 2]), np.arange(2), np.empty((0, 2), int)))
    's td 1 2 2\nb 1 1 2\n'
    """
    members = (decomposition.members + 1).tolist()
    spans = enumerate(pairwise(decomposition.bag_start.tolist()), 1)
    bags = "".join(f"b {' '.join(map(str, [bag, *members[start:stop]]))}\n" for bag, (start, stop) in spans)
    largest = np.diff(decomposition.bag_start).max()
    comment = "" if goal is None else f"{_GOAL}{json.dumps(goal)}\n"
    header = f"s td {decomposition.num_bags} {largest} {graph.num_vertices}\n"
    return comment + header + bags + _pairs(decomposition.links)


def read_decomposition(text: Text) -> SavedBags:
    """Read a `.td` file. Whether its bags decompose a graph is for the checker to say."""
    lines = text.lines("c")
    header = next(lines, None)
    if header is None or header.fields[:2] != ["s", "td"] or len(header.fields) != 5:
        found = "nothing" if header is None else quoted(header.content)
        raise text.error(
            f"expected a header such as 's td BAGS LARGEST VERTICES', found {found}", header or 1
        )
    num_bags, largest, size = (
        header_count(text, header, field, what)
        for field, what in zip(header.fields[2:], ("bags", "vertices in a bag", "vertices"), strict=True)
    )
    bags, links = dict[int, list[int]](), list[list[int]]()
    for line in lines:
        fields = line.fields
        if fields[0] == "b" and len(fields) > 1:
            (bag,), members = (
                _numbers(text, line, fields[1:2], "bag", num_bags),
                _numbers(text, line, fields[2:], "vertex", size),
            )
            if bags.setdefault(bag, members) is not members:
                raise text.error(f"bag {bag} is given twice", line)
            if len(set(members)) < len(members):
                raise text.error(f"bag {bag} holds a vertex twice", line)
            if len(members) > largest:
                raise text.error(
                    f"bag {bag} has {len(members)} vertices, but the header allows {largest}", line
                )
        elif len(fields) == 2 and fields[0] != "s":
            links.append(_numbers(text, line, fields, "bag", num_bags))
        else:
            raise text.error(f"expected a bag or a link between two bags, found {quoted(line.content)}", line)
    if len(bags) < num_bags:
        raise text.error(f"the header announces {num_bags} bags, but there are {len(bags)}", header)
    ordered = [bags[bag] for bag in sorted(bags)] or [[]]
    sizes = np.array(list(map(len, ordered)))
    if sizes.max() < largest:
        raise text.error(
            f"the header announces a bag of {largest} vertices, but the largest has {sizes.max()}", header
        )
    vertices = np.fromiter(chain.from_iterable(ordered), np.int64) - 1
    found_bags = Bags(offsets(sizes), vertices, np.array(links, np.int64).reshape(-1, 2) - 1)
    return SavedBags(found_bags, size, _goal(text))


def _numbers(text: Text, line: Line, fields: list[str], what: str, most: int) -> list[int]:
    for field in fields:
        if not _NUMBER.fullmatch(field) or not 1 <= int(field) <= most:
            raise text.error(f"a {what} must be a whole number from 1 to {most}, not {quoted(field)}", line)
    return list(map(int, fields))


def _goal(text: Text) -> str | None:
    first = text.first()
    if first is None or not first.content.startswith(_GOAL):
        return None
    with suppress(ValueError):
        if (written := first.content.removeprefix(_GOAL)).startswith('"'):
            return str(json.loads(written))
    raise text.error("the goal must be one text in double quotes", first)


def _pairs(pairs: Ints) -> str:
    return "%d %d\n" * len(pairs) % tuple((pairs + 1).ravel().tolist())
