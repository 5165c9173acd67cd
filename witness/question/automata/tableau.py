"""Whether any sequence of letters satisfies a term, by the tableau construction.

A vertex is a set of terms that must hold from now on. The term is satisfiable if its vertex leads to a
strongly connected component in which no `U` is put off by every edge.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from treepart.graph import Graph
from witness.question.automata.terms import Terms

Vertex = frozenset[int]


class Tableau:
    def __init__(self, terms: Terms, likely_letters: list[int]) -> None:
        """Repeating one of the `likely_letters` for ever is tried first, since that settles most terms."""
        self._terms, self._letters = terms, likely_letters
        self._known: dict[Vertex, bool] = {}
        self._when_constant: dict[tuple[int, int], bool] = {}

    def is_satisfiable(self, term: int) -> bool:
        if any(self._holds_when_constant(term, letter) for letter in self._letters):
            return True
        if (first := frozenset([term])) not in self._known:
            self._explore(first)
        return self._known[first]

    def _holds_when_constant(self, term: int, letter: int) -> bool:
        if (term, letter) not in self._when_constant:
            operator, operands, number = self._terms.nodes[term]
            parts = [self._holds_when_constant(operand, letter) for operand in operands]
            if operator in ("is", "not"):
                holds = (letter >> (number or 0) & 1) == (operator == "is")
            else:
                holds = (
                    all(parts) if operator in ("&", "true") else any(parts if operator == "|" else parts[-1:])
                )
            self._when_constant[term, letter] = holds
        return self._when_constant[term, letter]

    def _explore(self, first: Vertex) -> None:
        vertices, number_of, edges = [first], {first: 0}, []
        for tail, vertex in enumerate(vertices):
            for following, put_off in () if vertex in self._known else set(self._edges(vertex)):
                if number_of.setdefault(following, len(vertices)) == len(vertices):
                    vertices.append(following)
                edges.append((tail, number_of[following], put_off))
        tails, heads = (np.array([edge[end] for edge in edges], np.int64) for end in (0, 1))
        backward = Graph.from_edges(len(vertices), heads, tails)
        component, never_met = backward.scc.tolist(), dict[int, Vertex]()
        for tail, head, put_off in edges:
            if component[tail] == component[head]:
                never_met[component[tail]] = never_met.get(component[tail], put_off) & put_off
        is_fair = [
            self._known.get(vertex, never_met.get(own) == frozenset())
            for vertex, own in zip(vertices, component, strict=True)
        ]
        self._known.update(zip(vertices, backward.reachable(np.array(is_fair)).tolist(), strict=True))

    def _edges(self, vertex: Vertex) -> Iterator[tuple[Vertex, Vertex]]:
        """Each way to meet the terms now: what must hold next, and the unbounded `U` that are put off."""
        terms, nothing = self._terms, frozenset[int]()
        cases = [(tuple(vertex), nothing, nothing, nothing)]
        while cases:
            terms.spend(3)
            pending, met, following, put_off = cases.pop()
            if not pending:
                yield following, put_off
                continue
            term, rest = pending[-1], pending[:-1]
            operator, operands, number = terms.nodes[term]
            ways: list[tuple[tuple[int, ...], bool]]
            if term in met:
                ways = [((), False)]
            elif operator in ("is", "not"):
                ways = [] if terms.negation(term) in met else [((), False)]
            elif operator in ("|", "false"):
                ways = [((operand,), False) for operand in operands]
            elif operator == "U":
                ways = [(operands[1:], False), (operands[:1], True)]
            elif operator == "R":
                ways = [(operands, False), (operands[1:], True)]
            else:
                ways = [((), True) if operator == "X" else (operands, False)]
            for now, goes_on in ways:
                later = following | {terms.later(term)} if goes_on else following
                is_put_off = goes_on and (operator, number) == ("U", None)
                cases.append((rest + now, met | {term}, later, put_off | {term} if is_put_off else put_off))
