"""The two ways in which a question can end without a witness or a value: "no", and "undecided"."""

import math
from fractions import Fraction

from treepart.errors import InputError


class NoWitness(Exception):
    """Even the whole model misses the threshold.

    Attributes
    ----------
    value, probability : float
        The probability or the expected reward that the whole model reaches.
    value_bounds : tuple of two floats
        Certificates place that value between these.
    threshold : Fraction
    """

    def __init__(self, probability: float, threshold: Fraction, quantity: str = "probability") -> None:
        super().__init__(probability, threshold)
        self.value = self.probability = probability
        self.threshold, self._quantity = threshold, quantity
        self.value_bounds = (0.0, math.inf)

    def __str__(self) -> str:
        return f"no witness exists: the whole model reaches only {self._quantity} {self.probability!r}"


class Undecided(InputError):
    """No certificate that settles the question was found in time, or the model was cut too early.

    Attributes
    ----------
    value_bounds : tuple of two floats
        Certificates place the property's value between these.
    """

    value_bounds = (0.0, math.inf)
