"""Plain graphs, from files and from Python."""

from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from tests.formats.samples import edges, load_files, rows
from treepart import InputError, load


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("10 2\n2 30\n", {(10, 2), (2, 30)}),
        ("1 2 5\n2 3 7\n", {(1, 2), (2, 3)}),
        ("1 2 0.5\n1 3 0.5\n", {(1, 2), (1, 3)}),
        ("01 1\n1 x\n", {("01", "1"), ("1", "x")}),
        ("caller,callee\n1,2\n", {(1, 2)}),
        ("Node 1,Node 2\na,b\n", {("a", "b")}),
        ("u v\nv w\n", {("u", "v"), ("v", "w")}),
        ("a b\nstart end\n", {("a", "b"), ("start", "end")}),
        ("source,target\nsource,sink\n", {("source", "sink")}),
        ("start,end\nmiddle,end\n", {("start", "end"), ("middle", "end")}),
        ("c a\ngraph c\n", {("c", "a"), ("graph", "c")}),
        ("\tsource\ttarget\n0\t5\t6\n", {(5, 6)}),
        (",source,target\n0,5,6\n", {(5, 6)}),
        ("u\u0308 a\nb \u00fc\n", {("ü", "a"), ("b", "ü")}),
        ("a -> b\n", {("a", "b")}),
        ("New York, Los Angeles\n", {("New York", "Los Angeles")}),
        ("New York\tParis, Texas\n", {("New York", "Paris, Texas")}),
        ('"a,1";"b ""2"""\n', {("a,1", 'b "2"')}),
        ('"a 1" b\n', {("a 1", "b")}),
        ("(0,0) (0,1)\n(0,1) (1,1)\n", {("(0,0)", "(0,1)"), ("(0,1)", "(1,1)")}),
        ("(0, 0) (0, 1) {}\n", {("(0, 0)", "(0, 1)")}),
        ("a b 0,5\nb c 1,5\n", {("a", "b"), ("b", "c")}),
        ("sep=;\nfrom;to;probability\na;b;0,5\na;c;0\n;;\n", {("a", "b")}),
        ("a,b\nc,\n", {("a", "b")}),
        ("c a path\np tw 3 1\n1 2\n", {(1, 2), (2, 1)}),
        ("graph { 1 -- 2 }", {(1, 2), (2, 1)}),
        (
            "/* x */ digraph { subgraph s { a; b } -> c -> <<b>d</b>> }",
            {("a", "c"), ("b", "c"), ("c", "<b>d</b>")},
        ),
        ('digraph { "a" + "\\"" -> "node" [w=1][x=<y>] }', {('a"', "node")}),
    ],
)
def test_edges(tmp_path, content, expected):
    model = load_files(tmp_path, {"graph": content})
    assert (model.model_type, edges(model)) == ("graph", expected)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("1,2\n2,NaN\n", "'NaN' is not an integer"),
        ("caller,callee\na,b\nb,c\n", "if this is a header"),
        ("a,b\nc,\n", ":2: a row with an empty target"),
    ],
)
def test_doubtful_rows_are_pointed_out(cli, tmp_path, content, warning):
    (tmp_path / "g.csv").write_text(content)
    outcome = cli("info", tmp_path / "g.csv")
    assert outcome.code == 0 and warning in outcome.err


NAMES = st.text("abü <&'", min_size=1, max_size=3).map(lambda name: f"n{name}n")


@settings(max_examples=30)
@given(pairs=st.lists(st.tuples(NAMES, NAMES), min_size=1, max_size=8))
def test_what_networkx_writes(tmp_path, pairs):
    graph = nx.DiGraph(pairs)
    nx.write_graphml(graph, tmp_path / "g.graphml")
    nx.write_edgelist(graph, tmp_path / "g.csv", delimiter=",", data=False)
    for source in (graph, tmp_path / "g.graphml", tmp_path / "g.csv"):
        model = load(source)
        assert set(model.names) == set(graph)
        assert edges(model) == {(tail, head) for tail, head in pairs if tail != head}


def test_networkx_vertices_may_be_any_hashable():
    graph = nx.MultiDiGraph([((0, 0), (0, 1)), ((0, 0), (0, 1)), ((0, 1), frozenset())])
    graph.add_node(7)
    model = load(graph, labels={"init": [(0, 1)]})
    assert model.names.tolist() == [(0, 0), (0, 1), frozenset(), 7]
    assert (model.graph.num_edges, model.initial.tolist()) == (2, [1])
    assert edges(load(nx.path_graph(2))) == {(0, 1), (1, 0)}


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.coo_matrix, sparse.lil_array, np.array])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_substochastic_matrix_is_a_chain(form, dtype):
    model = load(form(np.array([[0.1, 0.9], [0, 0]], dtype)))
    assert (model.kind, model.initial.tolist()) == ("dtmc", [0])
    assert rows(model) == [[{0: Fraction(1, 10), 1: Fraction(9, 10)}], []]


@pytest.mark.parametrize("matrix", [[[1, 1], [0, 0]], [[-1.0, 1.0], [0, 0]], [[True, True], [False, True]]])
def test_any_other_matrix_is_a_graph(matrix):
    model = load(sparse.csr_array(np.array(matrix)))
    assert (model.model_type, edges(model)) == ("graph", {(0, 1)})


@pytest.mark.parametrize("source", [np.ones((2, 3)), np.array([[np.nan]]), nx.DiGraph(), 7, "no such file"])
def test_unusable_sources(source):
    with pytest.raises(InputError):
        load(source)
