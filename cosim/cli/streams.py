"""Standard output and error that can't be written, because a disk is full or a reader has left.

No write fails, whoever makes it, so the command goes on and writes its files. The loss is told once, at the end.
"""

import errno
import io
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

_READER_LEFT = {errno.EPIPE, errno.ECONNRESET} | ({errno.EINVAL} if sys.platform == "win32" else set())


class _Outlet(io.RawIOBase):
    """It keeps the first failure, and drops all that follows, so that what was written has no gap."""

    def __init__(self, raw: Any) -> None:
        self._raw = raw
        self.failure: OSError | None = None

    def write(self, data: Any) -> int:
        try:
            if self._raw is None:
                raise OSError(errno.EBADF, "it is closed")
            while not self.failure:
                if (written := self._raw.write(data)) is not None:
                    return int(written)
                time.sleep(0.01)  # a full pipe that its owner has made non-blocking
        except OSError as error:
            self.failure = self.failure or error
        return len(data)

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return bool(self._raw and self._raw.isatty())

    def fileno(self) -> int:
        return int(self._raw.fileno()) if self._raw else super().fileno()


@contextmanager
def guarded_streams() -> Iterator[None]:
    """For a whole command. If some of its standard output was lost, it doesn't end with status 0."""
    _fill_closed_descriptors()
    sys.stderr, _ = _guarded(sys.stderr, "backslashreplace")
    # A code page that lacks ° or → must not end the command.
    stream, outlet = _guarded(sys.stdout, "replace")
    sys.stdout = stream
    try:
        yield
    except SystemExit as end:
        if end.code:
            raise
    finally:
        stream.flush()
        if outlet.failure and outlet.failure.errno not in _READER_LEFT:
            problem = f"standard output can't be written ({outlet.failure.strerror})"
            print(f"Error: {problem}. Send it elsewhere; any files that the command wrote are kept.", file=sys.stderr)
    if outlet.failure:
        sys.exit(1)


def _guarded(stream: TextIO | None, errors: str) -> tuple[TextIO, _Outlet]:
    if stream and not isinstance(stream, io.TextIOWrapper):
        return stream, _Outlet(None)
    outlet = _Outlet(stream and getattr(stream.buffer, "raw", stream.buffer))
    if stream:
        stream.flush()
    encoding = stream.encoding if stream else None
    return io.TextIOWrapper(io.BufferedWriter(outlet), encoding, errors, line_buffering=True), outlet


def _fill_closed_descriptors() -> None:
    """Or a file of results would get the number, and with it whatever a compiled model prints."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
