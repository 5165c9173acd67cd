"""The second part of a limit-deterministic automaton: guesses at how a run satisfies a residual in the end.

By the master theorem of Esparza, Křetínský and Sickert, a run satisfies a formula exactly if, late enough,
one of these guesses is right. A guess says which `U` hold again and again, and which `R` hold from now on.
That leaves one safety formula, and some co-safety formulas that must be met again and again. Progression
follows each of them.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from witness.question.automata.progression import ALWAYS, NEVER, Clause, Progression, Residual
from witness.question.automata.terms import FALSE, TRUE, Operator, Terms, too_large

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
        """Clauses that need guesses about the same terms share them."""
        terms, residual_of = self._terms, self._progression.residual
        clauses: dict[tuple[int, ...], set[Clause]] = {}
        for clause in residual:
            clauses.setdefault(self._may_recur(clause), set()).add(clause)
        found: dict[int, set[frozenset[int]]] = {}
        for untils, own in clauses.items():
            for safe, again in self._simplified(self._progression.term(frozenset(own)), untils):
                found.setdefault(safe, set()).add(again)
        terms.spend(sum(len(own) ** 2 for own in found.values()) // 8)
        if any(len(again) > _MOST_RECURRING for own in found.values() for again in own):
            raise too_large(f"has more than {_MOST_RECURRING} conditions to meet again and again")
        return [
            Guess(residual_of(safe), tuple((term, residual_of(term)) for term in sorted(again)))
            for safe, own in found.items()
            for again in own
            if not any(map(again.__gt__, own))
        ]

    def _may_recur(self, clause: Clause) -> tuple[int, ...]:
        """The `U` that progression never gets rid of: those within an `R`, and the `F G`."""
        terms = self._terms
        lasting = [
            *terms.unbounded("R", clause),
            *filter(terms.ignores_prefixes, terms.unbounded("U", clause)),
        ]
        return tuple(terms.unbounded("U", lasting))

    def _simplified(self, whole: int, untils: Sequence[int]) -> Iterator[tuple[int, frozenset[int]]]:
        """What each guess leaves of `whole`. Only an `R` within a recurring `U` needs a guess."""
        made = self._terms.made
        for recurring, weakened in self._choices_of("U", untils, [whole]):
            for lasting, strengthened in self._choices_of(
                "R", self._terms.unbounded("R", recurring), recurring
            ):
                safe = made(
                    "&", [weakened.of(whole), *(made("R", [FALSE, weakened.of(one)]) for one in lasting)]
                )
                if safe != FALSE:
                    yield (
                        safe,
                        frozenset(made("U", [TRUE, strengthened.of(one)]) for one in recurring) - {TRUE},
                    )

    def _choices_of(
        self, operator: Operator, candidates: Sequence[int], needed: Collection[int]
    ) -> Iterator[tuple[frozenset[int], _Rewriting]]:
        """The sets of `candidates`, but for those that make a `needed` term false, as any fewer then do."""
        pending = [(frozenset(candidates), 0)]
        while pending:
            chosen, decided = pending.pop()
            rewriting = _Rewriting(self._terms, operator, chosen)
            if FALSE not in map(rewriting.of, needed):
                yield chosen, rewriting
                pending += [(chosen - {candidates[at]}, at + 1) for at in range(decided, len(candidates))]


class _Rewriting:
    """Removes the unbounded `U`, or `R`, from terms, given those that are guessed to hold.

    A recurring `a U b` becomes `a W b`, and any other false. A lasting `a R b` becomes true, and any other
    has to be released.
    """

    def __init__(self, terms: Terms, operator: Operator, guessed: frozenset[int]) -> None:
        self._terms, self._operator, self._guessed = terms, operator, guessed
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
