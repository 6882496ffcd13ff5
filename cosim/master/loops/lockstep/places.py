"""Copying between chosen places of large arrays, in slices where the places are neighbours."""

import ctypes
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim.core.native import library
from cosim.core.variables import Array, Indices

_LONG_RUN = 500
"""So many neighbours are worth a copy of their own."""


class Copy:
    """Does `target[targets] = source[sources]`."""

    def __init__(self, targets: Indices, sources: Indices) -> None:
        breaks = (np.diff(targets, prepend=-2, append=-2) != 1) | (np.diff(sources, prepend=-2, append=-2) != 1)
        edges, scattered = np.flatnonzero(breaks), np.ones(len(targets), dtype=bool)
        self._runs: list[tuple[slice, slice]] = []
        for run in np.flatnonzero(np.diff(edges) >= _LONG_RUN).tolist():
            start, end = edges[run : run + 2]
            self._runs.append((_slice(targets[start:end]), _slice(sources[start:end])))
            scattered[start:end] = False
        self._targets, self._sources = targets[scattered], sources[scattered]
        self._pairs = np.column_stack([self._targets, self._sources]).astype(np.int32)

    def __call__(self, target: Array, source: Array) -> None:
        target[self._targets] = source[self._sources]
        for here, there in self._runs:
            target[here] = source[there]

    def rows(self, target: Array, source: Array) -> Iterator[list[int]]:
        """`Copy` of lockstep.c, for arrays without gaps. They hold while this and the arrays live."""
        yield [target.ctypes.data, source.ctypes.data, self._pairs.ctypes.data, len(self._pairs)]
        for here, there in self._runs:
            yield [target[here].ctypes.data, source[there].ctypes.data, 0, here.stop - here.start]


class Places(NamedTuple):
    """`positions` count through `buffers`, one after another."""

    buffers: Sequence[Array]
    positions: Indices

    @classmethod
    def all_of(cls, *buffers: Array) -> "Places":
        return cls(buffers, np.arange(sum(map(len, buffers))))

    def by_buffer(self) -> Iterator[tuple[Array, NDArray[np.bool_], Indices]]:
        """Each buffer, which of the positions lie in it, and all positions as counted from its start."""
        first = 0
        for buffer in self.buffers:
            yield buffer, (first <= self.positions) & (self.positions < first + len(buffer)), self.positions - first
            first += len(buffer)
        if self.positions.max(initial=-1) >= first:
            raise ValueError(f"positions must stay below {first}")


class Copies:
    """Call it to fill the first places of each pair from the second, in one call of the runtime if there is one."""

    def __init__(self, *pairs: tuple[Places, Places]) -> None:
        if any(len(into.positions) != len(out_of.positions) for into, out_of in pairs):
            raise ValueError("each place needs one to be filled from")
        self._copies = [
            (Copy(targets[both], sources[both]), target, source)
            for into, out_of in pairs
            for (target, here, targets), (source, there, sources) in product(into.by_buffer(), out_of.by_buffer())
            if (both := here & there).any()
        ]
        self._run: Callable[[], object] = self._in_numpy
        if code := runtime():
            rows = [row for copy, target, source in self._copies for row in copy.rows(target, source)]
            self._table = np.array([*rows, [0] * 4], dtype=np.int64)
            self._run = partial(code.copy_all, ctypes.c_void_p(self._table.ctypes.data))

    def __call__(self) -> None:
        self._run()

    def _in_numpy(self) -> None:
        for copy, target, source in self._copies:
            copy(target, source)


def runtime() -> ctypes.CDLL | None:
    return library(Path(__file__).with_name("lockstep.c"))


def _slice(neighbours: Indices) -> slice:
    return slice(int(neighbours[0]), int(neighbours[-1]) + 1)
