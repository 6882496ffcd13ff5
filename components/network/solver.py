"""Y·V = I for one state of the switches, factorised once and solved in whichever way is faster."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from cosim.core.sparse import Sparse
from cosim.core.variables import Indices
from cosim.grid.admittance import SMALL, Mask, Phasors

from .triangles import Triangles, eliminate

if TYPE_CHECKING:
    from .factors import Factoriser, Factors

Solve: TypeAlias = Callable[[], object]

# A sparse solution costs about as much as a dense product with this many entries.
_SPARSE_OVERHEAD = 20_000
_SPARSE_PER_BUS = 60
_COLUMNS_AT_ONCE = 64


def factoriser_for(buses: int) -> "Factoriser | None":
    """A small grid has none, and so needs SciPy only for a matrix that `eliminate` declines."""
    if buses <= SMALL:
        return None
    from .factors import Factoriser

    return Factoriser()


class Solver:
    """Each port that is `connected` gives its current to its bus. Buses not `free` are at zero."""

    def __init__(
        self, matrix: Sparse, free: Mask, port_buses: Indices, connected: Phasors, factoriser: "Factoriser | None"
    ) -> None:
        if not free.all():
            rows, columns = matrix.rows, matrix.columns
            values = np.where(free[rows] & free[columns], matrix.values, rows == columns)
            matrix = Sparse(matrix.size, rows, columns, values)
        self.matrix, self._factoriser = matrix, factoriser
        self.port_buses = port_buses
        self.weights: Phasors = connected * free[port_buses]

    def triangles(self) -> Triangles:
        if self._factoriser is None and (eliminated := eliminate(self.matrix)):
            return eliminated
        from .factors import as_triangles

        return as_triangles(self.factors)

    @cached_property
    def factors(self) -> "Factors":
        from .factors import factorised_alone

        return (self._factoriser or factorised_alone)(self.matrix)

    def bind(self, read: Indices, currents: Phasors, voltages: Phasors) -> Solve:
        """A call that fills `voltages` with those of the buses `read`, for whatever `currents` then holds."""
        buses, solve = self.matrix.size, self.factors.solve
        if len(read) * len(currents) <= _SPARSE_OVERHEAD + _SPARSE_PER_BUS * buses:
            return partial(self._transfer(read).dot, currents, voltages)

        def solve_sparse() -> None:
            injected = np.zeros(buses, dtype=complex)
            np.add.at(injected, self.port_buses, self.weights * currents)
            voltages[:] = solve(injected)[read]

        return solve_sparse

    def impedances(self, ports: slice) -> Phasors:
        """Buses × these ports: the voltages for each one's unit current."""
        weights = self.weights[ports]
        injected = np.zeros((self.matrix.size, len(weights)), dtype=complex)
        injected[self.port_buses[ports], np.arange(len(weights))] = weights
        return np.asarray(self.factors.solve(injected), dtype=complex)

    def _transfer(self, read: Indices) -> Phasors:
        """The impedances from the ports to what is read, a few columns at a time to bound the memory."""
        transfer = np.empty((len(read), len(self.weights)), dtype=complex)
        for first in range(0, len(self.weights), _COLUMNS_AT_ONCE):
            ports = slice(first, first + _COLUMNS_AT_ONCE)
            transfer[:, ports] = self.impedances(ports)[read]
        return transfer
