"""The network that a JANI model describes."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from treepart.errors import InputError
from treepart.expressions.formula import term_text
from treepart.expressions.jani import UnsupportedError
from treepart.expressions.terms import Term, TermError
from treepart.languages.jani.commands import commands_of
from treepart.languages.jani.document import Document, constants_of, open_values, parse_document
from treepart.languages.jani.names import Names, Transient
from treepart.languages.jani.rewards import reward_structures
from treepart.languages.jani.understood import require_understood
from treepart.languages.network.description import Assignment, Branch, Edge, Network, Synchronisation
from treepart.languages.network.successors import sorting
from treepart.languages.network.successors.calling import call
from treepart.program import Command

_MODEL_TYPES = {"dtmc": "dtmc", "ctmc": "ctmc", "mdp": "mdp", "lts": "mdp"}


def declared_constants(text: str, source: str) -> dict[str, bool]:
    """For each constant, whether it is open."""
    return {
        name: kind is not None for name, kind in constants_of(parse_document(text, source), source).items()
    }


def read_network(text: str, source: str, constants: Mapping[str, str]) -> Network:
    """Raises `UnsupportedError` for a model that only Storm can build."""
    document = parse_document(text, source)
    values = open_values(document, constants, source)
    try:
        return _network(document, text, values, source)
    except InputError as error:
        raise InputError(error.cause, source, error.line) from None
    except TermError as error:
        raise InputError(str(error), source) from None
    except KeyError as error:
        raise InputError(f"this is not valid JANI: an object lacks {error}", source) from None
    except (TypeError, AttributeError, IndexError, ValueError) as error:
        raise InputError(f"this is not valid JANI: a value has the wrong type ({error})", source) from None


def _network(document: Document, text: str, values: Mapping[str, str], source: str) -> Network:
    require_understood(document)
    if document["type"] not in _MODEL_TYPES:
        raise UnsupportedError(f"the model type {document['type']}")
    names = Names(document, values)
    edges = list(_edges(names, commands_of(text, source), document["type"]))
    restrictions = [
        names.scope(module, "state").condition(owner.get("restrict-initial", {"exp": True})["exp"])
        for module, owner in [(None, document), *enumerate(automaton for _, automaton, _ in names.instances)]
    ]
    locations = {
        names.variables[module.location_variable].name: tuple(
            str(item["name"]) for item in automaton["locations"]
        )
        for module, (_, automaton, _) in zip(names.modules, names.instances, strict=True)
        if module.location_variable is not None
    }
    return Network(
        source=source,
        model_type=_MODEL_TYPES[document["type"]],
        variables=names.variables,
        modules=names.modules,
        edges=edges,
        synchronisations=_synchronisations(document, edges, _storms_order(document, names)),
        initial_condition=names.terms.apply("&", *restrictions),
        labels={t.name: t.in_state for t in names.transients if t.kind == "bool" and t.name != "init"},
        rewards=reward_structures(document, names),
        definitions=_definitions(names, locations),
        derived_variables={t.name: t.in_state for t in names.transients if t.kind != "real"},
        value_names=locations,
        constants={name: term for name, term in names.constants.items() if name not in values},
        initial_values=names.initial_values,
        impossible=names.conflicts,
        first_varies_fastest=True,
    )


def _definitions(names: Names, locations: Mapping[str, tuple[str, ...]]) -> dict[str, str]:
    """The constants, the transient reals, and the number of each location whose name means nothing else."""
    terms = names.constants | {t.name: t.in_state for t in names.transients if t.kind == "real"}
    definitions = {name: term_text(term, [v.name for v in names.variables]) for name, term in terms.items()}
    numbers = {(name, number) for listed in locations.values() for number, name in enumerate(listed)}
    uses = Counter(name for name, _ in numbers)
    uses.update([*definitions, "init", "deadlock", "state", *(v.name for v in names.variables)])
    uses.update(transient.name for transient in names.transients)
    return definitions | {name: str(number) for name, number in sorted(numbers) if uses[name] == 1}


def _edges(names: Names, commands: list[Command], model_type: str) -> Iterator[Edge]:
    listed = [(module, edge) for module, one in enumerate(names.instances) for edge in one.automaton["edges"]]
    for (module, edge), command in zip(listed, commands, strict=True):
        scope = names.scope(module, "state")
        try:
            is_there = names.is_at(module, names.location(module, edge["location"]))
            guard = names.terms.apply("&", is_there, scope.condition(edge.get("guard", {"exp": True})["exp"]))
            rate = scope.number(edge["rate"]["exp"]) if "rate" in edge else None
            branches = tuple(_branch(names, module, edge, item, rate) for item in edge["destinations"])
        except TermError as error:
            place = command.name.rpartition(":")[2]
            raise InputError(f"edge {place} of {command.module}: {error}", line=command.line) from None
        total = None if model_type == "ctmc" else rate or names.terms.one
        yield Edge(command, module, str(edge.get("action") or ""), guard, branches, total)


def _branch(names: Names, module: int, edge: Document, destination: Document, rate: Term | None) -> Branch:
    terms = names.terms
    weight = names.scope(module, "state").number(destination.get("probability", {"exp": 1})["exp"])
    if rate is not None:
        weight = rate if weight.exact == 1 else terms.apply("*", rate, weight)
    items = [*edge.get("assignments", []), *destination.get("assignments", [])]
    assignments = [_assignment(names, module, item) for item in items]
    if len({(a.variable, a.level, a.is_transient) for a in assignments}) < len(assignments):
        raise TermError("a variable gets two values at once")
    target = names.location(module, destination["location"])
    if (index := names.modules[module].location_variable) is not None:
        assignments.append(Assignment(index, terms.integer(target)))
    return Branch(weight, tuple(assignments))


def _assignment(names: Names, module: int, item: Document) -> Assignment:
    scope, found = names.scope(module, "step"), names.variable(item["ref"], module)
    is_bool = found.kind == "bool" if isinstance(found, Transient) else names.variables[found].is_bool
    value: Term = (scope.condition if is_bool else scope.number)(item["value"])
    if not isinstance(level := item.get("index", 0), int):
        raise TermError(f"the index of an assignment must be an integer, not {level!s:.20}")
    return (
        Assignment(found.number, value, level, True)
        if isinstance(found, Transient)
        else Assignment(found, value, level)
    )


def _storms_order(document: Document, names: Names) -> list[int]:
    """The numbers of the edges, with those of each location sorted by their actions as Storm sorts them."""
    edges = [(module, edge) for module, one in enumerate(names.instances) for edge in one.automaton["edges"]]
    actions = [str(edge.get("action") or "") for _, edge in edges]
    declared = [str(action["name"]) for action in document.get("actions", [])]
    rank = {name: place for place, name in enumerate(dict.fromkeys(["", *declared, *actions]))}
    places: dict[tuple[int, Any], list[int]] = {}
    for number, (module, edge) in enumerate(edges):
        places.setdefault((module, edge["location"]), []).append(rank[actions[number]] << 32 | number)
    return [item & 0xFFFFFFFF for items in places.values() for item in _sorted(tuple(items))]


@functools.lru_cache(maxsize=64)
def _sorted(items: tuple[int, ...]) -> list[int]:
    if len(items) <= sorting.LONGEST_STABLE:
        return sorted(items)
    array = np.array(items, np.int64)
    call(sorting.sort_after_each, array, np.zeros(sorting.MOST_PENDING, np.int64), steps=len(items) ** 2 // 8)
    return array.tolist()


def _synchronisations(document: Document, edges: list[Edge], order: list[int]) -> list[Synchronisation]:
    """First the silent edges, and then the synchronisation vectors. Other edges are never taken."""
    vectors, count = document["system"].get("syncs", []), len(document["system"]["elements"])
    if count == 1 and "syncs" not in document["system"]:  # as in Storm
        return [Synchronisation(None, (tuple(order),))]
    numbers: dict[tuple[int, str], list[int]] = {}
    for number in order:
        numbers.setdefault((edges[number].module, edges[number].action), []).append(number)
    found = [Synchronisation(None, (tuple(k for k in order if not edges[k].action),))]
    for vector in vectors:
        actions = vector["synchronise"]
        if len(actions) != count or not any(actions):
            raise TermError(f"a synchronisation vector needs {count} entries, and an action among them")
        participants = tuple(tuple(numbers.get(key, ())) for key in enumerate(actions) if key[1])
        if all(participants):
            found.append(Synchronisation(str(vector.get("result") or ""), participants))
    return found
