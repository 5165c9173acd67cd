"""The command line: one thin module a command, each importing its machinery only when it runs.

This file imports next to nothing, so that Ctrl-C is handled before anything slow is loaded.
"""

import atexit
import gc
import sys

COMMANDS = ("info", "compute", "treewidth", "witness", "check", "stats", "generate", "warm")


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit with its code. Given `arguments`, the process belongs to the caller."""
    if arguments is not None:
        _run(arguments)
        return
    # Scanning the objects that numba and scipy load, as they load and at exit, is 40% of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        from treepart.cli.signals import handled_signals
        from treepart.cli.streams import guarded_streams

        with handled_signals(), guarded_streams():
            _run(None)
    except KeyboardInterrupt:  # before the signals were handled
        sys.exit(130)


def _run(arguments: list[str] | None) -> None:
    from treepart.cli.app import run

    run(COMMANDS, arguments)
