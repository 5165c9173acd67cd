import dataclasses

import networkx as nx
import pytest

import treepart
from treepart.survey import Bounds, ModelStats, Survey


@pytest.fixture(scope="session")
def odd_name():
    """Text that means something in HTML, DOT, LaTeX, mathtext, rich, spreadsheets and terminals."""
    return '=<img src=x>&lt;"$\\N{%$_[b]\x1b'


@pytest.fixture(scope="session")
def survey(odd_name):
    """Rows of every sort: narrow, with a large SCC, huge and open, oddly named, and failed."""
    line, ring = (
        treepart.stats(treepart.load(graph, labels={"init": [0], odd_name: [], "goal": [3]}), goal="goal")[0]
        for graph in (nx.path_graph(9, nx.DiGraph), nx.cycle_graph(100, nx.DiGraph))
    )
    wide = dict.fromkeys(["dtpw", "dppw", "treewidth"], Bounds(123456, 1234567))
    huge = dataclasses.replace(line.whole, states=12345678, largest_scc=123456, **wide)
    rows = (
        dataclasses.replace(line, name="line-9"),
        dataclasses.replace(ring, name=odd_name),
        dataclasses.replace(
            line, name="非常に長い名前-ü" * 12, whole=huge, relevant=None, method="heuristic"
        ),
        ModelStats("broken", "broken.tra", error=f"broken.tra:2: unknown label {odd_name}\n" + "x" * 200),
    )
    return Survey(rows, goal=f'"{odd_name}"', time_limit=10, seed=0)
