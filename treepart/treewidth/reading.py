"""Reading a graph whose directions do not matter."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def undirected_edges_welcome() -> Iterator[None]:
    """The readers warn of what undirected edges do to a partition. To tree width they do nothing."""

    def passes(record: logging.LogRecord) -> bool:
        return "undirected edges are read as" not in str(record.msg)

    logger = logging.getLogger("treepart")
    logger.addFilter(passes)
    try:
        yield
    finally:
        logger.removeFilter(passes)
