"""A matrix's triangular factors, cut into pieces that threads can solve side by side.

A bus's value in the forward solve rests only on its descendants in the elimination tree, and in the backward solve only
on its ancestors. So whole subtrees are independent, and only the crown above them is solved by one thread. The ports'
currents and voltages involve only their ancestors, which are called reached; the rest wait until meters are read.
"""

import ctypes
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim.core.sparse import Sparse
from cosim.core.variables import Indices
from cosim.grid.admittance import Phasors

from .triangles import Triangles

_ENTRY = np.dtype([("row", np.int32), ("column", np.int32), ("value", np.complex128)])
_PIECES, _FEWEST_ENTRIES = 32, 20_000


class _Entries(NamedTuple):
    rows: NDArray[np.int32]
    columns: NDArray[np.int32]
    sources: NDArray[np.int32]
    """Where each one's value stands in its matrix."""

    def chosen(self, which: Indices) -> "_Entries":
        return _Entries(*(each[which] for each in self))

    def with_values(self, values: Phasors) -> NDArray[np.void]:
        """`Entry` of network.c."""
        entries = np.empty(len(values), dtype=_ENTRY)
        entries["row"], entries["column"], entries["value"] = self.rows, self.columns, values
        return entries


class Pieces:
    """The layout of network.c, which holds for all factors of one pattern."""

    def __init__(self, code: ctypes.CDLL, factors: Triangles, port_buses: Indices) -> None:
        (lower, _), (upper, diagonal) = _split(factors.lower), _split(factors.upper)
        buses, port_rows = len(diagonal), factors.row_places[port_buses].astype(np.int32)
        low, high = np.concatenate([lower.columns, upper.rows]), np.concatenate([lower.rows, upper.columns])
        height, piece = np.empty((2, buses), dtype=np.int32)
        reached = np.zeros(buses, dtype=bool)
        reached[port_rows] = reached[factors.column_places[port_buses]] = True
        sizes = buses, len(low), max(_FEWEST_ENTRIES, len(low) // _PIECES)
        arrays = low, high, np.empty(4 * buses + len(low), dtype=np.int32), height, piece, reached
        code.network_tree(*map(ctypes.c_int64, sizes), *(ctypes.c_void_p(each.ctypes.data) for each in arrays))

        self.count, levels = int(piece.max()) + 1, int(height.max()) + 1
        half = 2 * piece.astype(np.int64) + ~reached
        order, places = _sorting(half), np.empty(buses, dtype=np.int32)
        places[order] = np.arange(buses)
        self._diagonal = diagonal[order]
        self.places = places[factors.column_places].astype(np.int64)
        """Where each bus's voltage lies in the vector that is solved for."""

        def listed(entries: _Entries, columns: NDArray[np.int32], level: NDArray[np.integer] | int) -> _Entries:
            """By their rows' pieces, and there by level, so that neighbours seldom wait for each other."""
            placed = _Entries(places[entries.rows], columns, entries.sources)
            return placed.chosen(_sorting(half[entries.rows] * levels + level))

        def starts(halves: Indices) -> Indices:
            return np.concatenate([[0], np.bincount(halves, minlength=2 * self.count + 1).cumsum()]).reshape(-1, 2)

        lower, ports = lower.chosen(np.flatnonzero(reached[lower.columns])), np.arange(len(port_rows), dtype=np.int32)
        self._lower = listed(lower, places[lower.columns], height[lower.columns])
        self._upper = listed(upper, places[upper.columns], levels - 1 - height[upper.columns])
        self._injections = listed(_Entries(port_rows, ports, ports), ports, 0)
        lower_starts, upper_starts, port_starts = (starts(half[rows]) for rows in (lower.rows, upper.rows, port_rows))
        self.table = np.column_stack([starts(half), lower_starts[:, 0], upper_starts, port_starts[:, 0]])
        """`Piece` of network.c."""

    def filled(self, factors: Triangles, weights: Phasors) -> tuple[NDArray[np.generic], ...]:
        """The two triangles, the ports' currents with the weights by which they enter, and the diagonal's inverse."""
        lower, upper = factors.lower.values, factors.upper.values
        inverse = 1 / upper[self._diagonal]
        return (
            self._lower.with_values(lower[self._lower.sources]),
            self._upper.with_values(inverse[self._upper.rows] * upper[self._upper.sources]),
            self._injections.with_values(-weights[self._injections.sources]),
            inverse,
        )


def _split(triangle: Sparse) -> tuple[_Entries, Indices]:
    """A triangle's entries off its diagonal, and where those on it stand."""
    rows, columns = triangle.rows.astype(np.int32), triangle.columns.astype(np.int32)
    entries = _Entries(rows, columns, np.arange(len(rows), dtype=np.int32))
    return entries.chosen(np.flatnonzero(rows != columns)), np.flatnonzero(rows == columns)


def _sorting(keys: Indices) -> Indices:
    """Stable, and in linear time where the keys are small."""
    return np.argsort(keys.astype(np.min_scalar_type(keys.max(initial=0))), kind="stable")
