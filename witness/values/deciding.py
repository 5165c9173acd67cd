"""Tightening bounds until they decide a threshold."""

from collections.abc import Callable, Iterator

from witness.numerics.rational import TooCostly


def decided(verdict: Callable[[], bool | None], attempts: Iterator[object]) -> bool:
    """The `verdict`, asked again after each attempt while it is None. Raises TooCostly if they run out."""
    while (answer := verdict()) is None:
        if next(attempts, None) is None:
            raise TooCostly
    return answer
