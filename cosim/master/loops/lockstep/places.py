"""Some places in arrays that count as one."""

from collections.abc import Sequence

import numpy as np

from cosim.core.variables import Array, Indices

_LONG_RUN = 1000
"""So many neighbours are worth a copy of their own."""


class Places:
    """`positions` rise, and count through `buffers` one after another."""

    def __init__(self, buffers: Sequence[Array], positions: Indices) -> None:
        self.size, first = len(positions), 0
        self._pieces: list[tuple[Array, Indices | slice, slice]] = []
        for buffer in buffers:
            start, end = positions.searchsorted([first, first + len(buffer)]).tolist()
            own = positions[start:end] - first
            self._pieces += ((buffer, here, slice(start + a, start + b)) for here, a, b in _runs(own))
            first += len(buffer)
        if (np.diff(positions) <= 0).any() or (self.size and positions[-1] >= first):
            raise ValueError(f"positions must rise, and stay below {first}")

    def take(self) -> Array:
        values = np.empty(self.size)
        for buffer, here, there in self._pieces:
            if isinstance(here, slice):
                values[there] = buffer[here]
            else:
                buffer.take(here, None, values[there], "clip")
        return values

    def put(self, values: Array) -> None:
        for buffer, here, there in self._pieces:
            buffer[here] = values[there]


def _runs(positions: Indices) -> list[tuple[Indices | slice, int, int]]:
    """Slices for the long runs of neighbours, and the positions between them as they are, each with its range."""
    edges = np.flatnonzero(np.diff(positions, prepend=-2, append=-2) != 1)
    found: list[tuple[Indices | slice, int, int]] = []
    done = 0
    for run in np.flatnonzero(np.diff(edges) >= _LONG_RUN).tolist():
        start, end = edges[run : run + 2].tolist()
        found += (positions[done:start], done, start), (slice(positions[start], positions[end - 1] + 1), start, end)
        done = end
    found.append((positions[done:], done, len(positions)))
    return [each for each in found if each[2] > each[1]]
