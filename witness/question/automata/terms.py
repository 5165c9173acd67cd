"""LTL in negation normal form. A term is a number in a table, so that equal terms are the same number."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal, NamedTuple

from treepart.errors import InputError

Operator = Literal["false", "true", "is", "not", "&", "|", "X", "U", "R"]
FALSE, TRUE = 0, 1

MOST_WORK = 2_000_000
"""Operations on clauses, for one formula. That is a second or two, so that a refusal comes quickly."""
_MOST_DEPTH = 150
"""Of operators within each other. Python's stack could not follow many more."""
_DUAL: dict[Operator, Operator] = {"is": "not", "&": "|", "U": "R", "true": "false", "X": "X"}
_DUAL |= {dual: operator for operator, dual in _DUAL.items()}


def too_large(excess: str) -> InputError:
    return InputError(f"the automaton of this LTL formula {excess}")


class Node(NamedTuple):
    operator: Operator
    operands: tuple[int, ...] = ()
    number: int | None = None
    """The condition of `is` and `not`, the steps of `X`, or the bound of `U` and `R` if they have one."""


_ALWAYS_AND_EVENTUALLY = {Node("R", (FALSE,)), Node("U", (TRUE,))}


class Terms:
    def __init__(self) -> None:
        self.nodes = [Node("false"), Node("true")]
        self._number_of = {node: term for term, node in enumerate(self.nodes)}
        self._depths = [0, 0]
        self._negations: dict[int, int] = {}
        self._work = 0

    def spend(self, work: int) -> None:
        self._work += work
        if self._work > MOST_WORK:
            raise too_large(f"takes more than {MOST_WORK:,} operations to build")

    @property
    def has_bounds(self) -> bool:
        return any(node.operator in ("U", "R") and node.number for node in self.nodes)

    def condition(self, index: int) -> int:
        return self._term(Node("is", (), index))

    def made(self, operator: Operator, operands: Iterable[int], number: int | None = None) -> int:
        """A term of `&`, `|`, `X`, `U` or `R`, without what constants make needless."""
        parts = tuple(operands)
        if operator in ("&", "|"):
            return self._joined(operator, parts)
        last = self.nodes[parts[-1]]
        if parts[-1] in (FALSE, TRUE) or number == 0:
            return parts[-1]
        if operator == "X":
            if last.operator == "X" and number and last.number:
                parts, number = last.operands, number + last.number
        elif parts[0] in (parts[1], FALSE if operator == "U" else TRUE):
            return parts[1]
        elif number is None and last == Node(operator, (parts[0], *last.operands[1:])):
            return parts[1]  # F F a is F a
        return self._term(Node(operator, parts, number))

    def negation(self, term: int) -> int:
        if term not in self._negations:
            operator, operands, number = self.nodes[term]
            dual = _DUAL[operator]
            self._negations[term] = (
                self.made(dual, [self.negation(operand) for operand in operands], number)
                if operands
                else self._term(Node(dual, (), number))
            )
        return self._negations[term]

    def later(self, term: int) -> int:
        """What is left of an `X`, or of a `U` or an `R` that is still open, after one step."""
        operator, operands, number = self.nodes[term]
        return term if number is None else self.made(operator, operands, number - 1)

    def ignores_prefixes(self, term: int) -> bool:
        """Whether it is a `G F` or an `F G`, on which no state of a run has any bearing."""
        return {self._shape(term), *map(self._shape, self.nodes[term].operands[1:])} == _ALWAYS_AND_EVENTUALLY

    def _shape(self, term: int) -> Node:
        operator, operands, number = self.nodes[term]
        return Node(operator, operands[:1], number)

    def unbounded(self, operator: Operator, roots: Iterable[int]) -> list[int]:
        """The terms of `U`, or of `R`, without a bound within `roots`; each after those within itself."""
        seen, pending = set(), list(roots)
        while pending:
            if (term := pending.pop()) not in seen:
                seen.add(term)
                pending += self.nodes[term].operands
        self.spend(len(seen))
        return [term for term in sorted(seen) if self.nodes[term][::2] == (operator, None)]

    def _joined(self, operator: Operator, parts: tuple[int, ...]) -> int:
        neutral, absorbing = (TRUE, FALSE) if operator == "&" else (FALSE, TRUE)
        flat = {
            one
            for part in parts
            for one in (self.nodes[part].operands if self.nodes[part].operator == operator else (part,))
        } - {neutral}
        if absorbing in flat or len(flat) <= 1:
            return absorbing if absorbing in flat else min(flat, default=neutral)
        return self._term(Node(operator, tuple(sorted(flat))))

    def _term(self, node: Node) -> int:
        if node not in self._number_of:
            depth = 1 + max((self._depths[operand] for operand in node.operands), default=0)
            if depth > _MOST_DEPTH:
                raise too_large(f"has operators more than {_MOST_DEPTH} deep within each other")
            self._number_of[node] = len(self.nodes)
            self.nodes.append(node)
            self._depths.append(depth)
        return self._number_of[node]
