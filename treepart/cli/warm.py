"""`treepart warm`."""

from typing import Annotated

import typer

from treepart.cli.output import print_fields

Cores = Annotated[
    int | None,
    typer.Option("--threads", min=1, metavar="N", help="Cores to compile with. [default: all available]"),
]


def run(threads: Cores = None) -> None:
    """Compile every inner loop now, for an image or a CI cache.

    Otherwise each is compiled when a run first needs it. NUMBA_CACHE_DIR chooses the folder.
    """
    from treepart.jit import warm

    print_fields([("cache", warm(threads=threads))])
