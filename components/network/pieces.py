"""A matrix's triangular factors, cut into pieces that threads can solve side by side.

A bus's value in the forward solve rests only on its descendants in the elimination tree, and in the backward solve only
on its ancestors. So whole subtrees are independent, and only the crown above them is solved by one thread. The ports'
currents and voltages involve only their ancestors, which are called reached; the rest wait until meters are read.
"""

import ctypes
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cosim.core.variables import Indices
from cosim.grid.admittance import Phasors

if TYPE_CHECKING:
    from scipy.sparse import csc_array, csc_matrix

_ENTRY = np.dtype([("row", np.int32), ("column", np.int32), ("value", np.complex128)])
_PIECES, _FEWEST_ENTRIES = 32, 20_000

Triangle: TypeAlias = "csc_array[np.complex128] | csc_matrix[np.complex128]"
Numbers: TypeAlias = NDArray[np.integer]
Entries: TypeAlias = NDArray[np.void]


class Pieces:
    """The lists of network.c. `places` says where each unknown of the factors lies in its vector."""

    def __init__(
        self, code: ctypes.CDLL, lower: Triangle, upper: Triangle, port_rows: Indices, weights: Phasors, read: Indices
    ) -> None:
        """Each port's current enters one of `port_rows` with a weight. `read` are the unknowns that the ports see."""
        inverse = 1 / upper.diagonal()
        (l_rows, l_columns, l_values), (u_rows, u_columns, u_values) = _off_diagonal(lower), _off_diagonal(upper)
        buses, low, high = len(inverse), np.concatenate([l_columns, u_rows]), np.concatenate([l_rows, u_columns])
        height, piece = np.empty((2, buses), dtype=np.int32)
        reached = np.zeros(buses, dtype=bool)
        reached[port_rows] = reached[read] = True
        sizes = buses, len(low), max(_FEWEST_ENTRIES, len(low) // _PIECES)
        arrays = low, high, np.empty(4 * buses + len(low), dtype=np.int32), height, piece, reached
        code.network_tree(*map(ctypes.c_int64, sizes), *(ctypes.c_void_p(each.ctypes.data) for each in arrays))

        self.count, levels = int(piece.max()) + 1, int(height.max()) + 1
        half = 2 * piece.astype(np.int64) + ~reached
        order = _sorting(half)
        self.places = np.empty(buses, dtype=np.int64)
        self.places[order] = np.arange(buses)
        self.inverse_diagonal = inverse[order]

        def listed(rows: Numbers, columns: Numbers, values: Phasors, level: Numbers) -> tuple[Entries, Indices]:
            """By their rows' pieces, and there by level, so that neighbours seldom wait for each other."""
            halves = half[rows]
            chosen = _sorting(halves * levels + level)
            entries = np.empty(len(chosen), dtype=_ENTRY)
            entries["row"], entries["column"] = self.places[rows[chosen]], columns[chosen]
            entries["value"] = values[chosen]
            return entries, starts(halves)

        def starts(halves: Indices) -> Indices:
            return np.concatenate([[0], np.bincount(halves, minlength=2 * self.count + 1).cumsum()]).reshape(-1, 2)

        fed = reached[l_columns]
        l_rows, l_columns, l_values = l_rows[fed], l_columns[fed], l_values[fed]
        self.lower, lower_starts = listed(l_rows, self.places[l_columns], l_values, height[l_columns])
        downwards = levels - 1 - height[u_columns]
        self.upper, upper_starts = listed(u_rows, self.places[u_columns], inverse[u_rows] * u_values, downwards)
        ports = np.arange(len(port_rows))
        self.injections, port_starts = listed(port_rows, ports, -weights, np.zeros_like(ports))
        self.table = np.column_stack([starts(half), lower_starts[:, 0], upper_starts, port_starts[:, 0]])
        """`Piece` of network.c."""


def _off_diagonal(triangle: Triangle) -> tuple[Numbers, Numbers, Phasors]:
    rows = triangle.indices.astype(np.int32)
    columns = np.repeat(np.arange(triangle.shape[1], dtype=np.int32), np.diff(triangle.indptr))
    kept = rows != columns
    return rows[kept], columns[kept], triangle.data[kept]


def _sorting(keys: Indices) -> Indices:
    """Stable, and in linear time where the keys are small."""
    return np.argsort(keys.astype(np.min_scalar_type(keys.max(initial=0))), kind="stable")
