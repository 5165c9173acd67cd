"""What a kernel is made of: the functions that it calls, and the constants that they use."""

from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any


def copy_of(function: Any, namespace: dict[str, Any]) -> Any:
    return FunctionType(function.__code__, namespace, None, function.__defaults__, function.__closure__)


def code_objects(code: CodeType) -> Iterator[CodeType]:
    """The code of a function, and of the functions and comprehensions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from code_objects(constant)


def names_used(function: Any) -> set[str]:
    return {name for code in code_objects(function.__code__) for name in code.co_names}


def globals_used(function: Any) -> dict[str, Any]:
    names = sorted(names_used(function) & function.__globals__.keys())
    return {name: function.__globals__[name] for name in names}


def functions_reached(function: Any) -> list[Any]:
    """A kernel's function, and those of the subroutines and kernels that it calls, directly or not."""
    reached = [function]
    for caller in reached:
        for value in globals_used(caller).values():
            if hasattr(value, "py_func") and value.py_func not in reached:
                reached.append(value.py_func)
    return reached
