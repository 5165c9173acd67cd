"""Writing DOT, and laying it out with Graphviz."""

import html
import logging
import shutil
import subprocess
from collections.abc import Iterable

from treepart.errors import InputError, printable

_LAYOUT_SECONDS = 20  # a legible graph takes well under a second, so by then Graphviz has stalled
_FONT = 'fontname="Helvetica"'


def escaped(text: object) -> str:
    """`text` as it must be written within an HTML-like label."""
    return html.escape(printable(text)).replace("\\", "\\\\")


def label(lines: Iterable[object]) -> str:
    """A quoted label that shows each of `lines` as it is."""
    plain = (
        printable(line).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") for line in lines
    )
    return '"' + "\\n".join(plain) + '"'


def digraph(name: str, caption: Iterable[str], statements: Iterable[str]) -> str:
    """A whole DOT file in the common style."""
    preamble = [
        f"graph [{_FONT}, fontsize=11, label={label(caption)}, labelloc=t]",
        "graph [nodesep=0.2, ranksep=0.28, pad=0.15]",
        f"node [{_FONT}, fontsize=10]",
        f"edge [{_FONT}, fontsize=9, arrowsize=0.6]",
    ]
    return f"digraph {name} {{\n" + "".join(f"  {line}\n" for line in [*preamble, *statements]) + "}\n"


def is_installed() -> bool:
    return shutil.which("dot") is not None


def require_graphviz() -> None:
    if not is_installed():
        raise InputError(
            "drawing needs the program dot of Graphviz, which is not on the PATH; install it "
            "(apt install graphviz, brew install graphviz), or draw to a .dot file"
        )


def render(source: str, image_format: str) -> bytes | None:
    """Lay out DOT as svg, png or pdf; None if Graphviz is absent, fails or stalls."""
    if not is_installed():
        return None
    command = ["dot", f"-T{image_format}", *(["-Gdpi=130"] if image_format == "png" else [])]
    try:
        return subprocess.run(
            command, input=source.encode(), capture_output=True, timeout=_LAYOUT_SECONDS, check=True
        ).stdout
    except (OSError, subprocess.SubprocessError) as error:
        logging.getLogger("treepart").warning(f"Graphviz gave no picture, so this is an overview: {error}")
        return None
