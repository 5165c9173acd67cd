"""Between a path formula as it is written and its term. Each greatest part without a temporal operator is
one condition, unless it only joins a few labels."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from itertools import islice

from treepart.errors import InputError
from treepart.expressions import formula as written
from treepart.expressions.formula import Formula
from treepart.properties.tree import PathBound, Temporal
from witness.question.automata.terms import FALSE, TRUE, Terms

_CONSTANTS = {"true": TRUE, "false": FALSE}
_PROPOSITIONAL = ("!", "&", "|", "=>", "<=>", "label", "name")
_MOST_PROPOSITIONAL_PARTS = 16
"""A longer condition stays whole, since each of its labels could double the number of letters."""


class Translation:
    def __init__(self, formula: Formula, folds_constants: bool) -> None:
        """Without `folds_constants`, even `true` takes a state to read, as it does in `R [ X true ]`."""
        self.terms, self._folds_constants = Terms(), folds_constants
        self.conditions: list[Formula] = []
        self._index_of: dict[str, int] = {}
        self.root = self._or_condition(formula, formula.fold(self._translated))

    def guarded(self, guard: Formula) -> Formula:
        """The formula in negation normal form, with `guard` required wherever it asks anything of a state."""
        formulas = {FALSE: written.FALSE, TRUE: written.TRUE}

        def of(term: int) -> Formula:
            if term not in formulas:
                operator, operands, number = self.terms.nodes[term]
                parts = [of(operand) for operand in operands]
                if not operands:
                    condition = self.conditions[number or 0]
                    own = condition if operator == "is" else written.negated(condition)
                    formulas[term] = Formula("&", (own, guard))
                elif operator in ("&", "|"):
                    formulas[term] = Formula(operator, tuple(parts))
                elif operator == "X":
                    formulas[term] = reduce(
                        lambda inner, _: Temporal("X", (inner,)), range(number or 0), *parts
                    )
                elif operands[0] in (FALSE, TRUE):
                    formulas[term] = Temporal("F" if operator == "U" else "G", (parts[1],))
                else:
                    formulas[term] = Temporal(operator, tuple(parts))
            return formulas[term]

        return of(self.root)

    def _translated(self, part: Formula, operands: list[int | None]) -> int | None:
        """None for a condition."""
        if type(part) is Formula and all(operand is None for operand in operands):
            return None
        return self._operation(part, operands)

    def _operation(self, part: Formula, operands: Sequence[int | None]) -> int:
        if type(part) not in (Formula, Temporal) or not operands:
            raise InputError("nested operators are not supported")
        terms = [self._or_condition(*pair) for pair in zip(part.operands, operands, strict=True)]
        if isinstance(part, Temporal):
            return self._temporal(part.operator, terms, part.bounds)
        made, negation = self.terms.made, self.terms.negation
        match part.operator, terms:
            case "&" | "|" as operator, _:
                return made(operator, terms)
            case "!", [only]:
                return negation(only)
            case "=>", [premise, conclusion]:
                return made("|", [negation(premise), conclusion])
            case "<=>", [left, right]:
                return made("|", [made("&", terms), made("&", [negation(left), negation(right)])])
            case "?", [test, then, otherwise]:
                return made("|", [made("&", [test, then]), made("&", [negation(test), otherwise])])
        raise InputError(f"a temporal operator cannot stand within {part.operator}")

    def _temporal(self, operator: str, operands: list[int], bounds: tuple[PathBound, ...]) -> int:
        made, negation, last = self.terms.made, self.terms.negation, operands[-1]
        if operator == "X":
            if bounds:
                raise InputError("X takes no bound")
            return made("X", operands, 1)
        least, most = _steps(bounds)
        if operator in ("F", "U"):
            return self._until(operands[0] if operator == "U" else TRUE, last, least, most)
        if operator == "W":
            if least:
                raise InputError("as in PRISM, W with a lower bound is not supported")
            return made("R", [last, made("|", operands)], most)
        return negation(
            self._until(negation(operands[0]) if operator == "R" else TRUE, negation(last), least, most)
        )

    def _until(self, left: int, right: int, least: int, most: int | None) -> int:
        made = self.terms.made
        rest = made("U", [left, right], None if most is None else most - least)
        return made("&", [made("R", [FALSE, left], least - 1), made("X", [rest], least)]) if least else rest

    def _or_condition(self, part: Formula, term: int | None) -> int:
        if term is not None:
            return term
        is_negated = False
        while part.operator == "!":
            part, is_negated = part.operands[0], not is_negated
        if part.operator == "!=":
            part, is_negated = Formula("=", part.operands), not is_negated
        parts = [*islice(part.parts(), _MOST_PROPOSITIONAL_PARTS + 1)]
        if 1 < len(parts) <= _MOST_PROPOSITIONAL_PARTS and all(
            one.operator in _PROPOSITIONAL for one in parts
        ):
            term = self._operation(part, [None] * len(part.operands))
        elif self._folds_constants and part.text in _CONSTANTS:
            term = _CONSTANTS[part.text]
        else:
            if self._index_of.setdefault(part.text, len(self.conditions)) == len(self.conditions):
                self.conditions.append(part)
            term = self.terms.condition(self._index_of[part.text])
        return self.terms.negation(term) if is_negated else term


def _steps(bounds: tuple[PathBound, ...]) -> tuple[int, int | None]:
    """The first and the last step that the bounds allow."""
    lowers, uppers = [0], []
    for bound in bounds:
        if bound.measure != "steps" or not bound.amount.word.isdecimal():
            raise InputError("within an LTL formula, only bounds on steps are supported")
        amount = int(bound.amount.word)
        if "<" in bound.relation:
            uppers.append(amount - (bound.relation == "<"))
        else:
            lowers.append(amount + (bound.relation == ">"))
    if min(uppers, default=max(lowers)) < max(lowers):
        raise InputError("its bounds leave an empty interval, which no run can meet")
    return max(lowers), min(uppers, default=None)
