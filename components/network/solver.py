"""Y·V = I for one state of the switches, factorised once and solved in whichever way is faster."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy import sparse

from cosim.core.variables import Indices
from cosim.grid.admittance import Mask, Matrix, Phasors

from .factors import Factoriser

Solve: TypeAlias = Callable[[], object]

# A sparse solution costs about as much as a dense product with this many entries.
_SPARSE_OVERHEAD = 20_000
_SPARSE_PER_BUS = 60
_COLUMNS_AT_ONCE = 64


class Solver:
    """`injection` (buses × ports) takes the ports' currents to the buses. Buses not `free` are at zero."""

    def __init__(self, matrix: Matrix, free: Mask, injection: Matrix, factorise: Factoriser) -> None:
        self.injection = _masked(injection, free[_rows(injection)])
        if not free.all():
            rows = _rows(matrix)
            matrix = _masked(matrix, free[rows] & free[matrix.indices])
            matrix.data[~free[rows] & (rows == matrix.indices)] = 1
        self.factors = factorise(matrix)

    def bind(self, reading: Matrix, currents: Phasors, voltages: Phasors) -> Solve:
        """A call that fills `voltages` with `reading`·V, for whatever `currents` then holds."""
        buses, ports = self.injection.shape
        if len(voltages) * ports <= _SPARSE_OVERHEAD + _SPARSE_PER_BUS * buses:
            return partial(self._transfer(reading).dot, currents, voltages)
        injection, solve = self.injection, self.factors.solve

        def solve_sparse() -> None:
            voltages[:] = np.asarray(reading @ solve(np.asarray(injection @ currents)))

        return solve_sparse

    def _transfer(self, reading: Matrix) -> Phasors:
        """The impedances from the ports to what is read, a few columns at a time to bound the memory."""
        ports = self.injection.shape[1]
        transfer = np.empty((reading.shape[0], ports), dtype=complex)
        for first in range(0, ports, _COLUMNS_AT_ONCE):
            columns = slice(first, first + _COLUMNS_AT_ONCE)
            transfer[:, columns] = reading @ self.factors.solve(self.injection[:, columns].toarray())
        return transfer


def _rows(matrix: Matrix) -> Indices:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _masked(matrix: Matrix, kept: Mask) -> Matrix:
    """The other entries keep their places, as zeros."""
    return sparse.csr_array((np.where(kept, matrix.data, 0), matrix.indices, matrix.indptr), shape=matrix.shape)
