"""Refusing what a JANI model asks for and no builder would do, since passing over it changes the model."""

from collections import Counter
from collections.abc import Iterable

from treepart.expressions.terms import TermError
from treepart.languages.jani.document import Document

_FEATURES = {
    *("arrays", "datatypes", "derived-operators", "edge-priorities", "functions", "hyperbolic-functions"),
    *("named-expressions", "nondet-selection", "state-exit-rewards", "trigonometric-functions"),
    *(f"{kind}-properties" for kind in ("cvar", "multi-objective", "quantile", "tradeoff")),
}
"""Those of the specification and of Storm. What a model uses of them is built, or refused where it stands."""

_KEYS = {
    "a location": {"name", "transient-values"},
    "an edge": {"location", "action", "rate", "guard", "destinations", "assignments"},
    "a destination": {"location", "probability", "assignments"},
    "an assignment": {"ref", "value", "index"},
    "a variable": {"name", "type", "transient", "initial-value"},
}
_TIMED_AUTOMATA = ("ta", "pta", "sta", "ha", "pha", "sha")


def require_understood(document: Document) -> None:
    if document["jani-version"] != 1:
        raise TermError(f"only version 1 of JANI is known, not {document['jani-version']!s:.20}")
    if document["type"] in _TIMED_AUTOMATA:
        raise TermError(f"timed and hybrid automata ({document['type']}) are not supported")
    for feature in document.get("features", []):
        if feature not in _FEATURES:
            raise TermError(f"the feature {feature!s:.60} is not supported")
    _require_keys("a variable", document.get("variables", []))
    for key, what in (("automata", "automaton"), ("constants", "constant"), ("functions", "function")):
        _require_distinct(what, document.get(key, []))
    for automaton in document["automata"]:
        try:
            _require_automaton(automaton, document["type"])
        except TermError as error:
            raise TermError(f"the automaton {automaton['name']}: {error}") from None


def _require_automaton(automaton: Document, model_type: str) -> None:
    edges = automaton["edges"]
    destinations = [destination for edge in edges for destination in edge["destinations"]]
    if any("priority" in edge for edge in edges):
        raise TermError("priorities of edges (edge-priorities) are not supported")
    if model_type in ("mdp", "lts") and any("rate" in edge for edge in edges):
        raise TermError(f"an edge has a rate, which the type {model_type} does not allow")
    if not automaton["initial-locations"]:
        raise TermError("it has no initial location")
    _require_distinct("location", automaton["locations"])
    _require_keys("a location", automaton["locations"])
    _require_keys("a variable", automaton.get("variables", []))
    _require_keys("an edge", edges)
    _require_keys("a destination", destinations)
    _require_keys("an assignment", (a for part in edges + destinations for a in part.get("assignments", [])))


def _require_keys(what: str, parts: Iterable[Document]) -> None:
    for key in sorted({key for part in parts for key in part.keys()} - _KEYS[what]):  # noqa: SIM118
        if key != "comment" and not key.startswith("x-"):
            raise TermError(f'"{key:.60}" is not supported in {what}')


def _require_distinct(what: str, parts: Iterable[Document]) -> None:
    for name, count in Counter(part["name"] for part in parts).most_common(1):
        if count > 1:
            raise TermError(f"the {what} {name} is declared twice")
