"""Compiled loops.

A kernel states its signature, so importing its module compiles it or loads it from numba's cache.
A driver imports its kernels before it starts the clock.
"""

import functools
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
_compile = functools.partial(numba.njit, nogil=True, error_model="numpy")


class _CompileNotice(event.Listener):
    def on_start(self, event: event.Event) -> None:
        _announce_compilation()

    def on_end(self, event: event.Event) -> None:
        pass


@functools.cache
def _announce_compilation() -> None:
    logging.getLogger("treepart").info(
        "compiling the inner loops, once per installation; the time limit starts afterwards"
    )


def kernel(signature: str) -> Callable[[Function], Function]:
    """Compile a function that Python calls. It releases the GIL, so threads run it in parallel."""

    def compile_function(function: Function) -> Function:
        with event.install_listener("numba:compile", _CompileNotice()):
            try:
                return cast(Function, _compile(signature, cache=True)(function))
            except RuntimeError:  # no folder is writable for the cache
                return cast(Function, _compile(signature)(function))

    return compile_function


def subroutine(function: Function) -> Function:
    """Mark a function that only kernels call. Keep it in their file: the cache watches no other."""
    return cast(Function, _compile()(function))
