"""Names for the files that are written for each model of a survey."""

import hashlib
import re
from pathlib import Path

from treepart.arguments import as_path
from treepart.errors import InputError
from treepart.files import PathLike, require_writable

_LONGEST_STEM = 100


def stem_for(name: str) -> str:
    """A model's name if it is safe in a path; else a safe form with a digest that keeps it distinct."""
    safe = re.sub(r"[^A-Za-z0-9_.=,+-]|^[.-]|\.(?=relevant$)", "_", name)[:_LONGEST_STEM]
    if safe == name:
        return name
    return f"{safe}-{hashlib.sha256(name.encode(errors='backslashreplace')).hexdigest()[:8]}"


def writable_folder(path: PathLike) -> Path:
    """Make a folder if need be, and refuse one that cannot be written to."""
    try:
        as_path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make this folder: {error.strerror}", str(path)) from None
    require_writable(Path(path, "any file"))
    return Path(path)
