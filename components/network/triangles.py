"""A matrix's triangular factors, as the compiled network takes them: from SciPy's, or by Gauss's elimination."""

import heapq
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cosim.core.sparse import Sparse
from cosim.core.variables import Indices
from cosim.grid.admittance import Phasors

if TYPE_CHECKING:
    from scipy.sparse import csc_array, csc_matrix

_Columns: TypeAlias = "csc_array[np.complex128] | csc_matrix[np.complex128]"
_Places: TypeAlias = NDArray[np.integer]

LEAST_PIVOT = 0.1
"""As a share of the largest entry in its column."""
_LEAST_LEFT = 1e-9
"""The share of a diagonal entry that must outlast the elimination, or the matrix may be singular."""


class Triangles(NamedTuple):
    """The matrix, with its rows and columns moved to these places, is (1 + lower)·diagonal·(1 + upper)."""

    lower: Sparse
    diagonal: Phasors
    upper: Sparse
    row_places: Indices
    column_places: Indices


def from_columns(lower: _Columns, upper: _Columns, row_places: _Places, column_places: _Places) -> Triangles:
    diagonal, above = upper.diagonal(), _off_diagonal(upper)
    above.values = (1 / diagonal)[above.rows] * above.values
    return Triangles(_off_diagonal(lower), diagonal, above, row_places.astype(np.intp), column_places.astype(np.intp))


def _off_diagonal(triangle: _Columns) -> Sparse:
    size, rows = triangle.shape[1], triangle.indices
    columns = np.repeat(np.arange(size, dtype=np.int32), np.diff(triangle.indptr))
    kept = rows != columns
    return Sparse(size, rows[kept], columns[kept], triangle.data[kept])


def eliminate(matrix: Sparse) -> Triangles | None:
    """Next goes the bus with the fewest neighbours (Tinney and Walker, 1967). None if a pivot is too weak for that."""
    rows: list[dict[int, complex]] = [{bus: 0j} for bus in range(matrix.size)]
    for bus, other, value in zip(matrix.rows.tolist(), matrix.columns.tolist(), matrix.values.tolist(), strict=True):
        rows[bus][other] = rows[bus].get(other, 0j) + value
        rows[other].setdefault(bus, 0j)
    least = [_LEAST_LEFT * abs(row[bus]) for bus, row in enumerate(rows)]
    waiting = sorted((len(row), bus) for bus, row in enumerate(rows))
    pivots: dict[int, complex] = {}
    pairs: list[tuple[int, int]] = []
    factors: list[tuple[complex, complex]] = []
    while waiting:
        count, bus = heapq.heappop(waiting)
        if bus in pivots or count != len(rows[bus]):
            continue
        row = rows[bus]
        pivot = pivots[bus] = row.pop(bus)
        column = {other: rows[other].pop(bus) for other in row}
        if not abs(pivot) > max(least[bus], LEAST_PIVOT * max(map(abs, column.values()), default=0.0)):
            return None
        for other, entry in column.items():
            changed, share = rows[other], entry / pivot
            for place, value in row.items():
                changed[place] = changed.get(place, 0j) - share * value
            pairs.append((bus, other))
            factors.append((share, row[other] / pivot))
            heapq.heappush(waiting, (len(changed), other))
    places = np.argsort(list(pivots))
    earlier, later = places[np.array(pairs, dtype=np.intp).reshape(-1, 2).T]
    below, above = np.array(factors, dtype=complex).reshape(-1, 2).T
    lower, upper = Sparse(matrix.size, later, earlier, below), Sparse(matrix.size, earlier, later, above)
    return Triangles(lower, np.array(list(pivots.values())), upper, places, places)
