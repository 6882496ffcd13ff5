"""Copying between chosen places of large arrays, in slices where the places are neighbours."""

from collections.abc import Sequence

import numpy as np

from cosim.core.variables import Array, Indices

_LONG_RUN = 1000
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
        self._targets, self._sources = _index(targets[scattered]), _index(sources[scattered])

    def __call__(self, target: Array, source: Array) -> None:
        target[self._targets] = source[self._sources]
        for here, there in self._runs:
            target[here] = source[there]


class Places:
    """`positions` count through `buffers` one after another."""

    def __init__(self, buffers: Sequence[Array], positions: Indices) -> None:
        self.size, first = len(positions), 0
        self._pieces: list[tuple[Array, Copy, Copy]] = []
        for buffer in buffers:
            if len(own := np.flatnonzero((first <= positions) & (positions < first + len(buffer)))):
                self._pieces.append((buffer, Copy(own, positions[own] - first), Copy(positions[own] - first, own)))
            first += len(buffer)
        if positions.max(initial=-1) >= first:
            raise ValueError(f"positions must stay below {first}")

    def take(self) -> Array:
        values = np.empty(self.size)
        for buffer, out_of, _ in self._pieces:
            out_of(values, buffer)
        return values

    def put(self, values: Array) -> None:
        for buffer, _, into in self._pieces:
            into(buffer, values)


def _slice(neighbours: Indices) -> slice:
    return slice(int(neighbours[0]), int(neighbours[-1]) + 1)


def _index(positions: Indices) -> Indices | slice:
    return _slice(positions) if len(positions) and (np.diff(positions) == 1).all() else positions
