"""What a piece of work must offer, to be done in another process or on another machine."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol, TypeVar

Outcome = TypeVar("Outcome", covariant=True)


class Task(Protocol[Outcome]):
    """Work that can be pickled, as can its outcome. An outcome is never None."""

    def perform(self, threads: int) -> Outcome:
        """Do the work. After a KeyboardInterrupt it should return what it has."""

    def failed(self, cause: str) -> Outcome:
        """The outcome if the process that did the work was lost."""


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Hold back treepart's warnings from this thread, so that an outcome can carry them to the user."""
    messages: list[str] = []
    logger, thread = logging.getLogger("treepart"), threading.get_ident()

    def passes(record: logging.LogRecord) -> bool:
        if record.thread != thread or record.levelno < logging.WARNING:
            return True
        messages.append(record.getMessage())
        return False

    logger.addFilter(passes)
    try:
        yield messages
    finally:
        logger.removeFilter(passes)
