"""The commands as one typer application, and their failures as messages and exit codes."""

import logging
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Annotated

import typer

from treepart import __version__
from treepart.cli.exit_codes import BAD_INPUT, CRASH
from treepart.cli.output import NoticeHandler, notice
from treepart.cli.signals import exit_if_aborted
from treepart.errors import InputError


def run(commands: Iterable[str], arguments: list[str] | None) -> None:
    logger = logging.getLogger("treepart")
    logger.handlers, logger.propagate = [NoticeHandler()], False
    logger.setLevel(logging.INFO)
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    with _failures_as_exit_codes():
        app.callback()(_root)
        for name in commands:
            app.command(name)(_failures_as_exit_codes()(import_module(f"treepart.cli.{name}").run))
        app(arguments, prog_name="treepart")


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


@contextmanager
def _failures_as_exit_codes() -> Iterator[None]:
    try:
        yield
    except typer.Exit:
        raise
    except KeyboardInterrupt:
        exit_if_aborted()
        raise
    except (InputError, OSError) as error:
        notice(f"error: {error}")
        sys.exit(BAD_INPUT)
    except MemoryError:
        notice("error: the model does not fit in this machine's memory")
        sys.exit(BAD_INPUT)
    except Exception:
        exit_if_aborted()
        traceback.print_exc()
        notice("error: this is a fault in treepart, not an answer; please report it with the lines above")
        sys.exit(CRASH)
