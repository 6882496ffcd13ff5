"""What the readers of a run's signals share."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from cosim.core.variables import Array

from .folder import EARLIER
from .resaved import unreadable


class StoredSignals(ABC):
    """Reads one run's file, even after a later run has moved it aside. Column 0 is time."""

    names: tuple[str, ...]

    def __init__(self, path: Path, *, finished: bool = True) -> None:
        self.path = path.absolute()
        self._finished = finished
        try:
            self._identity = self._identify(path)
            self.size = path.stat().st_size
            """Of the rows that the file had when it was opened, in bytes. Later ones are not read."""
            self._open()
        except OSError as error:
            raise unreadable(self.path, f"cannot read a run's signals ({error.strerror})") from error

    @abstractmethod
    def _open(self) -> None:
        """Find the `names`."""

    @abstractmethod
    def read(self, columns: Sequence[int]) -> tuple[Array, Array]:
        """The times, and the rows of these columns."""

    @abstractmethod
    def end_time(self) -> float: ...

    def _locate(self) -> Path:
        for path in (self.path, *self.path.parent.glob(f"{EARLIER}*/{self.path.name}")):
            with contextlib.suppress(OSError):
                if self._identify(path) == self._identity:
                    return path
        raise unreadable(self.path, "this run's signals have been removed or replaced")

    def _identify(self, path: Path) -> tuple[int, int]:
        status = path.stat()
        # A deleted file's number is soon given to a new one, so the time of writing counts too.
        return status.st_ino, status.st_mtime_ns if self._finished else 0


class StoredRows(StoredSignals):
    """Signals that lie row by row, as a run writes them."""

    @abstractmethod
    def blocks(self) -> Iterator[Array]:
        """The rows, a few at a time."""

    def read(self, columns: Sequence[int]) -> tuple[Array, Array]:
        times, parts = [np.empty(0)], [np.empty((0, len(columns)))]
        for block in self.blocks():
            times.append(block[:, 0].copy())
            parts.append(block[:, list(columns)])
        return np.concatenate(times), np.concatenate(parts)

    def end_time(self) -> float:
        return max((float(block[-1, 0]) for block in self.blocks()), default=0.0)
