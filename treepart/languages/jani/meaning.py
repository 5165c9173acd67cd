"""The network that a JANI model describes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from treepart.errors import InputError
from treepart.expressions.jani import in_prism_syntax, spelled_name
from treepart.expressions.terms import Term, TermError
from treepart.languages.jani.document import Document, document_text, edge_lines
from treepart.languages.jani.expressions import UnsupportedError
from treepart.languages.jani.names import Names, Transient, within
from treepart.languages.jani.rewards import reward_structures
from treepart.languages.network.description import Assignment, Branch, Edge, Network, Synchronisation
from treepart.program import Command

_MODEL_TYPES = {"dtmc": "dtmc", "ctmc": "ctmc", "mdp": "mdp", "lts": "mdp"}


def jani_network(document: Document, text: str, values: Mapping[str, str], source: str) -> Network:
    """Raises `UnsupportedError` for a model that only Storm can build."""
    try:
        return _network(document, text, values, source)
    except TermError as error:
        raise InputError(str(error), source) from None
    except KeyError as error:
        raise InputError(f"this is not valid JANI: an object lacks {error}", source) from None
    except (TypeError, AttributeError, IndexError, ValueError) as error:
        raise InputError(f"this is not valid JANI: a value has the wrong type ({error})", source) from None


def _network(document: Document, text: str, values: Mapping[str, str], source: str) -> Network:
    if document["type"] not in _MODEL_TYPES:
        raise UnsupportedError(f"the model type {document['type']}")
    names = Names(document, values)
    edges = list(_edges(names, document, edge_lines(text, document)))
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
        synchronisations=_synchronisations(document, edges),
        initial_condition=names.terms.apply("&", *restrictions),
        labels={t.name: t.in_state for t in names.transients if t.kind == "bool" and t.name != "init"},
        rewards=reward_structures(document, names),
        definitions=_definitions(names, locations),
        derived_variables={t.name: t.in_state for t in names.transients if t.kind != "real"},
        value_names=locations,
        constants={name: term for name, term in names.constants.items() if name not in values},
        initial_values=names.initial_values,
        declared_actions=[str(action["name"]) for action in document.get("actions", [])],
    )


def _definitions(names: Names, locations: Mapping[str, tuple[str, ...]]) -> dict[str, str]:
    """The constants, the transient reals, and the number of each location whose name means nothing else."""
    terms = names.constants | {t.name: t.in_state for t in names.transients if t.kind == "real"}
    definitions = {name: _as_goal_text(term, names) for name, term in terms.items()}
    numbers = {(name, number) for listed in locations.values() for number, name in enumerate(listed)}
    uses = Counter(name for name, _ in numbers)
    uses.update([*definitions, "init", "deadlock", "state", *(v.name for v in names.variables)])
    uses.update(transient.name for transient in names.transients)
    return definitions | {name: str(number) for name, number in sorted(numbers) if uses[name] == 1}


def _as_goal_text(term: Term, names: Names) -> str:
    if term.operator == "variable":
        return spelled_name(names.variables[term.value].name)
    if term.is_literal:
        return (
            str(term.value).lower()
            if term.kind == "bool"
            else "0/0"
            if term.exact is None
            else str(term.exact)
        )
    operands = [f"({_as_goal_text(operand, names)})" for operand in term.operands]
    if term.operator == "?":
        return "".join(operand + "?:"[k % 2] for k, operand in enumerate(operands[:-1])) + operands[-1]
    if term.operator in ("!", "negate"):
        return term.operator.replace("negate", "-") + operands[0]
    return (
        f"{term.operator}({', '.join(operands)})" if term.operator.isalpha() else term.operator.join(operands)
    )


def _edges(names: Names, document: Document, lines: list[list[tuple[int, int]]] | None) -> Iterator[Edge]:
    for module, (name, automaton, position) in enumerate(names.instances):
        scope = names.scope(module, "state")
        for place, edge in enumerate(automaton["edges"]):
            first, last = lines[position][place] if lines else (None, None)
            with within(f"edge {place + 1} of {name}"):
                location = names.location(module, edge["location"])
                guard = scope.condition(edge.get("guard", {"exp": True})["exp"])
                guard = names.terms.apply("&", names.is_at(module, location), guard)
                branches = tuple(_branch(names, module, edge, item) for item in edge["destinations"])
            command = Command(f"{name}:{place + 1}", name, first, last, _shown(edge, automaton, document))
            yield Edge(command, module, str(edge.get("action") or ""), guard, branches, location)


def _branch(names: Names, module: int, edge: Document, destination: Document) -> Branch:
    terms, scope = names.terms, names.scope(module, "state")
    weight = scope.number(destination.get("probability", {"exp": 1})["exp"])
    if "rate" in edge:
        weight = terms.apply("*", scope.number(edge["rate"]["exp"]), weight)
    items = [*edge.get("assignments", []), *destination.get("assignments", [])]
    assignments = [_assignment(names, module, item) for item in items]
    if len({(a.variable, a.level, a.is_transient) for a in assignments}) < len(assignments):
        raise TermError("a variable gets two values at once")
    target = names.location(module, destination["location"])
    if (index := names.modules[module].location_variable) is not None:
        assignments.append(Assignment(index, terms.integer(target)))
    return Branch(weight, tuple(assignments))


def _assignment(names: Names, module: int, item: Document) -> Assignment:
    scope, found = names.scope(module, "assignment"), names.variable(item["ref"], module)
    is_bool = found.kind == "bool" if isinstance(found, Transient) else names.variables[found].is_bool
    value: Term = (scope.condition if is_bool else scope.number)(item["value"])
    level = int(item.get("index", 0))
    return (
        Assignment(found.number, value, level, True)
        if isinstance(found, Transient)
        else Assignment(found, value, level)
    )


def _synchronisations(document: Document, edges: list[Edge]) -> list[Synchronisation]:
    """First the silent edges, and then the synchronisation vectors. Other edges are never taken."""
    vectors, count = document["system"].get("syncs", []), len(document["system"]["elements"])
    if count == 1 and "syncs" not in document["system"]:  # as in Storm
        return [Synchronisation(None, (tuple(range(len(edges))),))]
    numbers: dict[tuple[int, str], list[int]] = {}
    for number, edge in enumerate(edges):
        numbers.setdefault((edge.module, edge.action), []).append(number)
    found = [Synchronisation(None, (tuple(k for k, edge in enumerate(edges) if not edge.action),))]
    for vector in vectors:
        actions = vector["synchronise"]
        if len(actions) != count or not any(actions):
            raise TermError(f"a synchronisation vector needs {count} entries, and an action among them")
        participants = tuple(tuple(numbers.get(key, ())) for key in enumerate(actions) if key[1])
        if all(participants):
            found.append(Synchronisation(str(vector.get("result") or ""), participants))
    return found


def _shown(edge: Document, automaton: Document, document: Document) -> str:
    """An edge in the style of a PRISM command, with `@` before its locations."""
    functions = {"functions": [*document.get("functions", []), *automaton.get("functions", [])]}

    def text(expression: Any) -> str:
        with suppress(InputError):
            return in_prism_syntax(expression, functions)
        return document_text(expression)

    def at(part: Document) -> list[str]:
        return [f"@{part['location']}"] if len(automaton["locations"]) > 1 else []

    def update(destination: Document) -> str:
        items = [*edge.get("assignments", []), *destination.get("assignments", [])]
        changes = [
            *at(destination),
            *(f"({spelled_name(item['ref'])}'={text(item['value'])})" for item in items),
        ]
        factors = [
            text(part[key]["exp"])
            for part, key in ((edge, "rate"), (destination, "probability"))
            if key in part
        ]
        return f"{'*'.join(factors)}{' : ' if factors else ''}{' & '.join(changes) or 'true'}"

    guard = " & ".join([*at(edge), *([text(edge["guard"]["exp"])] if "guard" in edge else [])]) or "true"
    return f"[{edge.get('action') or ''}] {guard} -> {' + '.join(map(update, edge['destinations']))};"
