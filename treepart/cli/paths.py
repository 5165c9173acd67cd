"""Refusing, before any work is done, the outputs that cannot be written or would destroy something."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from treepart.errors import InputError
from treepart.files import require_writable


def is_plain_file(path: Path) -> bool:
    """Whether a path is, or will be, neither a pipe, a device, nor a link such as /dev/stdout."""
    return not path.is_symlink() and (path.is_file() or not path.exists())


def require_safe_outputs(outputs: Iterable[Path | None], models: Sequence[str], *others: Path | None) -> None:
    """No output may be a model, a file that is read with it, one of `others`, or another output."""
    from treepart.formats import model_files
    from treepart.formats.annotate import file_beside
    from treepart.formats.explicit.reward_files import reward_files_beside

    paths = list(filter(None, outputs))
    if any(path.exists() for path in paths):
        models = [
            *models,
            *(str(file) for folder in filter(os.path.isdir, models) for file in model_files(folder)),
        ]
    beside = [
        file_beside(model, suffix) for model in filter(os.path.isfile, models) for suffix in (".lab", ".sta")
    ]
    beside += [file.path for model in filter(os.path.isfile, models) for file in reward_files_beside(model)]
    taken = {os.path.realpath(path) for path in (*models, *beside, *others) if path}
    for path in paths:
        require_writable(path)
        if (real := os.path.realpath(path)) in taken and is_plain_file(Path(real)):
            raise InputError("cannot write: it is also an input or another output", str(path))
        taken.add(real)
