"""The command line: one thin module a command, each importing its machinery only when it runs."""

import atexit
import gc
import io
import logging
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Annotated

import typer

from treepart import __version__
from treepart.cli.output import NoticeHandler, notice
from treepart.errors import InputError

COMMANDS = ("info", "compute", "witness", "check", "stats", "generate")
BAD_INPUT, CRASH = 2, 3
"""Exit codes. Python and typer would both end a failure with 1, which here means that the answer is no."""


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

    Exit codes: 0 answered, 1 the answer is no, 2 bad input or usage, 3 a fault in treepart.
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
        app.command(name)(_failures_as_exit_codes()(import_module(f"treepart.cli.{name}").run))
    return app


@contextmanager
def _failures_as_exit_codes() -> Iterator[None]:
    try:
        yield
    except typer.Exit:
        raise
    except InputError as error:
        notice(f"error: {error}")
        sys.exit(BAD_INPUT)
    except MemoryError:
        notice("error: the model does not fit in this machine's memory")
        sys.exit(BAD_INPUT)
    except BrokenPipeError:
        _discard_output()
        sys.exit(0)
    except OSError as error:
        notice(f"error: {error}")
        sys.exit(BAD_INPUT)
    except Exception:
        traceback.print_exc()
        notice("error: this is a fault in treepart, not an answer; please report it with the lines above")
        sys.exit(CRASH)


def _finish_output() -> None:
    """Write what is buffered. A reader that has left does not change the exit code, but a full disk does."""
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError as error:
        _discard_output()
        if not isinstance(error, BrokenPipeError):
            notice(f"error: cannot write the output: {error.strerror}")
            sys.exit(BAD_INPUT)


def _discard_output() -> None:
    """Python flushes standard output once more at exit, which must not fail again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _collect_garbage_rarely() -> None:
    """Scanning the objects that numba and scipy load, as they load and at exit, is 40% of a short run."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit with its code."""
    if arguments is None:  # the process is ours
        _collect_garbage_rarely()
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):  # a character that the terminal lacks becomes an escape
            stream.reconfigure(errors="backslashreplace")
    logger = logging.getLogger("treepart")
    logger.handlers, logger.propagate = [NoticeHandler()], False
    logger.setLevel(logging.INFO)
    try:
        with _failures_as_exit_codes():
            build_app()(arguments, prog_name="treepart")
    finally:
        _finish_output()
