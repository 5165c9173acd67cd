"""Compiling the listed kernels before they are called, on all cores.

numba compiles on one thread, so helper processes do it, and the cache hands their results over. All go
through the same list and skip what another has claimed. Run as a script, this file is such a helper.
"""

import queue
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from treepart.budget import available_cores
from treepart.children import Child, Inbox, await_request
from treepart.jit import cache
from treepart.jit.functions import functions_reached
from treepart.jit.signatures import listed_lines, parse

_MOST_HELPERS = 5
"""With more, all wait for the largest kernel, and each takes 200 MB."""
_FAMILIES = ('["treepart.partition.', '["treepart.treewidth.', '["witness.')
"""How the lines of kernels begin that one run is likely to need together."""
_started: dict[str, Iterator[str]] = {}


def missing_lines(family: str) -> list[str]:
    """The listed signatures that begin so and are not cached, with those of the longest kernels first."""
    lengths = {}
    for line in listed_lines():
        if line.startswith(family):
            with suppress(ImportError, AttributeError):  # the list may lag behind while a kernel is renamed
                kernel, arguments = parse(line)
                if not cache.Entry(kernel.py_func, arguments).read():
                    lengths[line] = sum(
                        len(each.__code__.co_code) for each in functions_reached(kernel.py_func)
                    )
    return sorted(lengths, key=lengths.__getitem__, reverse=True)


def compile_all(lines: list[str], cores: int | None) -> None:
    with _helpers(lines, (cores or available_cores()) - 1):
        for line in lines:
            _compile_unless_claimed(line, 0)
        for line in lines:
            _compile_unless_claimed(line, cache.MOST_WAITING_SECONDS)


def start_helpers(line: str) -> Iterator[str]:
    """Let the other cores compile the rest of a kernel's family. Returns their list, from its other end."""
    family = next((each for each in _FAMILIES if line.startswith(each)), None)
    if not family or available_cores() == 1 or not cache.writable_folder():
        return iter(())
    if family not in _started:
        lines = [other for other in missing_lines(family) if other != line]
        _started[family] = reversed(lines)
        threading.Thread(target=_oversee, args=(family, lines), daemon=True).start()
    return _started[family]


def _oversee(family: str, lines: list[str]) -> None:
    # Of many processes that start at once, as those of `stats` do, only one gets helpers.
    with (
        suppress(OSError, RuntimeError),  # no process can be started, or this one is ending
        cache.claim(f"helpers-{_FAMILIES.index(family)}", 0) as is_ours,
        _helpers(lines, available_cores() - 1 if is_ours else 0) as (inbox, count),
    ):
        for _ in range(count):
            inbox.get()


@contextmanager
def _helpers(lines: list[str], most: int) -> Iterator[tuple[Inbox, int]]:
    inbox: Inbox = queue.SimpleQueue()
    count = min(most, len(lines), _MOST_HELPERS)
    with ExitStack() as stack:
        for _ in range(count):
            stack.enter_context(closing(Child(Path(__file__), inbox, quiet=True))).send(lines)
        yield inbox, count


def try_to_compile(line: str) -> None:
    with suppress(Exception):  # whoever needs this kernel meets the same error, and reports it
        _compile_unless_claimed(line, 0)


def _compile_unless_claimed(line: str, seconds: float) -> None:
    kernel, arguments = parse(line)
    entry = cache.Entry(kernel.py_func, arguments)
    with cache.claim(entry.digest, seconds) as is_ours:
        if (is_ours or seconds) and not entry.read():
            kernel.new_dispatcher().compile_claimed(arguments)


if __name__ == "__main__":
    request, open_channel = await_request()  # the parent takes its closing for the end
    for wanted in request:
        try_to_compile(wanted)
