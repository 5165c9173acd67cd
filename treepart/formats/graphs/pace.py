"""The undirected graphs of the PACE challenge (.gr), with vertices from 1."""

import numpy as np

from treepart.formats.assemble import require_plausible_size
from treepart.formats.explicit.columns import require_count
from treepart.formats.explicit.labels import require_states
from treepart.formats.graphs.plain import both_ways, graph_model
from treepart.model import Model
from treepart.text.decoding import Text
from treepart.text.fields import blocks, header_count


def read_pace(text: Text) -> Model:
    header = text.first("c")
    assert header is not None
    num_vertices = header_count(text, header, header.fields[2], "vertices")
    edges: list[tuple[int, int]] = []
    for block in blocks(text.after(header), comment=b"c"):
        block.require(block.width == 2, "two vertices")
        ends = (require_states(block, block.integers(k, "vertex"), 1, num_vertices).tolist() for k in (0, 1))
        edges += zip(*ends, strict=True)
    require_count(text, header, "edges", header_count(text, header, header.fields[3], "edges"), len(edges))
    require_plausible_size(num_vertices, len(edges), text.name)
    pairs = np.array(both_ways(text.name, edges), np.int32).reshape(-1, 2)
    return graph_model(text.name, np.arange(1, num_vertices + 1), pairs[:, 0], pairs[:, 1])
