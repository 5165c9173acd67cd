"""stormpy's models. Storm writes them to a scratch file, which is far faster than walking their matrices."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treepart.errors import InputError
from treepart.formats.drn import read_drn
from treepart.formats.text import Text
from treepart.formats.umb import read_umb
from treepart.formats.unpack import unpack
from treepart.formats.valuations import compact
from treepart.model import Model

_EXCEPTION_NAME = re.compile(r"^\w+Exception: ")
_POSITION = re.compile(r"Parsing error at (\d+):\d+:?\s*")


@contextmanager
def calling_storm(name: str) -> Iterator[Any]:
    """Yield stormpy with its log turned off, and turn its errors into input errors."""
    try:
        import stormpy
    except ImportError as error:
        raise InputError(
            "reading this file takes stormpy, which the extra treepart[storm] brings: "
            f'run pip install ".[storm]" in treepart\'s folder, or pip install stormpy ({error})',
            name,
        ) from None
    level = stormpy.developer.get_log_level()
    stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)
    try:
        yield stormpy
    except InputError:
        raise
    except (RuntimeError, ValueError, IndexError, OverflowError, stormpy.exceptions.StormError) as error:
        raise _input_error(str(error), name) from None
    finally:
        stormpy.developer.set_log_level(level)


def from_stormpy(model: Any, name: str) -> Model:
    with calling_storm(name) as stormpy, tempfile.TemporaryDirectory() as folder:
        scratch = str(Path(folder, "model"))
        in_doubles = not (model.is_exact or model.supports_parameters or model.supports_uncertainty)
        if in_doubles and model.model_type.name in ("DTMC", "CTMC", "MDP"):
            options = stormpy.io.UmbExportOptions()
            options.compression = stormpy.io.CompressionMode.NO_COMPRESSION
            stormpy.io.export_to_umb(model, scratch, options=options)
            return read_umb(unpack(scratch), name)
        stormpy.io.export_to_drn(model, scratch)
        converted = read_drn(Text.decode(Path(scratch).read_bytes(), name), with_variables=False)
        unused = dict.fromkeys(sorted(model.labeling.get_labels()), np.zeros(0, np.int64))
        return replace(converted, labels={**unused, **converted.labels}, variables=_variables(model))


def _variables(model: Any) -> dict[str, NDArray[Any]]:
    if not model.has_state_valuations():
        return {}
    valuations, variables = model.state_valuations, {}
    for variable in sorted(valuations.get_all_variables(), key=lambda variable: variable.name):
        if variable.has_boolean_type():
            variables[variable.name] = np.array(valuations.get_values_states(variable), np.bool_)
        elif variable.has_integer_type():
            variables[variable.name] = compact(np.array(valuations.get_values_states(variable), np.int64))
    return variables


def _input_error(message: str, name: str) -> InputError:
    message = _EXCEPTION_NAME.sub("", message)
    position = _POSITION.search(message)
    cause = " ".join(_POSITION.sub("", message).split()).removesuffix(" ^")
    return InputError(f"Storm: {cause[:500]}", name, int(position[1]) if position else None)
