"""Small random graphs, and their widths by trying every set partition."""

import random
from functools import cache

import numpy as np
from hypothesis import strategies as st

from treepart.graph import Graph


def graph_of(size, edges):
    return Graph.from_edges(size, *np.array(list(edges), int).reshape(-1, 2).T)


def random_edges(seed, most=8):
    """Mostly acyclic, since a cycle collapses to one node; often disconnected or with several sources."""
    rng = random.Random(seed)
    size, density = rng.randint(max(most - 3, 1), most), rng.choice([0.2, 0.3, 0.45, 0.6])
    order = rng.sample(range(size), size)
    pairs = [(a, b) for a in range(size) for b in range(size) if a != b]
    return size, tuple((order[a], order[b]) for a, b in pairs if rng.random() < (density if a < b else 0.03))


@st.composite
def small_graphs(draw):
    size = draw(st.integers(1, 7))
    pairs = st.tuples(st.integers(0, size - 1), st.integers(0, size - 1))
    forward = {tuple(sorted(pair)) for pair in draw(st.lists(pairs, min_size=size - 1, max_size=14))}
    return size, tuple(sorted(forward | set(draw(st.lists(pairs, max_size=1)))))


def layered_edges(seed, size):
    """Too large for brute force, with edges that skip ahead so that the layerings are not the best."""
    rng = random.Random(seed)
    edges = {(rng.randrange(max(0, head - 5), head), head) for head in range(1, size) if rng.random() < 0.95}
    edges |= {(tail, min(tail + rng.randint(1, 7), size - 1)) for tail in rng.sample(range(size), size // 2)}
    edges |= {(head, tail) for tail, head in sorted(edges) if rng.random() < 0.04}
    return size, tuple(sorted(edges))


def shape_of(block_of, edges):
    """Whether the quotient is a forest of paths ("path"), another forest ("tree"), or neither (None)."""
    parent = {}
    for tail, head in edges:
        above, below = block_of[tail], block_of[head]
        if above != below and parent.setdefault(below, above) != above:
            return None
    for block in parent:
        for _ in range(len(parent) + 1):
            block = parent.get(block)
        if block is not None:
            return None
    return "path" if len(set(parent.values())) == len(parent) else "tree"


@cache
def _set_partitions(size):
    if size == 0:
        return [()]
    return [
        (*rest, block) for rest in _set_partitions(size - 1) for block in range(max(rest, default=-1) + 2)
    ]


@cache
def _by_width(size):
    return sorted((max(map(blocks.count, blocks)), blocks) for blocks in _set_partitions(size))


@cache
def true_width(size, edges, kind):
    return next(width for width, blocks in _by_width(size) if shape_of(blocks, edges) in (kind, "path"))


def assert_valid(partition, size, edges):
    """Check a partition of a graph on 0..size-1 through its public fields alone."""
    assert sorted(state for block in partition.blocks for state in block) == list(range(size))
    block_of = {state: index for index, block in enumerate(partition.blocks) for state in block}
    assert shape_of(block_of, edges) in (partition.kind, "path")
    crossing = {(block_of[tail], block_of[head]) for tail, head in edges if block_of[tail] != block_of[head]}
    assert crossing == {(above, below) for below, above in enumerate(partition.parent) if above is not None}
    assert partition.width == max(map(len, partition.blocks), default=0)


def symmetric_edges(seed, copies, size):
    """Copies of a random graph below one source, with random edges from each copy to the next in a ring."""
    rng = random.Random(seed)
    pairs = [(a, b) for a in range(size) for b in range(a + 1, size)]
    within, across = ([pair for pair in pairs if rng.random() < odds] for odds in (0.5, 0.35))
    edges = {(0, 1 + copy * size) for copy in range(copies)}
    for copy in range(copies):
        here, there = 1 + copy * size, 1 + (copy + 1) % copies * size
        edges |= {(here + a, here + b) for a, b in within} | {(here + a, there + b) for a, b in across}
    return 1 + copies * size, tuple(sorted(edges))


def coin_edges(coins):
    """Coins are tossed in any order, so the graph branches everywhere and its branches share descendants."""
    states, places = range(3**coins), [3**coin for coin in range(coins)]
    tosses = ((state, place) for state in states for place in places if state // place % 3 == 0)
    return len(states), tuple((state, state + side * place) for state, place in tosses for side in (1, 2))


def branching_edges(seed, size):
    """A random tree in which many nodes have further parents, so that it has many sinks."""
    rng = random.Random(seed)
    edges = {
        (rng.randrange(head // 2 + 1), head) for head in range(1, size) for _ in range(rng.randint(1, 3))
    }
    return size, tuple(sorted(edge for edge in edges if edge[0] != edge[1]))
