"""Formula progression: what is left to ask of the rest of a run, after one more of its states.

What is left, a **residual**, is a disjunction of clauses, each a set of terms that must all hold. No clause
implies another, so residuals that are equal by the rules of `&` and `|` are the same set.
"""

from __future__ import annotations

from collections.abc import Iterable

from witness.question.automata.terms import Terms

Clause = frozenset[int]
Residual = frozenset[Clause]
NEVER: Residual = frozenset()
ALWAYS: Residual = frozenset([frozenset()])


class Progression:
    """A letter has the bit i if the condition i holds."""

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self._after: dict[tuple[int, int], Residual] = {}
        self._has_bounds = terms.has_bounds

    def residual(self, term: int) -> Residual:
        operator, operands, _ = self.terms.nodes[term]
        if operator in ("&", "true"):
            return self._all([self.residual(operand) for operand in operands])
        if operator in ("|", "false"):
            return self._any([self.residual(operand) for operand in operands])
        return frozenset([frozenset([term])])

    def term(self, residual: Residual) -> int:
        return self.terms.made("|", [self.terms.made("&", clause) for clause in residual])

    def after(self, residual: Residual, letter: int) -> Residual:
        return self._any([self._all([self._term_after(term, letter) for term in one]) for one in residual])

    def _term_after(self, term: int, letter: int) -> Residual:
        if (term, letter) not in self._after and self.terms.ignores_prefixes(term):
            self._after[term, letter] = self.residual(term)
        elif (term, letter) not in self._after:
            operator, operands, number = self.terms.nodes[term]
            parts = [] if operator == "X" else [self._term_after(operand, letter) for operand in operands]
            if operator in ("is", "not"):
                found = ALWAYS if (letter >> (number or 0) & 1) == (operator == "is") else NEVER
            elif operator in ("&", "true"):
                found = self._all(parts)
            elif operator in ("|", "false"):
                found = self._any(parts)
            else:
                found = self.residual(self.terms.later(term))
                if operator == "U":
                    found = self._any([parts[1], self._all([parts[0], found])])
                elif operator == "R":
                    found = self._all([parts[1], self._any([parts[0], found])])
            self._after[term, letter] = found
        return self._after[term, letter]

    def _all(self, parts: Iterable[Residual]) -> Residual:
        result = ALWAYS
        for part in sorted(parts, key=len):
            self.terms.spend(1 + len(result) * len(part))
            result = self._weakest({self._strongest(one | other) for one in result for other in part})
        return result

    def _any(self, parts: Iterable[Residual]) -> Residual:
        return self._weakest({clause for part in parts for clause in part})

    def _weakest(self, clauses: set[Clause]) -> Residual:
        if len(clauses) <= 1:
            return frozenset(clauses)
        if self._has_bounds:
            self.terms.spend(len(clauses) * sum(map(len, clauses)))
            return frozenset(
                one for one in clauses if not any(self._implies(one, other) for other in clauses - {one})
            )
        self.terms.spend(len(clauses) ** 2 // 8)  # comparing two sets is that much faster than joining them
        return frozenset(one for one in clauses if not any(map(one.__gt__, clauses)))

    def _strongest(self, clause: Clause) -> Clause:
        """Of two deadlines for the same thing, only one has to be remembered."""
        if not self._has_bounds:
            return clause
        self.terms.spend(len(clause) ** 2)
        return frozenset(one for one in clause if not any(self._is_stricter(other, one) for other in clause))

    def _implies(self, clause: Clause, other: Clause) -> bool:
        return all(any(self._is_stricter(own, term) for own in clause) for term in other - clause)

    def _is_stricter(self, term: int, other: int) -> bool:
        """Whether the two differ only in their bounds, and the first implies the second."""
        one, two = self.terms.nodes[term], self.terms.nodes[other]
        if one.number is None or two.number is None or one[:2] != two[:2]:
            return False
        return (
            one.number < two.number
            if one.operator == "U"
            else one.operator == "R" and one.number > two.number
        )
