"""Reading the parts of the evidence, which anyone may have written."""

from typing import Any

import numpy as np

from treepart.arrays import Ints
from treepart.errors import InputError

LARGEST = 2**30
"""No level, state or price is greater, so that no sum in the checker overflows."""


def whole_number(record: Any, key: str, least: int = -LARGEST, most: int = LARGEST) -> int:
    value = _field(record, key)
    if type(value) is not int or not least <= value <= most:
        raise malformed(key, f"a whole number from {least} to {most}")
    return value


def whole_numbers(record: Any, key: str, most: int = LARGEST) -> Ints:
    values = _field(record, key)
    if not isinstance(values, list) or not all(type(value) is int and 0 <= value <= most for value in values):
        raise malformed(key, f"a list of whole numbers from 0 to {most}")
    return np.array(values, np.int64)


def records(record: Any, key: str) -> list[dict[str, Any]]:
    values = _field(record, key)
    if not isinstance(values, list) or not all(isinstance(value, dict) for value in values):
        raise malformed(key, "a list of objects")
    return values


def one_of(record: Any, key: str, words: tuple[str, ...]) -> str:
    value = _field(record, key)
    if value not in words:
        raise malformed(key, " or ".join(words))
    return value


def malformed(key: str, wanted: str) -> InputError:
    return InputError(f'in "lower_bound_evidence", "{key}" must be {wanted}')


def _field(record: Any, key: str) -> Any:
    if not isinstance(record, dict):
        raise InputError('"lower_bound_evidence" must be an object')
    return record.get(key)
