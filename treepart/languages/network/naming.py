"""Variables that stand for an enumeration: the program sets and tests them only by named constants."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

from treepart.expressions.terms import COMPARISONS, Term
from treepart.languages.network.description import Network


def named_values(network: Network) -> dict[str, dict[int, str]]:
    """For each such variable, the names of its values.

    Variables that are copied to each other, or compared, share their names.
    """
    name_of = {term: name for name, term in network.constants.items() if term.kind == "int"}
    if not name_of:
        return {}
    partners: dict[int, set[Term | None]] = {index: set() for index in range(len(network.variables))}
    for index, partner in _meetings(network):
        partners[index].add(partner)
    for index, term in network.initial_values.items():
        partners[index] |= {term} & name_of.keys()
    found: dict[str, dict[int, str]] = {}
    for group in _groups(partners):
        met = {term for index in group for term in partners[index] if not term or term.operator != "variable"}
        names = {term.value: name_of[term] for term in met if term is not None and term in name_of}
        if met and len(names) == len(met):  # or else a number has no name, or has two
            found |= {network.variables[index].name: dict(sorted(names.items())) for index in group}
    return dict(sorted(found.items()))


def _meetings(network: Network) -> Iterator[tuple[int, Term | None]]:
    """Each variable with what it is assigned or compared with; or with None, if it is used as a number."""
    numbers: list[Term] = []
    pending = [network.initial_condition, *network.labels.values(), *(edge.guard for edge in network.edges)]
    for structure in network.rewards.values():
        pending += [item.guard for item in (*structure.of_states, *structure.of_steps)]
    for weight, assignments in (branch for edge in network.edges for branch in edge.branches):
        numbers.append(weight)
        for index, value, _, is_transient in assignments:
            pending.append(value)
            if not is_transient:
                yield from ((index, outcome) for outcome in _outcomes(value))
    pending += numbers
    seen = set()
    while pending:
        if (term := pending.pop()) not in seen:
            seen.add(term)
            pending += term.operands
            if term.operator in COMPARISONS:
                for one, other in (term.operands, term.operands[::-1]):
                    yield from ((index, b) for index in _variables([one]) for b in _outcomes(other))
            elif term.operator != "?":
                numbers += term.operands
    yield from ((index, None) for index in _variables(numbers))


def _outcomes(term: Term) -> Iterator[Term]:
    """The terms that `?` chooses from."""
    pending, seen = [term], set()
    while pending:
        if (term := pending.pop()).operator != "?":
            yield term
        elif term not in seen:
            seen.add(term)
            pending += [*term.operands[1::2], term.operands[-1]]


def _variables(terms: Iterable[Term]) -> set[int]:
    return {part.value for term in terms for part in _outcomes(term) if part.operator == "variable"}


def _groups(partners: Mapping[int, set[Term | None]]) -> Iterable[frozenset[int]]:
    group_of = {index: frozenset([index]) for index in partners}
    for index, terms in partners.items():
        for term in terms:
            if term is not None and term.operator == "variable" and term.value not in group_of[index]:
                merged = group_of[index] | group_of[term.value]
                group_of |= dict.fromkeys(merged, merged)
    return set(group_of.values())
