"""Reading JSON, and atomic file output."""

import json
import os
import secrets
from pathlib import Path
from typing import Any

from treepart.arguments import as_path
from treepart.errors import InputError

PathLike = str | os.PathLike[str]


def read_json(path: PathLike, **options: Any) -> Any:
    """The `options` are those of `json.loads`."""
    try:
        return json.loads(Path(path).read_bytes(), **options)
    except OSError as error:
        raise InputError(f"cannot read: {error.strerror}", str(path)) from None
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error.msg}", str(path), error.lineno) from None
    except (ValueError, RecursionError):
        raise InputError("not a JSON file that treepart can read", str(path)) from None


def require_writable(path: PathLike) -> None:
    """Refuse an unusable output path before any time is spent on the result."""
    target = as_path(path)
    if target.is_dir():
        raise InputError("cannot write: it is a folder", str(path))
    if not target.parent.is_dir():
        raise InputError(f"cannot write: the folder {target.parent} does not exist", str(path))
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise InputError("cannot write: permission denied", str(path))


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Replace `path` by `content`, or leave it as it was."""
    target = as_path(path)
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    try:
        if target.exists() and not target.is_file():  # a pipe or a device must not be replaced
            target.write_bytes(data)
        else:
            _replace(target.resolve(), data)
    except BrokenPipeError:
        pass  # its reader has all that it wants
    except OSError as error:
        raise InputError(f"cannot write: {error.strerror}", str(path)) from None


def _replace(target: Path, data: bytes) -> None:
    scratch = target.with_name(f".{secrets.token_hex(6)}.tmp")
    try:
        with scratch.open("xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
