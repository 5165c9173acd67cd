"""The whole reduction, from a list of integers to a witness query."""

import operator
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from gmpy2 import mpq

from treepart.errors import InputError
from treepart.model import Model
from witness.hardness.chains import chain, good_subsystem
from witness.hardness.lifting import to_nearly_uniform
from witness.hardness.rotations import from_partition

# The threshold has over 2n^2 digits, and must fit in one command-line argument.
MOST_INTEGERS = 200
MOST_DIGITS = 100


@dataclass(frozen=True, repr=False)
class HardInstance:
    """A chain with a witness of `size_bound` states exactly if its integers can be split evenly."""

    model: Model
    """A DTMC whose goal has the label `goal`."""
    threshold: Fraction
    size_bound: int
    """3n + 5 for n integers, the initial state and the goal included. No witness is smaller."""

    def __repr__(self) -> str:
        return f"<HardInstance: {self.model.num_states} states, size bound {self.size_bound}>"


def epsilon_for(length: int) -> mpq:
    """How far below 1/12 the entries of a problem with `length` pairs may lie."""
    return mpq(1, 12 ** (length + 4))


def gamma_for(length: int) -> mpq:
    """A probability for the cycles at which bad subsystems have under half a good one's probability."""
    return 1 - mpq(1, 4 ** (length + 4))


def hard_instance(integers: Iterable[int]) -> HardInstance:
    """Encode a PARTITION instance as a witness query on a chain of width 6.

    Parameters
    ----------
    integers : iterable of int
        The numbers to split into two parts of equal sum; repeats are allowed.

    Returns
    -------
    HardInstance
        The chain M2, the threshold and the size bound.

    Examples
    --------
    >>> hard_instance([1, 2, 3])
    <HardInstance: 28 states, size bound 14>
    """
    numbers = _checked(integers)
    length = len(numbers)
    problem = to_nearly_uniform(from_partition(numbers), epsilon_for(length))
    threshold = Fraction(int(problem.threshold.numerator), int(problem.threshold.denominator))
    return HardInstance(chain(problem, gamma_for(length)), threshold, len(good_subsystem([0] * length)))


def _checked(integers: Iterable[int]) -> list[int]:
    try:
        numbers = [operator.index(integer) for integer in integers]
    except TypeError:
        raise InputError("a hard instance is made from a list of integers") from None
    if not 1 <= len(numbers) <= MOST_INTEGERS:
        raise InputError(f"a hard instance takes 1 to {MOST_INTEGERS} integers, not {len(numbers)}")
    if max(map(abs, numbers)) >= 10**MOST_DIGITS:
        raise InputError(f"an integer may have {MOST_DIGITS} digits at most")
    return numbers
