"""The program that runs goatd for `treepart.treewidth.search`. It imports nothing of treepart."""

import os
import pickle
import sys
import threading
import time
from array import array
from collections.abc import Iterator
from itertools import chain, count
from typing import Any

import goatd

# The portfolio takes twice its budget, and its answer must still be sent.
_PORTFOLIO_SHARE = 0.42
_LONGEST_PORTFOLIO_SECONDS = 8.0
_SHORTEST_SECONDS = 0.01


def _attempts(deadline: float, seed: int) -> Iterator[dict[str, Any]]:
    """goatd's options, quick ones first, since they often meet the lower bound."""

    def milliseconds(share: float, most: float) -> int:
        return max(1, int(1000 * min(share * (deadline - time.monotonic()), most)))

    yield {"order": "mindegree", "seed": seed, "budget_ms": milliseconds(0.2, 60)}
    yield {"order": "minfill", "seed": seed, "budget_ms": milliseconds(0.1, 60)}
    yield {"seed": seed, "budget_ms": milliseconds(0.05, 0.05)}
    yield {"order": "flowcutter", "budget_ms": milliseconds(0.2, 60)}
    for turn in count():
        if deadline - time.monotonic() < _SHORTEST_SECONDS:
            return
        yield {"seed": seed + turn, "budget_ms": milliseconds(_PORTFOLIO_SHARE, _LONGEST_PORTFOLIO_SECONDS)}


def _send(decomposition: goatd.TreeDecomposition) -> None:
    bags = decomposition.bags
    parts = map(len, bags), chain.from_iterable(bags), chain.from_iterable(decomposition.edges)
    pickle.dump([array("i", part).tobytes() for part in parts], sys.stdout.buffer)
    sys.stdout.buffer.flush()


def _exit_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def main() -> None:
    size, packed_edges, width, seconds, seed = pickle.load(sys.stdin.buffer)
    deadline = time.monotonic() + seconds
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    ends = array("i", packed_edges)
    graph = goatd.Graph(size, list(zip(ends[::2], ends[1::2], strict=True)))
    for options in _attempts(deadline, seed):
        try:
            decomposition = goatd.decompose(graph, **options)
        except goatd.Error:  # too large for this method; another may still do
            continue
        if decomposition.treewidth < width:
            width = decomposition.treewidth
            _send(decomposition)


if __name__ == "__main__":
    main()
