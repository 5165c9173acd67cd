"""Standard output and standard error that never fail, so that a command always finishes its work.

A reader that has left, a closed stream and a terminal that has hung up change neither the files that are
written nor the exit code. A result that is lost for another reason, such as a full disk, is an error.
"""

import errno
import io
import os
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from treepart.cli.exit_codes import BAD_INPUT

_NOBODY_READS = (errno.EPIPE, errno.ECONNRESET, errno.EBADF, errno.EINVAL)  # the last is Windows' EPIPE
_FULL_PIPE_SECONDS = 0.005
"""The pause before writing again to a full pipe that the caller has made non-blocking."""


class _Outlet(io.RawIOBase):
    """Passes bytes on to a file until that fails, and drops them from then on."""

    def __init__(self, file: Any) -> None:
        self._file, self._is_dropping = file, False
        self.failure: OSError | None = None

    def write(self, data: Any) -> int:
        try:
            while not self._is_dropping:
                if (count := self._file.write(data)) is not None:
                    return count
                time.sleep(_FULL_PIPE_SECONDS)
        except OSError as error:
            self._is_dropping = True
            has_hung_up = error.errno == errno.EIO and stat.S_ISCHR(os.fstat(self.fileno()).st_mode)
            if error.errno not in _NOBODY_READS and not has_hung_up:
                self.failure = error
        return len(data)

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._file.fileno()

    def isatty(self) -> bool:
        return self._file.isatty()


@contextmanager
def guarded_streams() -> Iterator[None]:
    """Replace the streams for the rest of the process, and report at the end if results were lost."""
    # Python has None for a closed stream. Its number is taken here, lest an output file get it.
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, stream := open(os.devnull, mode))  # noqa: SIM115
            setattr(sys, f"__{name}__", stream)
            os.set_inheritable(stream.fileno(), True)
    (sys.stdout, results), (sys.stderr, _) = _guarded(sys.stdout), _guarded(sys.stderr)
    try:
        yield
    finally:
        sys.stdout.flush()
        if results.failure is not None:
            print(f"error: cannot write the output: {results.failure.strerror}", file=sys.stderr)
            sys.exit(BAD_INPUT)


def _guarded(stream: Any) -> tuple[TextIO, _Outlet]:
    """A character that the stream's encoding lacks becomes an escape."""
    outlet = _Outlet(getattr(stream.buffer, "raw", stream.buffer))
    by_line = stream.line_buffering or stream.write_through
    text = io.TextIOWrapper(io.BufferedWriter(outlet), stream.encoding, "backslashreplace", None, by_line)
    return text, outlet
