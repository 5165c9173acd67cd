"""The second part of a limit-deterministic automaton: guesses at how a run satisfies a residual in the end.

By the master theorem of Esparza, Křetínský and Sickert, a run satisfies a formula exactly if, late enough,
one of these guesses is right. A guess says which `U` hold again and again, and which `R` hold from now on.
That leaves one safety formula, and some co-safety formulas that must be met again and again. Progression
follows each of them.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from witness.question.automata.progression import ALWAYS, NEVER, Progression, Residual
from witness.question.automata.terms import FALSE, TRUE, Operator, too_large

_MOST_RECURRING = 62
"""Each takes one bit of an integer in an array."""


class Guess(NamedTuple):
    safe: Residual
    """It must never become false."""
    recurring: tuple[tuple[int, Residual], ...]
    """Terms of `F`, each with what is left of it. Once one has been met, it starts again."""

    @property
    def waiting(self) -> int:
        """A bit for each recurring term that has not just been met."""
        return sum(1 << index for index, (_, left) in enumerate(self.recurring) if left != ALWAYS)


class Guesses:
    def __init__(self, progression: Progression) -> None:
        self._progression, self._terms = progression, progression.terms

    def after(self, guess: Guess, letter: int) -> Guess | None:
        """None if the guess has turned out wrong."""
        progression = self._progression
        recurring = tuple(
            (term, progression.after(progression.residual(term) if left == ALWAYS else left, letter))
            for term, left in guess.recurring
        )
        safe = progression.after(guess.safe, letter)
        return None if safe == NEVER else Guess(safe, recurring)

    def about(self, residual: Residual) -> list[Guess]:
        """A `U` outside every `R` ends some day, and only an `R` within a recurring `U` needs a guess."""
        terms, whole, found = self._terms, self._progression.term(residual), {}
        for recurring in self._choices_of(terms.unbounded("U", terms.unbounded("R", [whole])), whole):
            weakened = _Rewriting(self._progression, "U", recurring)
            candidates = terms.unbounded("R", recurring)
            for size in range(len(candidates) + 1):
                for lasting in combinations(candidates, size):
                    terms.spend(10)
                    always = [terms.made("R", [FALSE, weakened.of(term)]) for term in lasting]
                    strengthened = _Rewriting(self._progression, "R", frozenset(lasting))
                    again = {terms.made("U", [TRUE, strengthened.of(term)]) for term in recurring} - {TRUE}
                    safe = terms.made("&", [weakened.of(whole), *always])
                    if safe != FALSE and FALSE not in again:
                        found[safe, frozenset(again)] = None
        terms.spend(len(found) ** 2 // 8)
        if any(len(again) > _MOST_RECURRING for _, again in found):
            raise too_large(f"has more than {_MOST_RECURRING} conditions to meet again and again")
        residual_of = self._progression.residual
        return [
            Guess(residual_of(safe), tuple((term, residual_of(term)) for term in sorted(again)))
            for safe, again in found
            if not any(safe == other and fewer < again for other, fewer in found)
        ]

    def _choices_of(self, untils: list[int], whole: int) -> Iterator[frozenset[int]]:
        """The sets of `untils`, but for those with which `whole` is plainly false, as with any fewer."""
        pending = [(frozenset(untils), 0)]
        while pending:
            chosen, decided = pending.pop()
            if _Rewriting(self._progression, "U", chosen).of(whole) != FALSE:
                yield chosen
                pending += [(chosen - {untils[index]}, index + 1) for index in range(decided, len(untils))]


class _Rewriting:
    """Removes the unbounded `U`, or `R`, from terms, given those that are guessed to hold.

    A recurring `a U b` becomes `a W b`, and any other false. A lasting `a R b` becomes true, and any other
    has to be released.
    """

    def __init__(self, progression: Progression, operator: Operator, guessed: frozenset[int]) -> None:
        self._terms, self._operator, self._guessed = progression.terms, operator, guessed
        self._done: dict[int, int] = {}

    def of(self, term: int) -> int:
        if term not in self._done:
            self._terms.spend(2)
            self._done[term] = self._rewritten(term)
        return self._done[term]

    def _rewritten(self, term: int) -> int:
        made, (operator, operands, number) = self._terms.made, self._terms.nodes[term]
        parts = [self.of(operand) for operand in operands]
        if (operator, number) != (self._operator, None):
            return made(operator, parts, number) if operands else term
        if operator == "U":
            return made("R", [parts[1], made("|", parts)]) if term in self._guessed else FALSE
        return TRUE if term in self._guessed else made("U", [parts[1], made("&", parts)])
