"""The folder of compiled kernels.

A file is named for a digest of all that goes into its machine code, and of nothing else. So it stays valid
wherever treepart is installed, and installations of several versions can share the folder. It holds a
checksum, the kernel's line of `signatures`, and numba's own serialisation.
"""

import enum
import functools
import hashlib
import logging
import os
import pickle
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import config, serialize
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.misc.appdirs import user_cache_dir

from treepart.errors import InputError
from treepart.files import write_atomically
from treepart.jit import compiling
from treepart.jit.functions import code_objects, functions_reached, globals_used, names_used
from treepart.jit.signatures import line_of

ADVICE = "set NUMBA_CACHE_DIR to a folder that can be written"
MOST_WAITING_SECONDS = 60
"""For another process that compiles the same kernel. One that takes longer has probably been suspended."""


def folders() -> list[Path]:
    """Where kernels are looked for. They are saved in the first that can be written."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen) / "treepart"]
    return [Path(user_cache_dir("treepart", appauthor=False)), Path(__file__).with_name("__pycache__")]


def writable_folder() -> Path | None:
    for folder in folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


@contextmanager
def claim(name: str, seconds: float) -> Iterator[bool]:
    """Keep other threads and processes from the same work. Yields False if one keeps at it for `seconds`."""
    import filelock

    with ExitStack() as stack:
        is_ours = True
        try:
            if folder := writable_folder():
                stack.enter_context(filelock.FileLock(folder / "locks" / name, seconds))
        except filelock.Timeout:
            is_ours = False
        except (OSError, NotImplementedError):  # without locks, the work may only be done twice
            pass
        yield is_ours


def is_claimed(name: str) -> bool:
    with claim(name, 0) as is_ours:
        return not is_ours


class Entry:
    """The file of one kernel, for one list of argument types."""

    def __init__(self, function: Any, arguments: tuple[Any, ...]) -> None:
        self.line = line_of(function, arguments)
        parts = _environment(), self.line, _fields(arguments), _description(function)
        self.digest = hashlib.sha256(repr(parts).encode()).hexdigest()[:32]
        self.name = f"{function.__name__}-{self.digest}.nbc"

    def read(self) -> bytes | None:
        """The serialised kernel; None if the file is missing or damaged."""
        for folder in folders():
            with suppress(OSError, ValueError):
                checksum, _, data = (folder / self.name).read_bytes().split(b"\n", 2)
                if checksum == self._checksum(data):
                    return data
        return None

    def load(self) -> CompileResult | None:
        if (data := self.read()) is None:
            return None
        cpu_target.target_context.refresh()
        return CompileResult._rebuild(cpu_target.target_context, *pickle.loads(data))

    def save(self, result: Any) -> None:
        if result.library.has_dynamic_globals:
            raise TypeError(f"{self.name} holds an address of this process, such as a large global array's")
        data = serialize.dumps(result._reduce())
        if folder := writable_folder():
            try:
                write_atomically(
                    folder / self.name, b"\n".join([self._checksum(data), self.line.encode(), data])
                )
            except InputError as error:
                logging.getLogger("treepart").warning("%s; %s", error, ADVICE)

    def _checksum(self, data: bytes) -> bytes:
        return hashlib.sha256(self.digest.encode() + data).hexdigest().encode()


def cached_lines() -> set[str]:
    """The signatures of all files, whichever version of treepart saved them."""
    files = (path for folder in folders() for path in folder.glob("*.nbc"))
    return {line.decode() for path in files for line in path.read_bytes().split(b"\n", 2)[1:2]}


@functools.cache
def _environment() -> tuple[Any, ...]:
    versions = sys.version_info[:3], numba.__version__, llvmlite.__version__, np.__version__
    settings = tuple(getattr(config, name) for name in ("BOUNDSCHECK", "OPT", "DEBUGINFO_DEFAULT"))
    processor = cpu_target.target_context.codegen().magic_tuple()
    return versions, settings, processor, compiling.REVISION


def _fields(kinds: Any) -> list[Any]:
    return [
        (getattr(kind, "fields", ()), _fields(kind))
        for kind in kinds
        if isinstance(kind, numba.types.BaseTuple)
    ]


@functools.cache
def _description(kernel_function: Any) -> list[Any]:
    """The bytecode and the constants of a kernel and its subroutines, without paths and line numbers."""
    parts: list[Any] = []
    for function in functions_reached(kernel_function):
        for code in code_objects(function.__code__):
            constants = tuple(each for each in code.co_consts if not isinstance(each, CodeType))
            parts += [code.co_code, code.co_names, code.co_varnames, _described(constants)]
        values = [function.__defaults__, *(cell.cell_contents for cell in function.__closure__ or ())]
        for value in globals_used(function).values():
            values.append(value)
            if isinstance(value, ModuleType):  # as in `limits.LARGEST`
                members = (vars(value).get(name) for name in sorted(names_used(function)))
                values += [member for member in members if isinstance(member, int | float)]
        parts += [getattr(function, "is_inlined", False), *map(_described, values)]
    return parts


def _described(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, tuple):
        return _described(type(value)), [_described(item) for item in value]
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(value, enum.EnumType):
        return list(value)
    if hasattr(value, "__qualname__"):
        return [
            getattr(value, key, None) for key in ("__module__", "__qualname__", "_fields", "_field_defaults")
        ]
    return repr(value)
