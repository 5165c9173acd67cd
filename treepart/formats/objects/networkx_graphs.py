"""networkx's graphs: a chain or an MDP if the edges have probabilities or rates, and else a plain graph.

`Model.to_networkx` writes the attributes that are read here.
"""

import logging
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from treepart.arrays import Ints, owners
from treepart.errors import InputError
from treepart.formats.assemble import Entries, Listing, assemble
from treepart.formats.explicit.rewards import entry_rewards, reward_numbers
from treepart.formats.graphs.plain import both_ways, edge_ends, graph_model, names_array
from treepart.formats.objects.cells import encode
from treepart.formats.values import encode_words, read_values
from treepart.model import NODE_KEYS, PROBABILISTIC_TYPES, ROW_TOLERANCE, Model
from treepart.numbers import Numbers
from treepart.rewards import Rewards

_NAME = "<networkx graph>"
_VALUE_KEYS = ("probability", "prob", "p", "rate")

Attributes = Mapping[Any, Any]
Edge = tuple[Any, Any, Attributes]


def from_networkx(graph: Any) -> tuple[Model, bool]:
    """The model, and whether all its numbers are integers or fractions."""
    edges = list(graph.edges(data=True))
    declared = graph.graph.get("model_type")
    declared = declared if isinstance(declared, str) else None
    key = _value_key(edges) if graph.is_directed() else None
    if declared in PROBABILISTIC_TYPES and graph.is_directed():
        return _with_numbers(graph, edges, "rate" if declared == "ctmc" else key or _VALUE_KEYS[0], declared)
    if key is not None:
        try:
            return _with_numbers(graph, edges, key, None)
        except InputError as error:  # its graph can still be partitioned
            logging.getLogger("treepart").warning("%s: read as a plain graph: %s", _NAME, error.cause)
    pairs = [edge[:2] for edge in edges]
    pairs = pairs if graph.is_directed() else both_ways(_NAME, pairs)
    model = graph_model(_NAME, names_array(list(graph)), *edge_ends(list(graph), pairs))
    return (_with_attributes(model, graph) if declared else model), False


def _value_key(edges: list[Edge]) -> str | None:
    """A weight counts only where it is plainly a probability, as after `networkx.stochastic_graph`."""
    used = set().union(*(attributes for _, _, attributes in edges))
    if key := next((key for key in _VALUE_KEYS if key in used), None):
        return key
    sums: dict[Any, float] = {}
    for source, _, attributes in edges:
        weight: Any = attributes.get("weight")
        if not isinstance(weight, Real) or not (weight <= 1 and float(weight) > 0):
            return None
        sums[source] = sums.get(source, 0.0) + float(weight)
    is_stochastic = all(abs(total - 1) <= ROW_TOLERANCE for total in sums.values())
    return "weight" if is_stochastic and len(sums) < len(edges) else None


def _with_numbers(graph: Any, edges: list[Edge], key: str, declared: str | None) -> tuple[Model, bool]:
    for edge in edges:
        if key not in edge[2]:
            raise InputError(f"{_place(edge)} has no {key}", _NAME)
    names = names_array(list(graph))
    sources, targets = edge_ends(list(graph), (edge[:2] for edge in edges))
    codes, literals, is_exact = encode([edge[2][key] for edge in edges])
    values = read_values(
        codes, literals, lambda at, why: InputError(f"{_place(edges[at])}: {why}", _NAME), key
    )
    actions, action_names = encode_words(_name(edge[2].get("action")) for edge in edges)
    has_choices = any(action_names) or any("choice" in edge[2] for edge in edges)
    model_type = declared or ("ctmc" if key == "rate" else "mdp" if has_choices else "dtmc")
    choices = _choices(edges, sources, actions) if model_type == "mdp" else None
    entries = Entries(sources, targets, choices, codes, actions)
    listing = Listing(_NAME, model_type, entries, literals, action_names, len(names), names=names)
    model = assemble(listing, values)
    if model.numbers is not None:
        model = replace(model, rewards=_rewards(graph, edges, listing, model))
    return _with_attributes(model, graph), is_exact


def _choices(edges: list[Edge], sources: Ints, actions: Ints) -> Ints:
    """A number for each choice, rising with its state, then its `choice`, then where it first appears."""
    numbers = [edge[2].get("choice", 0) for edge in edges]
    for edge, number in zip(edges, numbers, strict=True):
        if not isinstance(number, int | np.integer):
            raise InputError(f"{_place(edge)}: its choice must be an integer, not {number!r:.40}", _NAME)
    keys = list(zip(sources.tolist(), numbers, actions.tolist(), strict=True))
    rank = {key: index for index, key in enumerate(sorted(dict.fromkeys(keys), key=lambda key: key[:2]))}
    return np.array([rank[key] for key in keys], np.int32)


