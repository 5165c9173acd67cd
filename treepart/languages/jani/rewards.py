"""The reward structures of a JANI model.

JANI has none of its own: a property names an expression, and says when its value is accumulated. So there is
a structure for each transient number, and one for whatever else the model's properties accumulate.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from treepart.errors import InputError
from treepart.expressions.terms import Term, TermError
from treepart.languages.jani.document import Document
from treepart.languages.jani.expressions import UnsupportedError
from treepart.languages.jani.names import Names
from treepart.languages.network.description import RewardItem, RewardStructure
from treepart.program import jani_reward_key
from treepart.rewards import Rewards


def reward_structures(document: Document, names: Names) -> dict[str, RewardStructure]:
    structures = {}
    for transient in names.transients:
        if transient.kind != "bool":
            is_located = transient.in_state is not transient.initial
            in_states = [transient.in_state] if is_located or not transient.is_assigned else []
            in_steps = [names.value_at(transient, "step")] if transient.is_assigned else []
            structures[transient.name] = _structure(names, in_states, in_steps)
    for expression, accumulate in _accumulated(document.get("properties")):
        with suppress(TermError, UnsupportedError, KeyError, TypeError):  # a bad property harms only itself
            structure = _asked_for(names, expression, accumulate, is_timed=document["type"] == "ctmc")
            if not (isinstance(expression, str) and structures.get(expression) == structure):
                structures[jani_reward_key(expression, accumulate)] = structure
    return structures


def for_properties(document: Document, by_storm: Mapping[str, Rewards]) -> dict[str, Rewards]:
    """Storm's structures, one for each transient number, and the parts of them that properties accumulate.

    Storm has replaced what the destinations of an edge earn by the mean.
    """
    structures = {name: replace(r, is_averaged=r.per_choice is not None) for name, r in by_storm.items()}
    is_timed = document["type"] == "ctmc"
    for name, accumulate in _accumulated(document.get("properties")):
        if isinstance(name, str) and name in by_storm:
            whole = structures[name]
            in_states = "time" in accumulate or "exit" in accumulate
            part = replace(
                whole if "steps" in accumulate else Rewards(),
                per_state=whole.per_state if in_states else None,
            )
            if is_timed and "exit" in accumulate:
                part = Rewards.refused(
                    InputError("rewards on exit are not supported in a CTMC that Storm builds alone")
                )
            structures[jani_reward_key(name, accumulate)] = part
    return structures


def _asked_for(
    names: Names, expression: Any, accumulate: Collection[str], *, is_timed: bool
) -> RewardStructure:
    """In discrete time, a step takes one unit of time. In a CTMC, an exit is a step."""
    in_state = names.scope(None, "state").number(expression)
    in_states = [in_state] if "time" in accumulate or ("exit" in accumulate and not is_timed) else []
    in_steps = [in_state] if "exit" in accumulate and is_timed else []
    if "steps" in accumulate:
        in_steps.append(names.scope(None, "step").number(expression))
    return _structure(names, in_states, in_steps)


def _structure(names: Names, in_states: list[Term], in_steps: list[Term]) -> RewardStructure:
    def items(values: list[Term]) -> tuple[RewardItem, ...]:
        return tuple(RewardItem(names.terms.true, value) for value in values if value.exact != 0)

    return RewardStructure(items(in_states), items(in_steps))


def _accumulated(part: Any) -> Iterator[tuple[Any, list[str]]]:
    """Each expression that a property accumulates, and when."""
    if isinstance(part, dict):
        if "exp" in part and isinstance(part.get("accumulate"), list):
            yield part["exp"], list(map(str, part["accumulate"]))
        part = list(part.values())
    if isinstance(part, list):
        for inner in part:
            yield from _accumulated(inner)
