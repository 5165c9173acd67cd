"""Marking functions as kernels, and getting their machine code.

The first call of a kernel loads it from the cache. If it is not there yet, compiling it would take a second
or more, so calls on small arrays run as plain Python until that has cost about as much. The clock of every
`Budget` stands still while a kernel is loaded, compiled or interpreted.

A kernel's arguments are numbers, arrays and named tuples of these. Their types are those of the call, so a
caller that passes int32 arrays here and int64 arrays there pays for two compilations.
"""

import functools
import inspect
import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from numbers import Integral
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.registry import CPUDispatcher, cpu_target
from numba.extending import register_jitable

from treepart.budget import paused
from treepart.errors import InputError
from treepart.jit import ahead, cache
from treepart.jit.compiling import Pipeline, optimising_once
from treepart.jit.functions import copy_of
from treepart.jit.interpreting import Interpreter, OutOfSteps, arrays_in, call_uncompiled

Function = TypeVar("Function", bound=Callable[..., Any])

_MOST_INTERPRETED_ITEMS = 10_000
"""Calls with more array items than this come from models on which compiling pays."""
_INTERPRETED_STEPS = 300_000
"""The loop steps that a kernel may take as plain Python: half a second, which is what compiling costs."""
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_compiling = threading.Lock()


def kernel(function: Function) -> Function:
    """Mark a function to be compiled. It releases the GIL, so threads run it in parallel."""
    return cast(Function, Kernel(function))


def subroutine(function: Function, *, is_inlined: bool = False) -> Function:
    """Mark a function that only kernels call."""
    vars(function).update(py_func=function, is_inlined=is_inlined)
    register_jitable(pipeline_class=Pipeline, forceinline=is_inlined, **_OPTIONS)(function)
    return function


def inlined(function: Function) -> Function:
    """Mark a subroutine of an innermost loop, which is worth a copy at each call."""
    return subroutine(function, is_inlined=True)


def warm(*, threads: int | None = None) -> Path:
    """Compile every kernel that is not cached yet, for an image or a CI cache.

    Parameters
    ----------
    threads
        How many cores to compile on. The default is all that are available.

    Returns
    -------
    Path
        The folder of the compiled kernels.

    Raises
    ------
    InputError
        If kernels are missing and no folder can be written.
    """
    if threads is not None and (not isinstance(threads, Integral) or threads < 1):
        raise InputError(f"threads must be a whole number, 1 or more, not {threads!r:.60}")
    folder = cache.writable_folder()
    if folder and (missing := ahead.missing_lines("")):
        ahead.compile_all(missing, threads)
    if ahead.missing_lines(""):
        raise InputError(f"cannot save compiled loops in {folder or cache.folders()[0]}; {cache.ADVICE}")
    return folder or cache.folders()[0]


class Kernel:
    """A function that runs compiled, or as plain Python while compiling is not worth it."""

    interprets = True
    """Benchmarks and tests turn this off, so that what they measure does not depend on the cache."""

    def __init__(self, function: Any) -> None:
        functools.update_wrapper(self, function)
        self.py_func = function
        self._interpreter: Interpreter | None = None
        self._is_loaded = False

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if named or self.py_func.__defaults__:
            bound = inspect.signature(self.py_func).bind(*arguments, **named)
            bound.apply_defaults()
            arguments = bound.args
        if not self._is_loaded:
            if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
                with np.errstate(all="ignore"):
                    return call_uncompiled(self.py_func, arguments)
            with paused():
                if interpreter := self._interpreter_for(arguments):
                    with suppress(ArithmeticError, OutOfSteps):
                        return interpreter(*arguments)
                self._dispatcher.compile(tuple(map(numba.typeof, arguments)))
                self._is_loaded = True
        if _compiling.locked():
            with _compiling:  # a search would take a core from the compiler, and run off the clock
                pass
        return self._dispatcher(*arguments)

    @functools.cached_property
    def _dispatcher(self) -> Any:
        return self.new_dispatcher()

    def new_dispatcher(self) -> "_Dispatcher":
        options = _OPTIONS | {"nopython": True, "nogil": True}
        return _Dispatcher(self.py_func, targetoptions=options, pipeline_class=Pipeline)

    def _interpreter_for(self, arguments: tuple[Any, ...]) -> Interpreter | None:
        if not self.interprets or sum(array.size for array in arrays_in(arguments)) > _MOST_INTERPRETED_ITEMS:
            return None
        if not (self._interpreter or cache.Entry(self.py_func, tuple(map(numba.typeof, arguments))).read()):
            self._interpreter = Interpreter(self.py_func, _INTERPRETED_STEPS)
        return self._interpreter

    @functools.cached_property
    def _numba_type_(self) -> Any:
        """A kernel that another one calls is compiled into it, as a subroutine."""
        function = subroutine(copy_of(self.py_func, self.py_func.__globals__))
        cpu_target.typing_context.refresh()
        return cpu_target.typing_context.resolve_value_type(function)


class _Cache(NullCache):
    def __init__(self, function: Any) -> None:
        self._function = function

    def load_overload(self, arguments: tuple[Any, ...], context: Any) -> Any:
        return cache.Entry(self._function, arguments).load()

    def save_overload(self, arguments: tuple[Any, ...], result: Any) -> None:
        cache.Entry(self._function, arguments).save(result)


class _Dispatcher(CPUDispatcher):
    """numba calls `compile` whenever it meets new types of arguments."""

    def __init__(self, function: Any, **options: Any) -> None:
        super().__init__(function, **options)
        self._cache = _Cache(function)

    def compile(self, arguments: Any) -> Any:
        with paused(), _compiling:
            entry = cache.Entry(self.py_func, arguments)
            if arguments in self.overloads or entry.read():
                return super().compile(arguments)
            if self.py_func.__module__.startswith(("treepart.", "witness.")):
                _announce_compilation()
            others = ahead.start_helpers(entry.line)
            while cache.is_claimed(entry.digest) and (other := next(others, None)):
                ahead.try_to_compile(other)
            with cache.claim(entry.digest, cache.MOST_WAITING_SECONDS):
                return self.compile_claimed(arguments)

    def compile_claimed(self, arguments: tuple[Any, ...]) -> Any:
        with optimising_once():
            return super().compile(arguments)


@functools.cache
def _announce_compilation() -> None:
    logger = logging.getLogger("treepart")
    if folder := cache.writable_folder():
        # Unless it is told otherwise, Python shows only warnings.
        level = logging.INFO if logger.isEnabledFor(logging.INFO) else logging.WARNING
        logger.log(
            level, "compiling inner loops into %s, once; this does not count towards the time limit", folder
        )
    else:
        logger.warning(
            "compiling inner loops at every run, since %s cannot be written; %s",
            cache.folders()[0],
            cache.ADVICE,
        )
