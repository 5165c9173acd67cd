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

    Each node also has its `value` within the witness, and an initial one its probability as `start`.
    """
    import networkx as nx

    model, states = query.model, certificate.states
    whole, names = subsystem_model(query, states), model.names[states].tolist()
    # The subsystem's further states are its sink and the like. Their names must differ from the user's.
    added = [object() for _ in range(whole.num_states - len(states))]
    initial = np.flatnonzero(np.isin(states, list(query.initial)))
    labels = {name: part for name, part in whole.labels.items() if name in model.labels or name == "goal"}
    graph = replace(
        with_entries(whole, whole.targets < len(states)),
        names=np.fromiter([*names, *added], object, whole.num_states),
        initial=initial,
        labels=labels | {"init": initial},
        variables={name: whole.variables[name] for name in model.variables},
    ).to_networkx()
    graph.remove_nodes_from(added)
    start = {names[index]: as_fraction(query.initial[states[index]]) for index in initial}
    values = dict(zip(names, map(float, certificate.values), strict=True))
    for key, attribute in (("start", start), ("value", values)):
        nx.set_node_attributes(graph, attribute, f"{key}_" if key in model.variables else key)
    return graph
