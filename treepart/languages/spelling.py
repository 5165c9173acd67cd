"""What the two writers of networks for Storm have in common."""

import math

from treepart.expressions.terms import Term
from treepart.languages.network.description import Branch, Network

_NEARLY_INFINITE = 1e300


def storm_name(variable: int) -> str:
    """A name that cannot be one of Storm's keywords."""
    return f"v{variable}"


def finite(value: float) -> float:
    """Storm has no literals for infinity and NaN. If this stand-in misleads it, `exploration` makes up."""
    if isinstance(value, float) and not math.isfinite(value):
        return math.copysign(_NEARLY_INFINITE, value)
    return value


def is_possible(branch: Branch) -> bool:
    """Whether the branch's weight can be positive."""
    weight = branch.weight
    return not weight.is_literal or (weight.exact is not None and weight.exact > 0)


def has_negative_base(term: Term) -> bool:
    """Storm evaluates pow(-2, x) as -pow(2, x), unless the base is hidden in a larger expression."""
    return term.operator == "pow" and term.operands[0].is_literal and term.operands[0].value < 0


def storm_names(network: Network) -> list[str]:
    """What Storm calls each variable in its results."""
    names = [storm_name(index) for index in range(len(network.variables))]
    for number, module in enumerate(network.modules):
        if module.location_variable is not None:
            names[module.location_variable] = f"_loc_m{number}"
    return names
