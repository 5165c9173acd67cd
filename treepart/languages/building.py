"""From the text of a program to its model."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from types import ModuleType
from typing import Literal

import numpy as np

from treepart.constants import program_with
from treepart.errors import InputError
from treepart.expressions.terms import TermError
from treepart.languages.cuts import named_cut
from treepart.languages.network.assembly import assembled, built_program
from treepart.languages.network.description import Network
from treepart.languages.network.moves import Explorer
from treepart.languages.network.starts import has_arbitrary_order, initial_states
from treepart.languages.progress import Progress, default_max_states
from treepart.model import Model
from treepart.program import Program

_MOST_STARTS_ORDERED_BY_STORM = 1000
"""Storm has an SMT solver list initial states, which takes quadratic time: about a second for so many."""

_log = logging.getLogger("treepart")


def build(
    language: Literal["prism", "jani"],
    text: str,
    name: str,
    constants: Mapping[str, str],
    max_states: int | None,
    explored: str | None = None,
) -> Model:
    """Build breadth first, and explore no further state once `max_states` are known.

    So the states' numbers do not depend on the limit, and a cut model's own size reproduces its cut.
    With `explored`, build the cut that this text names instead.
    Raises `UnsupportedError` for a model that only Storm can build.
    """
    program = program_with(language, text, constants, _reader(language).declared_constants(text, name))
    with _within_limits(name):
        network = network_of(program, name)
        return (
            _built(program, network, max_states)
            if explored is None
            else named_cut(program, network, explored)
        )


def network_of(program: Program, name: str) -> Network:
    return _reader(program.language).read_network(program.text, name, program.constants)


def renumbered(model: Model) -> Model | None:
    """The model with the other order of its initial states, if it has two and the other one is at hand.

    A saved result may number the states either way, since Storm's order takes stormpy and much time.
    """
    program = model.program
    if program is not None and program.start_order is not None:
        limit = model.num_states + (not len(model.unexplored))
        with suppress(InputError):
            other = _built(program, network_of(program, model.source), limit, program.start_order != "storm")
            return replace(other, labels={**model.labels, **other.labels}, as_written=model.as_written)
    return None


def _reader(language: str) -> ModuleType:
    """Each language's reader is large, so a run imports only the one that it needs."""
    if language == "jani":
        from treepart.languages.jani import meaning as jani

        return jani
    from treepart.languages.prism import meaning as prism

    return prism


def _built(
    program: Program, network: Network, max_states: int | None, asks_storm: bool | None = None
) -> Model:
    name, affordable = network.source, default_max_states(len(network.variables))
    limit, explorer = max_states or affordable, Explorer(network)
    progress = Progress(name, limit)
    starts = initial_states(network, explorer.layout, max(limit, affordable))
    order: Literal["storm", "counted"] | None = None
    if has_arbitrary_order(network, starts.shape[1]):
        from treepart.languages.storm.starts import in_storms_order

        order = "counted"
        if asks_storm or (asks_storm is None and starts.shape[1] <= _MOST_STARTS_ORDERED_BY_STORM):
            try:
                starts, order = in_storms_order(network, program.language, explorer.layout, starts), "storm"
            except InputError as error:
                if asks_storm:
                    raise
                _log.info("%s: the states' numbers may differ from Storm's (%s)", name, error.cause)
    initial = explorer.number(starts).astype(np.int64)
    model = assembled(explorer, explorer.breadth_first(limit, progress.found), initial)
    if len(model.unexplored):
        progress.warn_of_cut(model.num_states, len(model.unexplored))
    if explorer.table.has_rounded:
        _log.info("%s: irrational numbers, and powers too long to write out, are rounded to doubles", name)
    return replace(model, program=built_program(program, explorer, start_order=order))


@contextmanager
def _within_limits(name: str) -> Iterator[None]:
    """Refuse a model whose expressions exhaust Python's stack, or whose exact numbers grow too long."""
    try:
        yield
    except RecursionError:
        raise InputError("an expression is nested too deeply, or calls a recursive function", name) from None
    except TermError as error:
        raise InputError(str(error), name) from None
