"""The answer "no" to a question with a threshold."""

from fractions import Fraction


class NoWitness(Exception):
    """Even the whole model misses the threshold.

    Attributes
    ----------
    value, probability : float
        The probability or the expected reward that the whole model reaches.
    threshold : Fraction
    """

    def __init__(self, probability: float, threshold: Fraction, quantity: str = "probability") -> None:
        super().__init__(probability, threshold)
        self.value = self.probability = probability
        self.threshold, self._quantity = threshold, quantity

    def __str__(self) -> str:
        return f"no witness exists: the whole model reaches only {self._quantity} {self.probability!r}"
