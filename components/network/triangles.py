"""A matrix's triangular factors, as the compiled network takes them, and a small grid's by Gauss's elimination."""

import heapq
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim.core.sparse import Sparse

LEAST_PIVOT = 0.1
"""As a share of the largest entry in its column."""
_LEAST_LEFT = 1e-9
"""The share of a diagonal entry that must outlast the elimination, or the matrix may be singular."""


class Triangles(NamedTuple):
    """The matrix, with its rows and columns moved to these places, is lower·upper. Each lists its diagonal in order."""

    lower: Sparse
    """Its diagonal is 1."""
    upper: Sparse
    row_places: NDArray[np.integer]
    column_places: NDArray[np.integer]
    usual: bool = False
    """Whether the places and the pattern are those that the network keeps from one switching to the next."""


def eliminate(matrix: Sparse) -> Triangles | None:
    """Next goes the bus with the fewest neighbours (Tinney and Walker, 1967). None if a pivot is too weak for that."""
    rows: list[dict[int, complex]] = [{bus: 0j} for bus in range(matrix.size)]
    for bus, other, value in zip(matrix.rows.tolist(), matrix.columns.tolist(), matrix.values.tolist(), strict=True):
        rows[bus][other] = rows[bus].get(other, 0j) + value
        rows[other].setdefault(bus, 0j)
    least = [_LEAST_LEFT * abs(row[bus]) for bus, row in enumerate(rows)]
    waiting = sorted((len(row), bus) for bus, row in enumerate(rows))
    places = [-1] * matrix.size
    turns = iter(range(matrix.size))
    pairs: list[tuple[int, int]] = []
    factors: list[tuple[complex, complex]] = []
    while waiting:
        count, bus = heapq.heappop(waiting)
        if places[bus] >= 0 or count != len(rows[bus]):
            continue
        row, places[bus] = rows[bus], next(turns)
        pivot = row.pop(bus)
        column = {other: rows[other].pop(bus) for other in row}
        if not abs(pivot) > max(least[bus], LEAST_PIVOT * max(map(abs, column.values()), default=0.0)):
            return None
        pairs.append((bus, bus))
        factors.append((1, pivot))
        for other, entry in column.items():
            changed, share = rows[other], entry / pivot
            for place, value in row.items():
                changed[place] = changed.get(place, 0j) - share * value
            pairs.append((bus, other))
            factors.append((share, row[other]))
            heapq.heappush(waiting, (len(changed), other))
    order = np.array(places)
    earlier, later = order[np.array(pairs).T]
    below, above = np.array(factors, dtype=complex).T
    lower, upper = Sparse(matrix.size, later, earlier, below), Sparse(matrix.size, earlier, later, above)
    return Triangles(lower, upper, order, order)
