"""The automaton of a formula over the states of a model. It is built as far as runs take it."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Generic, TypeVar

import numpy as np

from treepart.arrays import Ints
from treepart.errors import InputError
from treepart.expressions import states_satisfying
from treepart.model import Model
from treepart.properties.parser import parse_tree
from witness.question.automata.guesses import Guess, Guesses
from witness.question.automata.progression import ALWAYS, NEVER, Progression, Residual
from witness.question.automata.tableau import Tableau
from witness.question.automata.terms import too_large
from witness.question.automata.translation import Translation

MOST_STATES = 10_000
"""Of residuals, and again of guesses. Each may make a copy of every state of the model."""
SATISFIED, VIOLATED, FIRST = range(3)
"""The residuals that every automaton has. After the first two, nothing changes any more."""
_LIKELY_LETTERS = 6

State = TypeVar("State", bound=Hashable)


class _Numbered(Generic[State]):
    def __init__(self) -> None:
        self.states: list[State] = []
        self._number_of: dict[State, int] = {}

    def number(self, state: State) -> int:
        if state not in self._number_of:
            if len(self.states) >= MOST_STATES:
                raise too_large(f"has more than {MOST_STATES:,} states")
            self._number_of[state] = len(self.states)
            self.states.append(state)
        return self._number_of[state]


class Automaton:
    """Residuals, guesses and letters are numbers here. A state's letter says which conditions hold in it."""

    def __init__(self, model: Model, formula: str, is_negated: bool, is_for_reward: bool) -> None:
        """If it `is_negated`, the guesses are about the runs that violate the formula."""
        self.is_negated, self._is_for_reward = is_negated, is_for_reward
        self.translation = translation = Translation(parse_tree(f"({formula})"), not is_for_reward)
        terms = translation.terms
        root = terms.negation(translation.root) if is_negated else translation.root
        self.is_cosafe = not terms.unbounded("R", [root])
        """Whether all runs that the automaton is about come to an end in it, and so need no guess."""
        if is_for_reward and not self.is_cosafe:
            raise InputError(
                "an expected reward needs a co-safe formula: no G, W or R, and no negated F or U"
            )
        if any(node.operands and (node.number or 0) >= MOST_STATES for node in terms.nodes):
            raise too_large(f"would have to count {MOST_STATES:,} steps or more")
        self.letter_of, self._letters = _letters(model, translation)
        self._progression = Progression(terms)
        self._guessing = Guesses(self._progression)
        self._tableau = Tableau(terms, [0, -1, *self._letters[:_LIKELY_LETTERS]])
        self._residuals, self._guesses = _Numbered[Residual | None](), _Numbered[Guess]()
        for residual in (*((NEVER, ALWAYS) if is_negated else (ALWAYS, NEVER)), None):
            self._residuals.number(residual)
        self._first = self._progression.residual(root)
        self._after: dict[tuple[int, int], int] = {}
        self._guess_after: dict[tuple[int, int], int] = {}
        self._guesses_about: dict[int, list[int]] = {}
        self.has_looked_ahead = False
        """Whether some residual was found to hold for all continuations, though it was not yet `true`."""

    @property
    def num_letters(self) -> int:
        return len(self._letters)

    def after(self, residual: int, letter: int) -> int:
        if (residual, letter) not in self._after:
            before = self._residuals.states[residual]
            left = self._progression.after(self._first if before is None else before, self._letters[letter])
            self._after[residual, letter] = SATISFIED if self._is_sure(left) else self._residuals.number(left)
        return self._after[residual, letter]

    def guesses_about(self, residual: int) -> list[int]:
        if residual not in self._guesses_about:
            guesses = self._guessing.about(self._residuals.states[residual] or NEVER)
            self._guesses_about[residual] = list(map(self._guesses.number, guesses))
        return self._guesses_about[residual]

    def guess_after(self, guess: int, letter: int) -> int:
        """-1 if the guess has turned out wrong."""
        if (guess, letter) not in self._guess_after:
            after = self._guessing.after(self._guesses.states[guess], self._letters[letter])
            self._guess_after[guess, letter] = -1 if after is None else self._guesses.number(after)
        return self._guess_after[guess, letter]

    def waiting(self, guess: int) -> int:
        return self._guesses.states[guess].waiting

    def _is_sure(self, residual: Residual) -> bool:
        """Whether every continuation satisfies the formula. A reward goes on until that is plain."""
        if self._is_for_reward or residual in (ALWAYS, NEVER):
            return False
        term = self._progression.term(residual)
        is_sure = not self._tableau.is_satisfiable(
            term if self.is_negated else self.translation.terms.negation(term)
        )
        self.has_looked_ahead |= is_sure
        return is_sure


def _letters(model: Model, translation: Translation) -> tuple[Ints, list[int]]:
    """The number of each state's letter, and the letters."""
    letter_of, letters = np.zeros(model.num_states, np.int64), [0]
    for index, condition in enumerate(translation.conditions):
        keys, letter_of = np.unique(2 * letter_of + states_satisfying(model, condition), return_inverse=True)
        letters = [letters[key >> 1] | (key & 1) << index for key in keys.tolist()]
    return letter_of, letters
