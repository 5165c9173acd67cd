"""Loops that numba compiles when a run first needs them.

The first call of a kernel loads it from numba's cache. If it is not there yet, compiling it would take
seconds, so calls on small arrays run as plain Python until that has cost about as much. The clock of every
`Budget` stands still while a kernel is loaded, compiled or interpreted.

A kernel's arguments are numbers, arrays and named tuples of these. Their types are those of the call, so a
caller that passes int32 arrays here and int64 arrays there pays for two compilations.
"""

import functools
import hashlib
import inspect
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, TypeVar, cast, overload

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from treepart.budget import paused

Function = TypeVar("Function", bound=Callable[..., Any])

_MOST_INTERPRETED_ITEMS = 10_000
"""Calls with more array items than this come from models on which compiling pays."""
_INTERPRETED_STEPS = 1_000_000
"""The loop steps that a kernel may take as plain Python: a second or two, which is what compiling costs."""
_STEPS_OF_A_CALL = 50
"""What it costs to copy the arguments of an interpreted call, in loop steps."""

_njit = functools.partial(numba.njit, nogil=True, error_model="numpy")


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(signature: str, /) -> Callable[[Function], Function]: ...
def kernel(subject: Any, /) -> Any:
    """Mark a function to be compiled. It releases the GIL, so threads run it in parallel.

    With a numba signature, as in `@kernel("i8(i4[::1])")`, the compiled function refuses other types.
    """
    return functools.partial(Kernel, signature=subject) if isinstance(subject, str) else Kernel(subject)


def subroutine(function: Function) -> Function:
    """Mark a function that only kernels call."""
    function.py_func = function  # type: ignore[attr-defined]
    return cast(Function, register_jitable(error_model="numpy")(function))


def inlined(function: Function) -> Function:
    """Mark a subroutine of an innermost loop, where a call would spend its time counting references."""
    function.py_func = function  # type: ignore[attr-defined]
    return cast(Function, register_jitable(error_model="numpy", forceinline=True)(function))


class Kernel:
    """A function that runs compiled, or as plain Python while compiling is not worth it."""

    interprets = True
    """Benchmarks and tests turn this off, so that what they measure does not depend on the cache."""

    def __init__(self, function: Any, signature: str | None = None) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self.signature = function, signature
        self._is_loaded = self._is_missing = False
        self._steps_left = _INTERPRETED_STEPS

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if named:
            arguments = inspect.signature(self.py_func).bind(*arguments, **named).args
        if not self._is_loaded:
            is_small = sum(array.size for array in _arrays(arguments)) <= _MOST_INTERPRETED_ITEMS
            if is_small and self.interprets and not self.load(arguments, may_compile=False):
                with suppress(ArithmeticError, _OutOfSteps), paused():
                    return self.interpret(arguments)
            self.load(arguments, may_compile=True)
        return self._dispatcher(*arguments)

    def load(self, arguments: tuple[Any, ...], *, may_compile: bool) -> bool:
        """Get the machine code for these arguments; False if it is not cached and may not be compiled."""
        if self._is_loaded or (self._is_missing and not may_compile):
            return self._is_loaded
        with paused(), _loading:
            if not self._is_loaded:
                _listener.refused = None if may_compile else self._dispatcher
                try:
                    self._dispatcher.compile(self.signature or tuple(map(numba.typeof, arguments)))
                except _NotCached:
                    self._is_missing = True
                    return False
                finally:
                    _listener.refused = None
                self._dispatcher.disable_compile(self.signature is not None)
                self._is_loaded = True
        return True

    def interpret(self, arguments: tuple[Any, ...]) -> Any:
        """Run as plain Python.

        Python and machine code disagree on overflow and on division by zero. These raise ArithmeticError
        here, with the arguments put back as they were, so that the call can be repeated compiled.
        """
        originals = [(array, array.copy()) for array in _arrays(arguments) if array.flags.writeable]
        try:
            self._spend(_STEPS_OF_A_CALL)
            with np.errstate(all="ignore", over="raise"):
                return _with_python_numbers(self._interpreted(*map(_with_machine_number, arguments)))
        except (ArithmeticError, _OutOfSteps):
            for array, original in originals:
                array[...] = original
            raise

    @functools.cached_property
    def _dispatcher(self) -> Any:
        # numba's cache watches only the kernel's own file. It names its files for the function, so a
        # digest in that name makes it notice changed subroutines and constants in other files too.
        function = _copy_of(self.py_func, self.py_func.__globals__)
        function.__qualname__ = f"{self.py_func.__qualname__}_{_digest_of_imports(self.py_func)}"
        try:
            return _njit(cache=True)(function)
        except RuntimeError:  # no folder is writable for the cache
            return _njit()(function)

    @property
    def _numba_type_(self) -> Any:
        """Lets one kernel call another."""
        return numba.typeof(self._dispatcher)

    @functools.cached_property
    def _interpreted(self) -> Any:
        """A copy of the function that calls its subroutines uncompiled, and counts its loops' steps."""
        copies = {
            function: _copy_of(function, function.__globals__ | {"range": self._counted_range})
            for function in _functions_reached(self.py_func)
        }
        for function, copy in copies.items():
            for name, value in _globals_used(function).items():
                if hasattr(value, "py_func"):
                    copy.__globals__[name] = copies[value.py_func]
        return copies[self.py_func]

    def _counted_range(self, *limits: int) -> "_CountedRange":
        return _CountedRange(range(*limits), self._spend)

    def _spend(self, steps: int) -> None:
        self._steps_left -= steps
        if self._steps_left < 0:
            raise _OutOfSteps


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