def _rewards(graph: Any, edges: list[Edge], listing: Listing, model: Model) -> dict[str, Rewards]:
    entries = listing.entries
    rows = entries.sources if entries.choices is None else entries.choices
    _, first_edge, choice = np.unique(rows, return_index=True, return_inverse=True)
    nodes = [(f"the node {node!r:.40}", attributes) for node, attributes in graph.nodes(data=True)]
    steps = [(_place(edge), edge[2]) for edge in edges]
    earned = [_earned(nodes, "reward"), _earned(steps, "choice_reward"), _earned(steps, "reward")]
    used = (name for part in earned for rewards in part for name in rewards)
    structures = {}
    for name in dict.fromkeys([*_words(graph.graph.get("rewards"), "the graph's rewards"), *used]):
        if not isinstance(name, str):
            raise InputError(f"the name of a reward structure must be a string, not {name!r:.40}", _NAME)
        try:
            per_state, of_choice, per_edge = (
                _numbers([rewards.get(name, 0) for rewards in part], places)
                for part, places in zip(earned, (nodes, steps, steps), strict=True)
            )
            if of_choice and (differs := of_choice.codes != of_choice.codes[first_edge][choice]).any():
                cause = "its choice_reward is not that of the other edges of its choice"
                raise InputError(f"{steps[differs.argmax()][0]}: {cause}", _NAME)
        except InputError as error:
            structures[name] = Rewards.refused(error)
            continue
        rewards = entry_rewards(per_edge, listing, model) if per_edge else Rewards()
        is_averaged = rewards.is_averaged or name in _words(graph.graph.get("averaged"), "averaged")
        per_choice = of_choice and of_choice.take(first_edge)
        structures[name] = Rewards(per_state, per_choice, rewards.per_entry, is_averaged=is_averaged)
    return structures


def _earned(items: list[tuple[str, Attributes]], key: str) -> list[Mapping[Any, Any]]:
    """Each item's rewards by structure. A plain number belongs to the structure without a name."""
    given = (attributes.get(key, attributes.get(f"{key}s", {})) for _, attributes in items)
    return [rewards if isinstance(rewards, Mapping) else {"": rewards} for rewards in given]


def _numbers(values: list[Any], places: list[tuple[str, Attributes]]) -> Numbers | None:
    codes, literals, _ = encode(values)
    return reward_numbers(
        codes, literals, lambda item, cause: InputError(f"{places[item][0]}: {cause}", _NAME)
    )


def _with_attributes(model: Model, graph: Any) -> Model:
    """Add the labels, the variables, and the initial and unexplored states."""
    nodes = [attributes for _, attributes in graph.nodes(data=True)]
    members: dict[str, list[int]] = {name: [] for name in _words(graph.graph.get("labels"), "labels")}
    for state, attributes in enumerate(nodes):
        for name in _words(attributes.get("labels", attributes.get("label")), "labels"):
            members.setdefault(name, []).append(state)
    labels = {name: np.array(states, np.int64) for name, states in members.items()}
    initial, unexplored = _marked(nodes, "initial"), _marked(nodes, "unexplored")
    if "initial" in graph.graph:
        given = graph.graph["initial"]
        initial = np.unique(model.indices_of([given] if given in graph else given))
    elif not any("initial" in attributes for attributes in nodes):
        initial = labels.get("init", np.zeros(1, np.int64))
    if np.isin(owners(model.choice_start), unexplored).any():
        raise InputError("an unexplored state has edges", _NAME)
    return replace(model, labels=labels, variables=_variables(nodes), initial=initial, unexplored=unexplored)


def _marked(nodes: list[Attributes], key: str) -> Ints:
    marks = [attributes.get(key, False) for attributes in nodes]
    for mark in marks:
        if not isinstance(mark, int | np.integer | np.bool_) or mark not in (0, 1):
            raise InputError(f"a node's {key} must be True or False, not {mark!r:.40}", _NAME)
    return np.flatnonzero(marks)


def _variables(nodes: list[Attributes]) -> dict[str, Any]:
    """The attributes that are Booleans, false where absent, or numbers that every node has."""
    columns: dict[str, dict[int, Any]] = {}
    for state, attributes in enumerate(nodes):
        nested = attributes.get("variables")
        flat = {key: value for key, value in attributes.items() if key not in NODE_KEYS}
        for name, value in (flat | dict(nested if isinstance(nested, Mapping) else {})).items():
            if isinstance(name, str) and isinstance(value, int | float | np.bool_ | np.number):
                columns.setdefault(name, {})[state] = value
    variables = {}
    for name, column in columns.items():
        values = np.array(list(column.values()))
        if values.dtype == np.bool_ or (values.dtype.kind in "if" and len(values) == len(nodes)):
            variables[name] = np.zeros(len(nodes), values.dtype)
            variables[name][list(column)] = values
    return {name: column for name, column in variables.items() if np.isfinite(column).all()}


def _words(given: Any, what: str) -> list[str]:
    """One name or several. A set is sorted, so that the model is the same in every run."""
    if given is None or isinstance(given, str):
        return [given] if given else []
    words = list(given) if np.iterable(given) else [str(given)]
    if not all(isinstance(word, str) for word in words):
        raise InputError(f"{what} must be strings, not {given!r:.60}", _NAME)
    return sorted(words) if isinstance(given, set | frozenset) else words


def _name(action: Any) -> str:
    return "" if action is None else str(action)


def _place(edge: Edge) -> str:
    return f"the edge from {edge[0]!r:.40} to {edge[1]!r:.40}"
