"""Values for the constants that a PRISM-language or JANI model leaves open."""

import re
from collections.abc import Container, Iterable, Mapping
from typing import Any, Literal

import numpy as np

from treepart.errors import InputError
from treepart.model import Model
from treepart.numbers import parse_rational
from treepart.program import Program
from treepart.text.decoding import quoted

Constants = str | Iterable[str] | Mapping[str, Any]


def parse_constants(constants: Constants | None) -> dict[str, str]:
    if isinstance(constants, Mapping):
        constants = [f"{name}={value}" for name, value in constants.items()]
    is_list = np.iterable(constants) and not isinstance(constants, str)
    texts: list[Any] = [] if constants is None else list(constants) if is_list else [constants]
    if not all(isinstance(text, str) for text in texts):
        raise InputError(f"constants must be a mapping or texts such as 'N=16', not {constants!r:.60}")
    joined = ",".join(texts)
    values: dict[str, str] = {}
    for item in filter(str.strip, joined.split(",")):
        name, _, value = (part.strip() for part in item.partition("="))
        if not name or not value:
            raise InputError(f"expected constants such as N=16,MAX=2, found {quoted(item)}")
        value = value.lower() if value.lower() in ("true", "false") else value
        if values.setdefault(name, value) != value:
            raise InputError(f"the constant {name} is given two values")
    return values


def checked_values(
    open_types: dict[str, str], defined: Container[str], given: Mapping[str, str], source: str
) -> dict[str, str]:
    """The value of each open constant, checked against its type and spelled as an integer or a fraction.

    A name that the model does not declare is left to `refuse_undeclared`, since a property file may.
    """
    for name in given:
        if name in defined:
            raise _not_open(name, "is already defined in the model", open_types, source)
    if missing := [name for name in open_types if name not in given]:
        example = ",".join(f"{name}=..." for name in missing)
        raise InputError(f"constants without a value: {', '.join(missing)}; give --const {example}", source)
    return {name: _spelled(name, given[name], open_types[name], source) for name in open_types}


def program_with(
    language: Literal["prism", "jani"], text: str, given: Mapping[str, str], is_open: Mapping[str, bool]
) -> Program:
    """A program with the given values. `is_open` has all the constants that it declares."""
    open_names = tuple(name for name in is_open if is_open[name])
    return Program(
        language, text, dict(given), open_names, tuple(name for name in given if name not in is_open)
    )


def refuse_undeclared(model: Model, also_declared: Container[str] = ()) -> None:
    """Raise an `InputError` if a value was given for a constant that nothing declares."""
    if model.program is not None:
        for name in model.program.undeclared:
            if name not in also_declared:
                raise _not_open(name, "does not exist", model.program.open_constants, model.source)


def not_built_in(model: Model, given: Mapping[str, str]) -> dict[str, str]:
    """The given constants that a built model does not have. Those that it has must have the same values."""
    program = model.program
    if program is None:
        return dict(given)
    for name, value in given.items():
        if name in program.open_constants:
            if _comparable(value) != _comparable(built := program.constants[name]):
                cause = f"the model was built with {name}={built}, not {value:.40}; load its file again"
                raise InputError(cause, model.source)
        elif name in model.definitions:
            raise _not_open(name, "is already defined in the model", program.open_constants, model.source)
    return {name: value for name, value in given.items() if name not in program.open_constants}


def _comparable(value: str) -> object:
    try:
        return parse_rational(value)
    except ValueError:
        return value


def _not_open(name: str, problem: str, open_names: Iterable[str], source: str) -> InputError:
    return InputError(f"the constant {name} {problem}; open are: {', '.join(open_names) or 'none'}", source)


def _spelled(name: str, value: str, declared_type: str, source: str) -> str:
    if declared_type == "bool":
        wanted, fits = "true or false", value in ("true", "false")
    elif declared_type == "int":
        wanted, fits = "an integer", re.fullmatch(r"-?[0-9]{1,18}", value) is not None
    else:
        try:
            return str(parse_rational(value))
        except ValueError:
            wanted, fits = "a number", False
    if not fits:
        raise InputError(f"the constant {name} must be {wanted}, not {quoted(value)}", source)
    return value
