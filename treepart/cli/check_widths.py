"""What `treepart check` does with a tree decomposition."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from treepart.model import Model

_TD_START = re.compile(rb"(\xef\xbb\xbf)?\s*(c\s|s\s+td\s)")


def read_td(path: Path) -> dict[str, Any] | None:
    """A decomposition in the format of the PACE challenge as a saved document; None for any other file."""
    start = b""
    with suppress(OSError):
        if path.is_file():  # a pipe can be read only once
            with path.open("rb") as stream:
                start = stream.read(256)
    if start.lstrip().startswith(b"{") or not (
        ".td" in map(str.lower, path.suffixes[-2:]) or _TD_START.match(start)
    ):
        return None
    from treepart.text.decoding import Text
    from treepart.treewidth.pace import read_decomposition
    from treepart.treewidth.proof.check import FORMAT

    return {"format": FORMAT, "td": read_decomposition(Text.read(str(path)))}


def decomposition(
    model: Model, document: dict[str, Any], with_lower_bound: bool
) -> tuple[list[str], dict[str, Any]]:
    """The lines that people are shown, and the keys for --json."""
    from treepart.treewidth.pace import SavedBags
    from treepart.treewidth.proof.check import check_decomposition, check_td
    from treepart.treewidth.proof.lower_bounds import checked_lower_bound

    saved = document.get("td")
    graph, width = (
        check_td(model, saved) if isinstance(saved, SavedBags) else check_decomposition(model, document)
    )
    text = f"valid tree decomposition of {graph.num_vertices} states, of width {width}"
    if not with_lower_bound:
        return [text], {"width": width}
    bound, sentence = checked_lower_bound(graph, width, document)
    return [text, sentence], {"width": width, "checked_lower_bound": bound}