class _OutOfSteps(Exception):
    """A kernel has run as plain Python for long enough."""


class _NotCached(Exception):
    """A kernel would have to be compiled."""


class _CompileListener(event.Listener):
    """Stops the clock while numba compiles, which it does only after it has looked in its cache."""

    def __init__(self) -> None:
        self.refused: Any = None
        """The dispatcher that may be loaded from the cache, but not compiled."""
        self._pauses: list[AbstractContextManager[None]] = []

    def on_start(self, event: event.Event) -> None:
        self._pauses.append(paused())
        self._pauses[-1].__enter__()
        if event.data["dispatcher"] is self.refused:
            raise _NotCached
        if str(event.data["dispatcher"].py_func.__module__).startswith(("treepart.", "witness.")):
            _announce_compilation()

    def on_end(self, event: event.Event) -> None:
        self._pauses.pop().__exit__(None, None, None)


_loading = threading.RLock()
_listener = _CompileListener()
event.register("numba:compile", _listener)


@functools.cache
def _announce_compilation() -> None:
    logging.getLogger("treepart").info(
        "compiling inner loops, once per installation; this does not count towards the time limit"
    )


def _arrays(value: Any) -> Iterator[np.ndarray]:
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, tuple):
        for item in value:
            yield from _arrays(item)


def _with_machine_number(value: Any) -> Any:
    """Python's integers never overflow, so an argument that compiled code would wrap must be numpy's."""
    return np.int64(value) if type(value) is int else value


def _with_python_numbers(value: Any) -> Any:
    """A result as compiled code returns it."""
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_with_python_numbers, value))
    return value.item() if isinstance(value, np.generic) else value


def _copy_of(function: Any, namespace: dict[str, Any]) -> Any:
    return FunctionType(function.__code__, namespace, None, function.__defaults__, function.__closure__)


def _globals_used(function: Any) -> dict[str, Any]:
    names, codes = set(), [function.__code__]
    while codes:
        code = codes.pop()
        names.update(code.co_names)
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return {name: function.__globals__[name] for name in sorted(names & function.__globals__.keys())}


def _functions_reached(function: Any) -> list[Any]:
    """A kernel's function, and those of the subroutines and kernels that it calls, directly or not."""
    reached = [function]
    for caller in reached:
        for value in _globals_used(caller).values():
            if hasattr(value, "py_func") and value.py_func not in reached:
                reached.append(value.py_func)
    return reached


def _digest_of_imports(function: Any) -> str:
    """A digest of the files, constants and named tuples that go into a kernel's machine code."""
    digest = hashlib.sha256()
    for reached in _functions_reached(function):
        with suppress(OSError):
            digest.update(Path(reached.__code__.co_filename).read_bytes())
        for value in (*_globals_used(reached).values(), *reached.__annotations__.values()):
            if isinstance(value, int | float) or hasattr(value, "_fields"):
                digest.update(repr(getattr(value, "_fields", value)).encode())
    return digest.hexdigest()[:8]
