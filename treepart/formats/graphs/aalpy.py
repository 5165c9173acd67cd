"""The Markov chains and MDPs that the automata learning library AALpy saves as DOT.

An edge from the invisible node `__start0` marks the initial state, and a node's label is its output.
An edge is labelled `0.5` in a chain, `input:0.5` in an MDP, and `input/output:0.5` in a stochastic Mealy
machine, which is read as the MDP of its inputs.
"""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from treepart.arrays import Ints
from treepart.errors import InputError
from treepart.formats.assemble import Entries, Listing, assemble
from treepart.formats.values import encode_words
from treepart.model import Model

START = "__start0"

_EDGE_LABEL = re.compile(r"(?:(.*):)?\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*", re.ASCII | re.DOTALL)
_NUMBERED = re.compile(r"\D*(\d{1,9})", re.ASCII)


class Edge(NamedTuple):
    tail: str
    head: str
    label: str
    line: int


def aalpy_model(source: str, outputs: Mapping[str, str], edges: Sequence[Edge]) -> Model | None:
    """The model in a DOT graph whose nodes have these labels; None if the graph is not one of AALpy's."""
    starts = [edge.head for edge in edges if edge.tail == START]
    edges = [edge for edge in edges if edge.tail != START]
    parts = [match for edge in edges if (match := _EDGE_LABEL.fullmatch(edge.label))]
    if not starts or not edges or len(parts) < len(edges) or START in (*starts, *(e.head for e in edges)):
        return None
    inputs, literals = [(part[1] or "").strip() for part in parts], [part[2] for part in parts]
    # Without a single fraction, the labels are likelier the inputs of a deterministic automaton.
    if not any(inputs) and all(map(str.isdigit, literals)):
        return None
    number_of = _state_numbers([node for node in outputs if node != START])
    position = {node: index for index, node in enumerate(sorted(number_of, key=number_of.__getitem__))}
    if all("/" in action for action in inputs) and all(outputs[node] in ("", node) for node in position):
        inputs = [action.partition("/")[0].strip() for action in inputs]
    (actions, action_names), (values, literals) = encode_words(inputs), encode_words(literals)
    tails, heads = np.array([(position[edge.tail], position[edge.head]) for edge in edges], np.int32).T
    lines = np.array([edge.line for edge in edges])
    entries = Entries(tails, heads, actions if any(inputs) else None, values, actions, lines)
    model_type = "mdp" if any(inputs) else "dtmc"
    try:
        model = assemble(Listing(source, model_type, entries, literals, action_names, len(position)))
    except InputError as error:
        place = f"{source}:{error.line}" if error.line else source
        logging.getLogger("treepart").warning(
            "%s: read as a plain graph, since its labels are no probabilities: %s", place, error.cause
        )
        return None
    initial = np.unique([position[node] for node in starts])
    return replace(
        model,
        names=np.array([number_of[node] for node in position]),
        initial=initial,
        labels=_labels([outputs[node] for node in position]) | {"init": initial},
    )


def _state_numbers(nodes: list[str]) -> dict[str, int]:
    """The state q7 is number 7. Unless all names end in distinct numbers, nodes count as they appear."""
    numbers = [int(match[1]) for match in map(_NUMBERED.fullmatch, nodes) if match]
    return dict(zip(nodes, numbers if len(set(numbers)) == len(nodes) else range(len(nodes)), strict=True))


def _labels(outputs: list[str]) -> dict[str, Ints]:
    """Each output is a label. So are its parts, since AALpy joins several propositions with `__`."""
    members: dict[str, list[int]] = {}
    for state, output in enumerate(outputs):
        for name in filter(None, dict.fromkeys([output, *output.split("__")])):
            members.setdefault(name, []).append(state)
    # `init` has to mark the initial state alone, though other states may have that output.
    return {"init_" if name == "init" else name: np.array(states) for name, states in members.items()}
