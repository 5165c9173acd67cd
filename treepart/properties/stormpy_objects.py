"""stormpy's properties and formulas, which are read from the text that Storm prints for them."""

import re
from collections.abc import Iterable

from treepart.expressions.formula import Formula
from treepart.properties.parser import parse_tree
from treepart.properties.stated import Property, parse_property

_PRINTED_PROPERTY = re.compile(
    r"\((?P<name>.*?)\): Obtain (?P<function>.*?) the '(?P<states>.*?)'-states "
    r"with values described by '(?P<formula>.*)'",
    re.DOTALL,
)
_FILTER_OF_WORD = {
    "argmax": "argmax",
    "argmin": "argmin",
    "the max": "max",
    "the min": "min",
    "average": "avg",
    "for all": "forall",
    "exists": "exists",
    "values": "values",
    "number": "count",
    "sum": "sum",
}
_QUOTED = r'("[^"]*")'
# Storm prints a fraction without spaces or parentheses.
_FRACTION = re.compile(rf"{_QUOTED}|(\d+/\d+)")
# Storm's % can be negative, so it spells mod with a correction, which the % of a formula must not get.
_CORRECTED_REMAINDER = re.compile(r"\? \((.+?) % (.+?)\) : \(\(\1 % \2\) \+ \2\)")


def is_from_stormpy(item: object) -> bool:
    return any(
        kind.__module__.startswith("stormpy") and kind.__name__ in ("Property", "Formula")
        for kind in type(item).__mro__
    )


def from_stormpy(item: object) -> Property:
    text = _respelled(str(item))
    printed = _PRINTED_PROPERTY.match(text)
    if printed is None:
        return parse_property(text)
    words, text = printed["function"], printed["formula"]
    function = next((name for word, name in _FILTER_OF_WORD.items() if word in words), words)
    if (function, printed["states"]) != ("values", '"init"'):
        text = f"filter({function}, {text}, {printed['states']})"
    return parse_property(text if printed["name"].isdigit() else f'"{printed["name"]}": {text}')


def with_labels_for_conditions(stated: Property, labels: Iterable[str]) -> Formula | None:
    """Storm's models lack variables, but have a label such as `(x < 3)` for each condition of a formula."""
    spellings = {
        text: label
        for label in labels
        if label.startswith(("(", "!(")) and label.endswith(")")
        for text in (label, _respelled(label))
        if text in stated.text
    }
    if not spellings or stated.formula is None:
        return stated.formula
    pattern = "|".join([_QUOTED, *map(re.escape, sorted(spellings, key=len, reverse=True))])
    return parse_tree(re.sub(pattern, lambda match: match[1] or f'"{spellings[match[0]]}"', stated.text))


def _respelled(text: str) -> str:
    count = 1
    while count:  # from the innermost remainder outwards
        text, count = _CORRECTED_REMAINDER.subn(r"? (\1 % \2) : (\1 % \2)", text)
    return _FRACTION.sub(lambda match: match[1] or f"({match[2]})", text)
