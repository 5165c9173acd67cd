"""Taking the nested operators out of a formula. Each becomes a label, which has to be decided first."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import fields, replace

from treepart.errors import abridged
from treepart.expressions.formula import Formula
from treepart.properties.tree import ONLY_PRINTING, Filter, Measurement, Quantifier, Temporal

_LONGEST_NAME = 120
"""In characters. A label is called after its formula, and is shown wherever a goal is."""


def flattened(formula: Formula, taken: Container[str]) -> tuple[Formula, dict[str, Formula]]:
    """The formula with plain conditions in its paths and filters, and what each new label stands for.

    These formulas are flat too, and use only the labels before them. No label has a name that is `taken`.
    As in PRISM, a filter that only prints has the value of its operand in every state.

    >>> from treepart.properties.parser import parse_tree
    >>> flattened(parse_tree('P=? [ F x=1 & A [ G "up" ] ]'), ())[0].text
    'P=? [ F "x=1 & A [ G \\'up\\' ]" ]'
    """
    labels: dict[Formula, Formula] = {}
    names: dict[str, Formula] = {}
    distinct: dict[object, Formula] = {}
    paths: set[Formula] = set()
    with_operators: set[Formula] = set()

    def as_condition(part: Formula) -> Formula:
        if part in with_operators and part not in labels:
            name = abridged(part.text.replace('"', "'"), _LONGEST_NAME)
            while name in taken or name in names:
                name += "'"
            labels[part], names[name] = Formula("label", word=name), part
        return labels.get(part, part)

    def first_of_its_kind(part: Formula) -> Formula:
        """Equal parts become one, so that they are decided once, however they were written."""
        operands = tuple(one if one in paths or one in with_operators else one.text for one in part.operands)
        others = repr([getattr(part, field.name) for field in fields(part) if field.name != "operands"])
        return distinct.setdefault((type(part), others, operands), part)

    def rebuilt(part: Formula, operands: list[Formula]) -> Formula:
        if isinstance(part, Filter) and part.operator in ONLY_PRINTING:
            return operands[0]
        is_operator = isinstance(part, Filter | Measurement | Quantifier)
        is_path = not is_operator and (isinstance(part, Temporal) or not paths.isdisjoint(operands))
        if isinstance(part, Filter):
            operands = [operands[0], as_condition(operands[1])]
        elif is_operator or is_path:
            operands = list(map(as_condition, operands))
        if tuple(operands) != part.operands:
            part = replace(part, operands=tuple(operands))
        if is_path or is_operator or not with_operators.isdisjoint(operands):
            part = first_of_its_kind(part)
            (paths if is_path else with_operators).add(part)
        return part

    return formula.fold(rebuilt), names
