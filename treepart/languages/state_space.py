"""Building the model of a network: Storm finds and numbers the states, and `network` computes the rest."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from treepart.arrays import Ints, Mask, mask_of, offsets
from treepart.errors import InputError
from treepart.languages.network.assembly import assembled
from treepart.languages.network.description import Network, Variable
from treepart.languages.network.exploration import StateSpace, explore, reachable_part
from treepart.languages.network.moves import MoveFinder
from treepart.languages.network.naming import named_values
from treepart.languages.network.states import Layout
from treepart.languages.process import Job, run_storm
from treepart.languages.progress import Progress, default_max_states
from treepart.languages.spelling import storm_names
from treepart.languages.worker import OUT_OF_BOUNDS_VARIABLE, UNEXPLORED_LABEL
from treepart.model import Model
from treepart.program import Program


def build_network(network: Network, program: Program, text_for_storm: str, max_states: int | None) -> Model:
    """Build breadth first, and explore no further state once `max_states` are known.

    So the states' numbers do not depend on the limit, and a cut model's own size reproduces its cut.
    """
    name = network.source
    limit = max_states or default_max_states(len(network.variables))
    progress, variables = Progress(name, limit), storm_names(network)
    with run_storm(Job(program.language, text_for_storm, limit, variables), name, progress) as run:
        if not (run.folder / "states.json").exists():
            failure = run.failure(has_users_lines=False)
            is_empty = "initial state" in failure.cause
            raise InputError("no state satisfies the initial condition", name) if is_empty else failure
        summary = json.loads((run.folder / "states.json").read_text())
        finder = MoveFinder(network.with_edge_order(summary["edge_order"]))
        found = _read_states(run.folder, summary, finder.layout, variables)
    space, moves = explore(finder, found, limit, lambda done: progress.computing(done, found.num_explored))
    model = assembled(finder, *reachable_part(space, moves))
    if len(model.unexplored):
        progress.warn_of_cut(model.num_states, len(model.unexplored))
    if finder.has_divided_moves:
        logging.getLogger("treepart").warning(
            "%s: commands with rounded probabilities synchronise, so each move is divided by its sum", name
        )
    if finder.table.has_rounded:
        logging.getLogger("treepart").info("%s: irrational numbers are rounded to doubles", name)
    program = replace(
        program,
        value_names=network.value_names,
        named_values=named_values(network),
        has_irrationals=finder.table.has_rounded,
        edge_order=tuple(summary["edge_order"]),
    )
    return replace(model, program=program)


def _read_states(folder: Path, summary: dict[str, Any], layout: Layout, variables: list[str]) -> StateSpace:
    """Storm's states, without the one that stands for all updates out of range. `moves` names those."""
    count = summary["count"]
    columns = (_column(folder / name, v, count) for name, v in zip(variables, layout.variables, strict=True))
    states = layout.pack(columns, count)
    is_real = ~mask_of(np.fromfile(folder / OUT_OF_BOUNDS_VARIABLE, np.int64), count)
    number = offsets(is_real.astype(np.int8))
    num_explored = min(summary[UNEXPLORED_LABEL], default=count)
    return StateSpace(states.compress(is_real, axis=1), number[summary["init"]], int(number[num_explored]))


def _column(path: Path, variable: Variable, count: int) -> Ints | Mask:
    if not path.exists():  # Storm makes a constant of a JANI variable that never changes
        return np.full(count, variable.low if variable.initial is None else variable.initial)
    values = np.fromfile(path, np.int64)
    return mask_of(values, count) if variable.is_bool else values


@contextmanager
def within_depth(name: str) -> Iterator[None]:
    """Refuse a model whose expressions exhaust Python's stack."""
    try:
        yield
    except RecursionError:
        raise InputError("an expression is nested too deeply, or calls a recursive function", name) from None
