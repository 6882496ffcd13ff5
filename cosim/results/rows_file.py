"""signals.rows: a line of JSON with the names, then each row as little-endian doubles.

A Parquet file can't be read before it is closed, cut back to a checkpoint, or appended to, so a run writes this first.
"""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import msgspec
import numpy as np

from cosim.core.encoding import json_bytes
from cosim.core.errors import InputError
from cosim.core.variables import Array

from .growing_file import GrowingFile
from .resaved import unreadable
from .stored import StoredRows

FORMAT = 1
_BLOCK_VALUES = 2**18


class _Version(msgspec.Struct):
    format: int


class _Header(_Version):
    names: tuple[str, ...]


class RowsWriter(GrowingFile):
    def __init__(self, path: Path, names: Sequence[str], resume_at: int | None = None) -> None:
        first_line = header(names)
        self._start, self._row_bytes = len(first_line), 8 * (1 + len(names))
        super().__init__(path, first_line, resume_at)

    def _encoded(self, rows: Array) -> memoryview:
        return as_bytes(rows)

    def _whole_rows(self, data: memoryview) -> int:
        return len(data) - len(data) % self._row_bytes

    def _has_row_end_at(self, size: int) -> bool:
        return size <= self._file.seek(0, os.SEEK_END) and (size - self._start) % self._row_bytes == 0


class RowsReader(StoredRows):
    def _open(self) -> None:
        with self.path.open("rb") as file:
            line = file.readline()
        try:
            # The version comes first, because a newer file may differ in any other field.
            if (version := msgspec.json.decode(line, type=_Version).format) > FORMAT:
                problem = f"these rows have format {version}, and this version of gridcosim reads up to {FORMAT}"
                raise InputError(problem, where=str(self.path), remedy="Upgrade gridcosim.")
            self.names = msgspec.json.decode(line, type=_Header).names
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            raise unreadable(self.path, "these are not a run's rows") from None
        if line != header(self.names):
            raise unreadable(self.path, "another program has saved these rows as text")
        self.start = len(line)
        # A run that was killed, or is still going, may have written part of a row.
        self.count = (self.size - self.start) // (8 * (1 + len(self.names)))

    def blocks(self) -> Iterator[Array]:
        with self._locate().open("rb") as file:
            file.seek(self.start)
            yield from read_blocks(file, self.count, 1 + len(self.names))


def header(names: Sequence[str]) -> bytes:
    return json_bytes(_Header(FORMAT, tuple(names))) + b"\n"


def as_bytes(values: Array) -> memoryview:
    return np.ascontiguousarray(values, "<f8").reshape(-1).view(np.uint8).data


def read_blocks(file: BinaryIO, count: int, width: int) -> Iterator[Array]:
    """The next `count` rows, in blocks that each last until the next."""
    block = np.empty((max(_BLOCK_VALUES // width, 1), width), "<f8")
    while count and (found := file.readinto(as_bytes(block[:count])) // (8 * width)):  # type: ignore[attr-defined]
        count -= found
        yield block[:found]
