"""Narrow decompositions from goatd.

goatd can overrun its budget and cannot be interrupted, so it runs in a child process that reports
each improvement and is killed once it is no longer needed.
"""

import contextlib
import logging
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Generator
from pathlib import Path

import numpy as np
from scipy.sparse import csgraph

from treepart.arrays import Ints, offsets
from treepart.budget import Budget
from treepart.graph import Graph
from treepart.treewidth.decomposition import TreeDecomposition

_POLL_SECONDS = 0.02
# Run by its path, so that it starts without importing numpy.
_CHILD = Path(__file__).with_name("goatd_child.py")


def narrower_decompositions(
    size: int, edges: Ints, width: int, budget: Budget, seed: int
) -> Generator[TreeDecomposition, None, None]:
    """Yield ever narrower decompositions below `width`, unvalidated, until closed or out of time."""
    request = size, edges.astype(np.intc).tobytes(), width, budget.remaining(), seed
    found: queue.SimpleQueue[TreeDecomposition | None] = queue.SimpleQueue()
    # Its own session keeps Ctrl-C from the child. It ends by itself when its input is closed.
    child = subprocess.Popen(
        [sys.executable, "-P", _CHILD],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    listener = threading.Thread(target=_converse, args=(child, request, found), daemon=True)
    try:
        listener.start()
        while not budget.expired():
            with contextlib.suppress(queue.Empty):
                if (decomposition := found.get(timeout=_POLL_SECONDS)) is None:
                    _warn_of_failure(child.wait())
                    return
                yield decomposition
    finally:
        child.kill()
        listener.join()
        with contextlib.suppress(OSError), child:  # closes the pipes
            pass


def _converse(
    child: subprocess.Popen[bytes], request: object, found: queue.SimpleQueue[TreeDecomposition | None]
) -> None:
    assert child.stdin and child.stdout
    try:
        pickle.dump(request, child.stdin)
        child.stdin.flush()
        while True:
            sizes, members, links = (np.frombuffer(part, np.intc) for part in pickle.load(child.stdout))
            found.put(TreeDecomposition(offsets(sizes), members, _as_tree(len(sizes), links)))
    except (EOFError, OSError, pickle.UnpicklingError):
        pass  # the child has ended
    finally:
        found.put(None)


def _as_tree(num_bags: int, ends: Ints) -> Ints:
    """Join the trees that goatd gives for the components of a graph."""
    forest = Graph.from_edges(num_bags, ends[::2], ends[1::2])
    roots = np.unique(csgraph.connected_components(forest.matrix(), directed=False)[1], return_index=True)[1]
    return np.concatenate([ends.reshape(-1, 2), np.column_stack([roots[:-1], roots[1:]])])


def _warn_of_failure(code: int) -> None:
    if code != 0:
        logging.getLogger("treepart").warning(
            f"goatd stopped with exit code {code}, so the upper bound on tree width may be weak"
        )
