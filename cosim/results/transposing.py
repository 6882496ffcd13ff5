"""Turning rows of doubles on disk into columns, or back, in memory that doesn't depend on their number."""

import errno
import math
from typing import BinaryIO

import numpy as np

from .rows_file import as_bytes

_TILE_VALUES = 2**20


def transpose(source: BinaryIO, target: BinaryIO, height: int, width: int) -> None:
    """Copy a matrix from where `source` stands, as its transpose, to where `target` stands. Both end behind it."""
    source_start, target_start = source.tell(), target.tell()
    # The fewest reads and writes are those of whole rows or whole columns, if they are short, or else of squares.
    side, short = math.isqrt(_TILE_VALUES), min(height, width)
    across = max(side if short > 4 * side else width if short == width else _TILE_VALUES // max(height, 1), 1)
    down = max(_TILE_VALUES // across, 1)
    for left in range(0, width, across):
        for top in range(0, height, down):
            tile = np.empty((min(down, height - top), min(across, width - left)), "<f8")
            for row, piece in enumerate([tile] if tile.shape[1] == width else tile, start=top):
                source.seek(source_start + 8 * (row * width + left))
                if source.readinto(as_bytes(piece)) < piece.nbytes:  # type: ignore[attr-defined]
                    raise OSError(errno.EIO, "the rows were cut short meanwhile")
            tile = tile.T.copy()
            for column, piece in enumerate([tile] if tile.shape[1] == height else tile, start=left):
                target.seek(target_start + 8 * (column * height + top))
                target.write(as_bytes(piece))
    source.seek(source_start + 8 * height * width)
    target.seek(target_start + 8 * height * width)
    target.flush()
