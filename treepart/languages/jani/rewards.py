"""The reward structures of a JANI model.

JANI has none of its own: a property names an expression, and says when its value is accumulated. So there is
a structure for each transient number, and one for whatever else the model's properties accumulate.
"""

from __future__ import annotations

import json
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from treepart.errors import InputError
from treepart.expressions.jani import UnsupportedError
from treepart.expressions.terms import Term, TermError
from treepart.languages.jani.document import Document
from treepart.languages.jani.names import Names
from treepart.languages.network.description import RewardItem, RewardStructure
from treepart.model import Model
from treepart.rewards import Rewards

INSTANT = "instant"
"""Stands in a list of accumulations for none at all: the expression's value in each state."""


def jani_reward_name(model: Model, expression: Any, accumulate: Iterable[str]) -> str:
    """The key in `model.rewards` of what one of the model's own JANI properties accumulates.

    That is the plain name of a transient variable, if the property accumulates all that it is worth.
    """
    key = jani_reward_key(expression, accumulate)
    return expression if isinstance(expression, str) and key not in model.rewards else key


def reward_structures(document: Document, names: Names) -> dict[str, RewardStructure]:
    """As in Storm, a variable's own structure counts both its values in states and those after steps."""
    is_timed = document["type"] == "ctmc"
    structures = {
        one.name: _structure(
            names,
            one.in_state,
            names.value_at(one, "step"),
            ["steps", "time" if is_timed else "exit"],
            is_timed,
        )
        for one in names.transients
        if one.kind != "bool"
    }
    for expression, accumulate in _accumulated(document.get("properties")):
        with suppress(TermError, UnsupportedError, KeyError, TypeError):  # a bad property harms only itself
            in_state, in_step = (names.scope(None, moment).number(expression) for moment in ("state", "step"))
            structure = _structure(names, in_state, in_step, accumulate, is_timed)
            # Saved witnesses use the long name for a variable whose initial value is not 0.
            is_plain = isinstance(expression, str) and structures.get(expression) == structure
            if not is_plain or names.scope(None, "start").number(expression).exact != 0:
                structures[jani_reward_key(expression, accumulate)] = structure
    return structures


def for_properties(
    document: Document, by_storm: Mapping[str, Rewards], source: str, feature: str
) -> dict[str, Rewards]:
    """Storm's structures, one for each transient number, and the parts of them that properties accumulate.

    Storm has replaced what the destinations of an edge earn by the mean.
    """
    structures = {name: replace(r, is_averaged=r.per_choice is not None) for name, r in by_storm.items()}
    in_states = "time" if document["type"] == "ctmc" else "exit"
    for name, accumulate in _accumulated(document.get("properties")):
        if not (isinstance(name, str) and name in by_storm):
            cause = f"in a model that uses {feature}, only a transient variable can be accumulated"
            part = Rewards.refused(InputError(cause, source))
        elif "exit" in accumulate and in_states == "time":
            part = Rewards.refused(InputError(f"a CTMC that uses {feature} has no rewards on exit", source))
        else:
            per_state = (
                structures[name].per_state if in_states in accumulate or INSTANT in accumulate else None
            )
            part = replace(structures[name] if "steps" in accumulate else Rewards(), per_state=per_state)
        structures[jani_reward_key(name, accumulate)] = part
    return structures


def _structure(
    names: Names, in_state: Term, in_step: Term, accumulate: Collection[str], is_timed: bool
) -> RewardStructure:
    """No time passes in a DTMC or an MDP. A deadlock is never left. In a CTMC, an exit is a step."""

    def item(moment: str, value: Term, reads_target: bool = False) -> tuple[RewardItem, ...]:
        is_earned = moment in accumulate and value.exact != 0
        return (RewardItem(names.terms.true, value, reads_target=reads_target),) * is_earned

    on_exit, on_steps = item("exit", in_state), item("steps", in_step, reads_target=True)
    if is_timed or INSTANT in accumulate:
        return RewardStructure(item("time", in_state) + item(INSTANT, in_state), on_exit + on_steps)
    return RewardStructure(on_exit, on_steps, pays_deadlocks=False)


def jani_reward_key(expression: Any, accumulate: Iterable[str]) -> str:
    """A name such as `cost (steps, time)`. Numbers are rounded, so that it matters not how JSON was read."""
    if not isinstance(expression, str):
        rounded = json.loads(json.dumps(expression, default=float), parse_int=float)
        expression = json.dumps(rounded, ensure_ascii=False, sort_keys=True).replace('"', "")
    return f"{expression} ({', '.join(sorted(accumulate))})"


def _accumulated(properties: Any) -> Iterator[tuple[Any, list[str]]]:
    """Each expression that a property accumulates, and when."""
    for part in reward_parts(properties):
        yield part["exp"], list(map(str, part.get("accumulate") or [INSTANT]))


def reward_parts(part: Any) -> Iterator[Document]:
    """The expected values and the bounds on rewards within properties."""
    if isinstance(part, dict):
        is_instant = "accumulate" not in part and part.get("op") in ("Emin", "Emax")
        if "exp" in part and (is_instant or isinstance(part.get("accumulate"), list)):
            yield part
        part = list(part.values())
    if isinstance(part, list):
        for inner in part:
            yield from reward_parts(inner)
