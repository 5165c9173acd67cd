"""The prices of states, through the rewrites of the reduction."""

import random
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from tests.witness.truth import random_case
from witness.numerics.analysis import Analysis
from witness.question.query import make_query
from witness.reduce.reduction import build_system
from witness.reduce.relevance import relevant_states


@pytest.mark.parametrize("kind", ["chain", "max", "min"])
def test_nodes_cost_what_their_states_do(kind):
    merged = 0
    for seed in range(60):
        case, rng = random_case(seed, kind), random.Random(seed)
        prices = np.array([rng.choice([0, 0, 1, 3, 10**7]) for _ in case.choices])
        query = replace(make_query(case.model, **case.question), weights=prices)
        if not len(states := relevant_states(query)):
            continue
        system = build_system(query, states)
        merged += system.num_nodes < len(states)
        for _ in range(3):
            nodes = system.all_nodes[[rng.random() < 0.5 for _ in system.all_nodes]]
            assert system.cost(nodes) == prices[system.states_of(nodes)].sum()

        analysis, weight = Analysis(system), system.weight.tolist()
        graph = nx.DiGraph(zip(*(ends.tolist() for ends in system.graph.edges()), strict=True))
        graph.add_edges_from(("start", node) for node in np.flatnonzero(system.initial).tolist())
        graph.add_edges_from((node, "gain") for node in system.paying_nodes.tolist())
        for found, walked, source in (
            (analysis.depth, graph, "start"),
            (analysis.height, graph.reverse(), "gain"),
        ):
            for tail, head in walked.edges:
                walked.edges[tail, head]["weight"] = 0 if isinstance(head, str) else weight[head]
            least = nx.single_source_dijkstra_path_length(walked, source)
            assert found.tolist() == [least[node] for node in range(system.num_nodes)]
        assert system.weight[analysis.cheapest_path].sum() == least["start"]
    assert merged > 10
