"""What the graph of an MDP decides, against its definitions by plain sets."""

import random

import networkx as nx
import numpy as np

from treepart.arrays import offsets
from witness.reduce.skeleton import Skeleton


def skeleton_of(choices, leaves):
    rows = [sorted(row) for own in choices for row in own]
    targets = np.array([target for row in rows for target in row], np.int32)
    return Skeleton(
        offsets([len(own) for own in choices]), offsets([len(row) for row in rows]), targets, leaves
    )


def random_choices(seed):
    rng = random.Random(seed)
    size = rng.randint(1, 25)

    def near(node):
        return min(size - 1, max(0, node + rng.randint(-2, 2)))

    choices = [
        [{near(n) for _ in range(rng.randint(1, 3))} for _ in range(rng.randint(1, 3))] for n in range(size)
    ]
    rows = [(node, row) for node, own in enumerate(choices) for row in own]
    ends, usable = (np.array([rng.random() < share for _ in rows]) for share in (0.08, 0.85))
    return skeleton_of(choices, ends), rows, usable


def reaching(rows, ends, usable):
    nodes = set()
    while new := {rows[c][0] for c in usable if ends[c] or rows[c][1] & nodes} - nodes:
        nodes |= new
    return nodes


def test_almost_sure_schedulers():
    for seed in range(300):
        skeleton, rows, usable = random_choices(seed)
        winning, ends = set(range(skeleton.num_nodes)), skeleton.leaves
        for _ in range(skeleton.num_nodes):
            winning = reaching(rows, ends, [c for c in np.flatnonzero(usable) if rows[c][1] <= winning])
        policy = skeleton.almost_surely_toward(ends, usable)
        assert set(np.flatnonzero(policy >= 0)) == winning == reaching(rows, ends, policy[policy >= 0])
        assert all(usable[choice] and rows[choice][1] <= winning for choice in policy[policy >= 0])


def test_end_components():
    for seed in range(150):
        skeleton, rows, usable = random_choices(seed)
        inside, before = set(np.flatnonzero(usable & ~skeleton.leaves)), None
        while inside != before:
            graph = nx.DiGraph([(rows[c][0], target) for c in inside for target in rows[c][1]])
            scc = {node: each for each in nx.strongly_connected_components(graph) for node in each}
            inside, before = {c for c in inside if rows[c][1] <= scc[rows[c][0]]}, inside
        assert set(np.flatnonzero(skeleton.end_component_choices(usable))) == inside


def test_a_long_line_of_gambles_with_pauses_between_them():
    """Each gamble is found to be risky only after the one before it, so plain rounds would never finish."""
    levels = 50_000
    choices = [[{0}], [{1}]]
    for level in range(2, 2 * levels, 2):
        choices += [[{level - 2, level + 2}, {level + 1}], [{level}]]
    choices.append([set()])
    ends = np.arange(3 * levels) == 3 * levels - 1
    policy = skeleton_of(choices, ends).almost_surely_toward(ends, ends | True)
    assert np.flatnonzero(policy >= 0).tolist() == [2 * levels]
