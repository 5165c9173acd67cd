"""What proves a lower bound on tree width: a minor, and an argument about it."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from treepart.arrays import Ints, Mask, offsets


class Evidence(NamedTuple):
    bound: int
    argument: str
    """"degree", "exhaustive" or "flow"."""
    branch_of: Ints
    """The minor's vertex for each of the graph's, or -1."""
    details: Mapping[str, list[int]]

    def in_supergraph(self, keep: Mask) -> "Evidence":
        """The same minor in a graph that has at least these edges on the vertices `keep`."""
        branch_of = np.full(len(keep), -1, np.int32)
        branch_of[keep] = self.branch_of
        return self._replace(branch_of=branch_of)

    def to_json(self) -> dict[str, Any]:
        vertices = np.argsort(self.branch_of, kind="stable").tolist()
        starts = offsets(np.bincount(self.branch_of + 1))[1:].tolist()
        branch_sets = [vertices[start:stop] for start, stop in pairwise(starts)]
        return {"argument": self.argument, "bound": self.bound, "branch_sets": branch_sets, **self.details}
