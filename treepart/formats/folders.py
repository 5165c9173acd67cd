"""Finding the models in a folder."""

import os
from pathlib import Path

from treepart.errors import InputError
from treepart.files import PathLike
from treepart.formats.detect import EDGE_LIST_SUFFIXES, LANGUAGE_SUFFIXES, TABLE_SUFFIXES, TRANSITION_SUFFIXES
from treepart.text.decoding import Text
from treepart.text.table import split_rows
from treepart.text.unpack import without_compression

_MODEL_SUFFIXES = (
    *TRANSITION_SUFFIXES,
    *LANGUAGE_SUFFIXES,
    *EDGE_LIST_SUFFIXES,
    *(".drn", ".umb", ".jani", ".graphml", ".dot", ".gv", ".gr"),
)
_NOTES = ("readme", "license", "licence", "notes", "requirements")


def model_files(folder: PathLike) -> list[Path]:
    """List the model and graph files in a folder and below it.

    Parameters
    ----------
    folder : path
        Hidden files and folders in it are passed over.

    Returns
    -------
    list of pathlib.Path
        In sorted order. Files are chosen by suffix; a .csv, .tsv or .txt file counts if it has two or
        three columns.

    Examples
    --------
    >>> [path.name for path in model_files("datasets") if path.stem == "transfer"]
    ['transfer.pm', 'transfer.tra']
    """
    if not os.path.isdir(folder):
        raise InputError("not a folder", str(folder))
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        found += [Path(parent, name) for name in names if not name.startswith(".")]
    return sorted(filter(_is_model, found))


def _is_model(path: Path) -> bool:
    suffix = without_compression(path).suffix.lower()
    if suffix in (*TABLE_SUFFIXES, ".txt"):
        return path.is_file() and not path.name.lower().startswith(_NOTES) and _has_edge_columns(path)
    return suffix in _MODEL_SUFFIXES


def _has_edge_columns(path: Path) -> bool:
    try:
        text = Text.read(str(path))
        start = text.between(0, text.data.find(b"\n", 2**14) + 1 or text.stop)
        widths = {len(fields) for _, fields in split_rows(start)[:20]}
    except InputError:
        return False
    return bool(widths) and widths <= {2, 3}
