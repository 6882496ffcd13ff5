"""signals.csv, written and read in blocks of whole lines."""

import contextlib
import csv
import io
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import msgspec
import numpy as np

from cosim.core.cells import guarded
from cosim.core.variables import Array

from .digits import Lines
from .growing_file import GrowingFile
from .resaved import parse_rows, read_resaved
from .stored import StoredRows

_BLOCK_BYTES = 2**21
_decode_rows = msgspec.json.Decoder(list[list[float]]).decode


class SignalsWriter(GrowingFile):
    def __init__(self, path: Path, names: Sequence[str], resume_at: int | None = None) -> None:
        self._lines = Lines()
        self.holds_interpreter = not self._lines.compiled
        super().__init__(path, _header(names), resume_at)

    def _encoded(self, rows: Array) -> memoryview:
        return self._lines(rows)

    def _whole_rows(self, data: memoryview) -> int:
        return data.tobytes().rfind(b"\n") + 1

    def _has_row_end_at(self, size: int) -> bool:
        self._file.seek(size - 1)
        return self._file.read(1) == b"\n"


class SignalsReader(StoredRows):
    def _open(self) -> None:
        self._resaved: Array | None = None
        if (headings := self._own_headings()) is None:
            headings, self._resaved = read_resaved(self.path)
        self.names = tuple(name.removeprefix("'") for name in headings[1:])

    def blocks(self) -> Iterator[Array]:
        return filter(len, self._own_blocks() if self._resaved is None else [self._resaved])

    def _own_headings(self) -> list[str] | None:
        """None unless the file starts and ends as `SignalsWriter` leaves it."""
        with self.path.open("rb") as file:
            lines = csv.reader(line.decode() for line in iter(file.readline, b""))
            try:
                headings = next(lines, [])
            except (UnicodeDecodeError, csv.Error):
                return None
            self._start, self._header_lines = file.tell(), lines.line_num
            file.seek(0)
            names = [name.removeprefix("'") for name in headings[1:]]
            padded = any(not name or name.startswith(" ") for name in names)
            if padded or file.read(self._start) != _header(names):
                return None
            file.seek(-1, os.SEEK_END)
            return headings if file.read(1) == b"\n" or not self._finished else None

    def _own_blocks(self) -> Iterator[Array]:
        line, left = self._header_lines + 1, self.size - self._start
        with self._locate().open("rb") as file:
            file.seek(self._start)
            while left > 0 and (text := file.read(_BLOCK_BYTES) + file.readline()):
                # A run that was killed, or is still going, may have written part of a line.
                whole_lines = text[: text.rfind(b"\n", 0, left) + 1]
                yield self._parse(whole_lines, line)
                line += whole_lines.count(b"\n")
                left -= len(text)

    def _parse(self, text: bytes, first_line: int) -> Array:
        width = len(self.names) + 1
        with contextlib.suppress(msgspec.DecodeError, ValueError):
            rows = np.array(_decode_rows(b"[[" + text[:-1].replace(b"\n", b"],[") + b"]]"))
            if rows.shape[1] == width:
                return rows
        # JSON has no nan or inf, and doesn't tell which line is damaged.
        return parse_rows(text.decode(errors="replace"), ",", width, self.path, first_line)


def _header(names: Sequence[str]) -> bytes:
    text = io.StringIO()
    # With its default line ending, the csv module quotes both kinds of line break in a name.
    csv.writer(text).writerow(guarded(["time", *names]))
    return text.getvalue().removesuffix("\r\n").encode() + b"\n"
