import json
import random

import networkx as nx
import pytest

import treepart
from tests.partition.truth import random_edges, shape_of
from treepart.errors import CheckError, InputError
from treepart.partition.check import check_partition

FORK = treepart.load(nx.DiGraph([(0, 1), (0, 2), (1, 3), (2, 3), (0, 4)]))


def hand_made(**changes):
    blocks = {"blocks": [[3], [1, 2], [4], [0]], "parent": [1, 3, 3, None]}
    return {"format": "treepart-partition", "format_version": 1} | blocks | changes


def model_of(size, edges):
    graph = nx.empty_graph(size, nx.DiGraph)
    graph.add_edges_from(edges)
    return treepart.load(graph)


def test_a_hand_made_file_needs_only_blocks_and_parents():
    checked = check_partition(FORK, hand_made())
    assert (checked.width, checked.kind) == (2, "tree")
    assert (checked.block_of.tolist(), checked.parent_of.tolist()) == ([3, 1, 1, 0, 2], [1, 3, 3, -1])


@pytest.mark.parametrize("kind", ["tree", "path"])
@pytest.mark.parametrize("name", [int, str, lambda v: (v, "x")], ids=["numbers", "text", "tuples"])
def test_what_compute_saves_passes(kind, name):
    for seed in range(20):
        model = treepart.load(nx.DiGraph([(name(a), name(b)) for a, b in (*random_edges(seed)[1], (0, 1))]))
        partition = treepart.compute(model, kind=kind, method="fast")
        checked = check_partition(model, json.loads(json.dumps(partition.to_json())))
        assert checked.block_of.tolist() == partition.block_of.tolist()


def test_random_partitions_pass_exactly_when_the_definition_holds():
    verdicts = set()
    for seed in range(400):
        (size, edges), rng = random_edges(seed, 6), random.Random(seed)
        colours = [rng.randrange(4) for _ in range(size)]
        block_of = [sorted(set(colours)).index(colour) for colour in colours]
        blocks = [[v for v in range(size) if block_of[v] == block] for block in range(max(block_of) + 1)]
        parent = {block_of[head]: block_of[tail] for tail, head in edges if block_of[tail] != block_of[head]}
        for kind in "tree", "path":
            document = hand_made(kind=kind, blocks=blocks, parent=[parent.get(b) for b in range(len(blocks))])
            valid = shape_of(block_of, edges) in (kind, "path")
            verdicts.add(valid)
            if valid:
                assert check_partition(model_of(size, edges), document).width == max(map(len, blocks))
            else:
                with pytest.raises(CheckError):
                    check_partition(model_of(size, edges), document)
    assert verdicts == {True, False}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"model_fingerprint": "0" * 32}, "another model"),
        ({"blocks": [[3], [1], [4], [0]]}, "state 2 is missing"),
        ({"blocks": [[3], [1, 2, 9], [4], [0]]}, "holds 9, no state"),
        ({"blocks": [[3, 2], [1, 2], [4], [0]]}, "state 2 is repeated"),
        ({"blocks": [[3], [1, 2, 4], [], [0]]}, "block 2 is empty"),
        ({"parent": [2, 3, 3, None]}, "edge 1 -> 3"),
        ({"parent": [1, 3, 3, 0]}, "cycle"),
        ({"parent": [1, 3, 3, 3]}, "cycle"),
        ({"parent": [1, 3, 3, -1]}, "no block"),
        ({"parent": [1, 3, 3, 10**30]}, "no block"),
        ({"kind": "path"}, "not a path"),
        ({"width": 1}, "width is 2, not 1"),
        ({"depth": 2}, "depth is 3"),
        ({"largest_interface": 1}, "largest interface is 2"),
        ({"lower_bound": 3}, "lower bound 3"),
        ({"optimal": True}, "says it is optimal"),
        ({"optimal": True, "lower_bound": 1}, "says it is optimal"),
        ({"optimal": False, "lower_bound": 2}, "not optimal"),
    ],
    ids=str,
)
def test_a_wrong_partition_is_named(changes, cause):
    with pytest.raises(CheckError, match=cause):
        check_partition(FORK, hand_made(**changes))


@pytest.mark.parametrize(
    "changes",
    [
        {"format": "treepart-witness"},
        {"blocks": None},
        {"blocks": [3, 1, 4, 0]},
        {"blocks": [[3], [True, 2], [4], [0]]},
        {"blocks": [[3], [[1], 2], [4], [0]]},
        {"parent": [1, 3, 3]},
        {"parent": [1.0, 3, 3, None]},
        {"kind": ["tree"]},
        {"width": "2"},
        {"optimal": 1},
        {"goal": 5},
    ],
    ids=str,
)
def test_a_malformed_document_is_bad_input(changes):
    with pytest.raises(InputError):
        check_partition(FORK, hand_made(**changes))
