"""A witness as a networkx graph."""

from dataclasses import replace
from typing import Any

import numpy as np

from treepart.model import with_entries
from treepart.numbers import as_fraction
from witness.proof.certificate import Certificate
from witness.question.query import Query
from witness.subsystem import subsystem_model


def witness_to_networkx(query: Query, certificate: Certificate) -> Any:
    """The kept states under the model's names, as `Model.to_networkx` gives them. Lost mass has no edge.

    Each node also has its `value` within the witness, and the graph has the distribution `start`.
    """
    import networkx as nx

    states, whole = certificate.states, subsystem_model(query, certificate.states)
    size, names = len(states), query.model.names[states].tolist()
    # The subsystem's further states are its sink and the like. Their names must differ from the user's.
    added = [object() for _ in range(whole.num_states - size)]
    variables = {name: whole.variables[name] for name in query.model.variables}
    graph = replace(
        with_entries(whole, whole.targets < size),
        names=np.fromiter([*names, *added], object, whole.num_states),
        variables=variables,
        labels={name: part for name, part in whole.labels.items() if name in (*query.model.labels, "goal")},
    ).to_networkx()
    graph.remove_nodes_from(added)
    position = {state: index for index, state in enumerate(states.tolist())}
    start = {names[position[state]]: mass for state, mass in query.initial.items() if state in position}
    graph.graph |= {
        "initial": list(start),
        "start": {name: as_fraction(mass) for name, mass in start.items()},
    }
    key = "value" if "value" not in variables else "witness_value"
    nx.set_node_attributes(graph, dict(zip(names, map(float, certificate.values), strict=True)), key)
    return graph
