"""Exact numbers, kept as a file wrote them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Numbers:
    """A long list of rationals with few distinct values: item i is `literals[codes[i]]`."""

    codes: Ints
    literals: Sequence[str]
    """Decimals such as `1e-13`, or fractions such as `1/3`."""
    rounded: Floats
    """Each literal's nearest float."""
    _parsed: dict[int, mpq] = field(default_factory=dict, repr=False)

    @classmethod
    def from_rationals(cls, values: Iterable[Fraction | mpq]) -> Numbers:
        code_of: dict[mpq, int] = {}
        codes = np.array([code_of.setdefault(mpq(value), len(code_of)) for value in values], np.int32)
        return cls(codes, [str(value) for value in code_of], np.array([float(value) for value in code_of]))

    def floats(self) -> Floats:
        return self.rounded[self.codes]

    def exact(self, start: int, stop: int) -> list[mpq]:
        codes = self.codes[start:stop].tolist()
        for code in codes:
            if code not in self._parsed:
                self._parsed[code] = parse_rational(self.literals[code])
        return [self._parsed[code] for code in codes]


def parse_rational(literal: str) -> mpq:
    """The exact value of a decimal or a fraction; ValueError if it is neither."""
    # GMP reads long fractions, which Python refuses beyond 4300 digits.
    return mpq(literal) if "/" in literal else mpq(Fraction(literal))
