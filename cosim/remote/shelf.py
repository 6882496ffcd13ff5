"""A file through which a master's own process gives long answers, with one copy in place of a socket's five.

It lies in the process's private folder, and both map it into memory. A standing worker has none.
"""

import mmap
import os
from pathlib import Path

from cosim.core.errors import RunError

LEAST_BYTES = 2**16
"""A shorter answer is sent as fast."""


class Shelf:
    def __init__(self, folder: str) -> None:
        self._path = Path(folder, "shelf")
        self._view = memoryview(b"")
        # Windows can't remove the folder of a mapped file.
        self._usable = os.name == "posix"

    def put(self, data: memoryview) -> bool:
        """False if it must go in the message after all."""
        if not self._usable or data.nbytes < LEAST_BYTES:
            return False
        if data.nbytes > len(self._view):
            try:
                with self._path.open("a+b") as file:
                    # Written out, since a hole in the file would end the process when the disk is full.
                    file.write(bytes(data.nbytes - len(self._view)))
                    file.flush()
                    self._view = memoryview(mmap.mmap(file.fileno(), 0))
            except OSError:
                self._usable = False
                return False
        self._view[: data.nbytes] = data.cast("B")
        return True

    def get(self, size: int) -> memoryview:
        """It holds until the next request."""
        if size > len(self._view):
            try:
                with self._path.open("rb") as file:
                    self._view = memoryview(mmap.mmap(file.fileno(), size, access=mmap.ACCESS_READ))
            except (OSError, ValueError) as error:
                raise RunError(f"its answer in {self._path} can't be read: {error}") from None
        return self._view[:size]
