"""Rows as lines of CSV, each number with the fewest digits that read back to the same double.

The compiled code leaves the interpreter free, so the run goes on meanwhile. The libraries that do so too take longer
to import and run than a large grid takes to step.
"""

import ctypes
from functools import cache
from pathlib import Path

import numpy as np

from cosim.core.native import library
from cosim.core.variables import Array

_POWERS = range(-292, 325)
_LONGEST, _SCRIBBLED = 25, 40


class Lines:
    """Call it with rows. The text that it gives lasts until the next call."""

    def __init__(self) -> None:
        self._library = library(Path(__file__).with_name("digits.c"))
        self._text = np.empty(0, np.uint8)
        if self._library:
            self._powers = _powers_of_ten()
            self._library.put_lines.restype = ctypes.c_int64
            self._library.put_lines.argtypes = (
                *(ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64),
                *(ctypes.c_char_p, ctypes.c_void_p),
            )

    @property
    def compiled(self) -> bool:
        return self._library is not None

    def __call__(self, rows: Array) -> memoryview:
        rows = np.ascontiguousarray(rows, dtype=float)
        if self._library is None:
            return memoryview(b"".join(map(_line, rows)))
        if len(self._text) < (room := _LONGEST * rows.size + _SCRIBBLED):
            self._text = np.empty(room, np.uint8)
        length = self._library.put_lines(rows.ctypes.data, *rows.shape, self._powers, self._text.ctypes.data)
        return self._text.data[:length]


def _line(row: Array) -> bytes:
    import orjson

    # JSON's numbers are the shortest that read back exactly, and far quicker to make than repr's.
    line = orjson.dumps(row, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]
    if b"n" in line:
        line = line.replace(b"null", b"%a") % tuple(row[~np.isfinite(row)].tolist())
    return line + b"\n"


@cache
def _powers_of_ten() -> bytes:
    """The table of `Power` in digits.c."""
    rising = [1]
    while len(rising) < _POWERS.stop:
        rising.append(10 * rising[-1])
    leading = [-((-1 << 127 + each.bit_length()) // each) for each in rising[-_POWERS.start : 0 : -1]]
    leading += [-(-each << 128 >> each.bit_length()) for each in rising]
    return np.frombuffer(b"".join(each.to_bytes(16, "little") for each in leading), "<u8").astype(np.uint64).tobytes()
