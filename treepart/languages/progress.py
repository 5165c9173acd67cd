"""Telling the user how building goes, and choosing where it stops."""

import logging
import os
import time
from contextlib import suppress
from pathlib import Path

_BYTES_PER_STATE = 2048
"""Building takes a few hundred bytes for a state with a handful of transitions. The rest is for models with
more transitions, and for the analysis that follows."""
_BYTES_PER_VARIABLE = 16
_BYTES_PER_TRANSITION = 24
"""The least that a model and its graph take together."""
_ASSUMED_MEMORY = 8 * 2**30
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_FIRST_NOTE_SECONDS = 3.0
_LONGEST_SILENCE_SECONDS = 30.0


def default_max_states(num_variables: int) -> int:
    """As many states as fit in half the memory, rounded down to one significant digit."""
    count = max(_memory() // 2 // (_BYTES_PER_STATE + _BYTES_PER_VARIABLE * num_variables), 1)
    return count - count % 10 ** (len(str(count)) - 1)


def max_transitions() -> int:
    return _memory() // _BYTES_PER_TRANSITION


def _memory() -> int:
    memory = _ASSUMED_MEMORY
    with suppress(AttributeError, ValueError, OSError):
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            memory = min(memory, int(Path(path).read_text()))
    return memory


class Progress:
    """Logs a note after a few seconds, and further ones at growing intervals."""

    def __init__(self, source: str, max_states: int) -> None:
        self._source, self._max_states = source, max_states
        self._start, self._due = time.monotonic(), _FIRST_NOTE_SECONDS

    def exploring(self, process_id: int) -> None:
        """stormpy does not tell how many states it has found, so the note shows the memory that they take."""
        if self._is_due():
            used = ""
            with suppress(OSError):
                pages = int(Path(f"/proc/{process_id}/statm").read_text().split()[1])
                used = f", {pages * os.sysconf('SC_PAGE_SIZE') / 1e6:,.0f} MB so far"
            self._note(f"exploring up to {self._max_states:,} states (--max-states){used}")

    def found(self, num_states: int) -> None:
        if self._is_due():
            self._note(f"{num_states:,} states so far, of up to {self._max_states:,} (--max-states)")

    def _is_due(self) -> bool:
        return time.monotonic() - self._start >= self._due

    def _note(self, text: str) -> None:
        elapsed = time.monotonic() - self._start
        self._due = elapsed + min(max(elapsed / 2, _FIRST_NOTE_SECONDS), _LONGEST_SILENCE_SECONDS)
        logging.getLogger("treepart").info("%s: building for %.0f s: %s", self._source, elapsed, text)

    def warn_of_cut(self, num_states: int, num_unexplored: int) -> None:
        logging.getLogger("treepart").warning(
            "%s: the model was cut at %s states, of which %s unexplored; --max-states sets the limit",
            self._source,
            f"{num_states:,}",
            "1 is" if num_unexplored == 1 else f"{num_unexplored:,} are",
        )
