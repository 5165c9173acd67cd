"""stormpy's properties and formulas, which are read from the text that Storm prints for them."""

import re

from treepart.properties.formula import Property
from treepart.properties.operators import parse_property

_PRINTED_PROPERTY = re.compile(
    r"\((?P<name>.*?)\): Obtain (?P<function>.*?) the '(?P<states>.*?)'-states "
    r"with values described by '(?P<formula>.*)'",
    re.DOTALL,
)
_FILTER_OF_WORD = {
    "maximum": "max",
    "minimum": "min",
    "average": "avg",
    "for all": "forall",
    "exists": "exists",
    "values": "values",
}
# Storm prints a fraction without spaces or parentheses, and no space between U and the word of its bound.
_FRACTION = re.compile(r'("[^"]*")|(\d+/\d+)')
_BOUND_WORD = re.compile(r'("[^"]*")|\b([UC])(?=rew\{|(?:steps|time)[<>\[])')


def is_from_stormpy(item: object) -> bool:
    return any(
        kind.__module__.startswith("stormpy") and kind.__name__ in ("Property", "Formula")
        for kind in type(item).__mro__
    )


def from_stormpy(item: object) -> Property:
    text = _FRACTION.sub(lambda match: match[1] or f"({match[2]})", str(item))
    text = _BOUND_WORD.sub(lambda match: match[1] or f"{match[2]} ", text)
    printed = _PRINTED_PROPERTY.match(text)
    if printed is None:
        return parse_property(text)
    words = printed["function"]
    function = next((name for word, name in _FILTER_OF_WORD.items() if word in words), None)
    if function is None:
        return Property(
            printed["formula"], None, f"the filter for {words.removesuffix(' of')} is not supported"
        )
    text = printed["formula"]
    if (function, printed["states"]) != ("values", '"init"'):
        text = f"filter({function}, {text}, {printed['states']})"
    return parse_property(text if printed["name"].isdigit() else f'"{printed["name"]}": {text}')
