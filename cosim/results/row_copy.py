"""A temporary binary copy of a run's rows, which spares the report from parsing signals.csv."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from cosim.core.variables import Array

from .rows_file import as_bytes, read_blocks

_MOST_BYTES = 2**30
_DISK_SHARE = 0.05
"""Of the free space. The copy is given up long before it could take room that signals.csv needs."""


class RowCopy:
    """Holds every row or none: it gives up when it grows too large or can't be written."""

    def __init__(self, folder: Path, width: int) -> None:
        self._width = width
        self._file: BinaryIO | None = None
        with suppress(OSError):
            self._room = min(_MOST_BYTES, _DISK_SHARE * shutil.disk_usage(folder).free)
            # Not in the system's temporary folder, which may be memory.
            self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115

    @property
    def complete(self) -> bool:
        return self._file is not None

    def write(self, rows: Array) -> None:
        if self._file is None:
            return
        self._room -= rows.nbytes
        with suppress(OSError):
            if self._room >= 0:
                self._file.write(as_bytes(rows))
                self._file.flush()
                return
        self.close()

    def blocks(self) -> Iterator[Array]:
        assert self._file is not None
        count = self._file.seek(0, os.SEEK_END) // (8 * self._width)
        self._file.seek(0)
        return read_blocks(self._file, count, self._width)

    def close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            with suppress(OSError):
                file.close()
