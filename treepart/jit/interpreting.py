"""Running a kernel as plain Python, with the results that its machine code would give."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from treepart.jit.functions import copy_of, functions_reached, globals_used

_STEPS_OF_A_CALL = 50
"""What it costs to copy the arguments of a call, in loop steps."""


class OutOfSteps(Exception):
    """A kernel has run as plain Python for long enough."""


class Interpreter:
    """Calls a function and its subroutines uncompiled, until their loops have taken `steps` steps in all."""

    def __init__(self, function: Any, steps: float) -> None:
        self._steps_left = steps
        copies = {
            reached: copy_of(reached, reached.__globals__ | {"range": self._counted_range})
            for reached in functions_reached(function)
        }
        for reached, copy in copies.items():
            for name, value in globals_used(reached).items():
                if hasattr(value, "py_func"):
                    copy.__globals__[name] = copies[value.py_func]
        self._function = copies[function]

    def __call__(self, *arguments: Any) -> Any:
        """Python and machine code disagree on overflow and on division by zero.

        These raise ArithmeticError here, with the arguments put back as they were, so that the call can be
        repeated compiled.
        """
        originals = [(array, array.copy()) for array in arrays_in(arguments) if array.flags.writeable]
        try:
            self._spend(_STEPS_OF_A_CALL)
            with np.errstate(all="ignore", over="raise"):
                return call_uncompiled(self._function, arguments)
        except (ArithmeticError, OutOfSteps):
            for array, original in originals:
                array[...] = original
            raise

    def _counted_range(self, *limits: int) -> "_CountedRange":
        return _CountedRange(range(*limits), self._spend)

    def _spend(self, steps: int) -> None:
        self._steps_left -= steps
        if self._steps_left < 0:
            raise OutOfSteps


class _CountedRange:
    """A range that reports each step of a loop over it."""

    def __init__(self, steps: range, spend: Callable[[int], None]) -> None:
        self._steps, self._spend = steps, spend

    def __iter__(self) -> Iterator[int]:
        for index in self._steps:
            self._spend(1)
            yield index

    def __len__(self) -> int:
        return len(self._steps)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._steps, name)


def call_uncompiled(function: Any, arguments: tuple[Any, ...]) -> Any:
    # Python's integers never overflow, so an argument that compiled code would wrap must be numpy's.
    result = function(*(np.int64(value) if type(value) is int else value for value in arguments))
    return _with_python_numbers(result)


def arrays_in(value: Any) -> Iterator[np.ndarray]:
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, tuple):
        for item in value:
            yield from arrays_in(item)


def _with_python_numbers(value: Any) -> Any:
    """A result as compiled code returns it."""
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_with_python_numbers, value))
    return value.item() if isinstance(value, np.generic) else value
