"""Calling a loop as plain Python, until that has cost about as much as loading numba."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

Result = TypeVar("Result")

_SECONDS_PER_STEP = 5e-6
"""A guess at one step of a loop in plain Python, by which a long call is compiled from its start."""


class Caller:
    def __init__(self, plain_seconds: float) -> None:
        self.plain_seconds = plain_seconds
        """What this process may still spend in plain Python."""

    def __call__(self, function: Callable[..., Result], *arguments: Any, steps: int = 0) -> Result:
        if self.plain_seconds > steps * _SECONDS_PER_STEP:
            start = time.process_time()
            result = function(*map(_plain, arguments))
            self.plain_seconds -= time.process_time() - start
            return result
        from treepart.languages.network.successors import kernels

        self.plain_seconds = 0
        return getattr(kernels, function.__name__)(*arguments)


def _plain(value: Any) -> Any:
    """A view gives Python's own numbers, which are several times faster than numpy's."""
    if isinstance(value, np.ndarray):
        return value.data
    return tuple.__new__(type(value), map(_plain, value)) if isinstance(value, tuple) else value


call = Caller(plain_seconds=0.3)
