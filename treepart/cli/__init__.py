"""The command line: one thin module a command, each importing its machinery only when it runs."""

import atexit
import gc
import logging
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from treepart import __version__
from treepart.cli.output import NoticeHandler, notice
from treepart.errors import InputError

COMMANDS = ("info", "compute", "witness", "check", "stats", "generate")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"treepart {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Directed tree partitions and minimal witnesses for Markov chains and MDPs.

    Exit codes: 0 answered, 1 the answer is no, 2 bad input or usage.
    """


def build_app() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name in COMMANDS:
        app.command(name)(import_module(f"treepart.cli.{name}").run)
    return app


def _collect_garbage_rarely() -> None:
    """Scanning the objects that numba and scipy load, as they load and at exit, is 40% of a short run."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit with its code."""
    if arguments is None:  # the process is ours
        _collect_garbage_rarely()
    logger = logging.getLogger("treepart")
    logger.handlers, logger.propagate = [NoticeHandler()], False
    logger.setLevel(logging.INFO)
    try:
        build_app()(arguments, prog_name="treepart")
    except InputError as error:
        notice(f"error: {error}")
        sys.exit(2)
    except MemoryError:
        notice("error: the model does not fit in this machine's memory")
        sys.exit(2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(0)
