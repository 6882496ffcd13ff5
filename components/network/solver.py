"""Y·V = I for one state of the switches, factorised once and solved in whichever way is faster."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from cosim.core.errors import RunError
from cosim.core.sparse import Sparse
from cosim.core.variables import Indices
from cosim.grid.admittance import SMALL, Mask, Phasors

from .triangles import LEAST_PIVOT, Triangles, eliminate, from_superlu

if TYPE_CHECKING:
    from scipy.sparse.linalg import SuperLU

Solve: TypeAlias = Callable[[], object]

# A sparse solution costs about as much as a dense product with this many entries.
_SPARSE_OVERHEAD = 20_000
_SPARSE_PER_BUS = 60
_COLUMNS_AT_ONCE = 64


class Solver:
    """Each port that is `connected` gives its current to its bus. Buses not `free` are at zero."""

    def __init__(self, matrix: Sparse, free: Mask, port_buses: Indices, connected: Phasors) -> None:
        kept, held = free[matrix.rows] & free[matrix.columns] & (matrix.values != 0), np.flatnonzero(~free)
        self._matrix = Sparse(
            matrix.size,
            np.concatenate([matrix.rows[kept], held]),
            np.concatenate([matrix.columns[kept], held]),
            np.concatenate([matrix.values[kept], np.ones(len(held))]),
        )
        self._port_buses = port_buses
        self.weights: Phasors = connected * free[port_buses]

    def triangles(self) -> Triangles:
        return (self._matrix.size <= SMALL and eliminate(self._matrix)) or from_superlu(self._factors)

    @cached_property
    def _factors(self) -> "SuperLU[np.complex128]":
        from scipy.sparse.linalg import splu

        try:
            return splu(
                self._matrix.tocsc(),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=LEAST_PIVOT,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            raise RunError(
                "the voltages are not determined: an island has no path to ground, or is in resonance",
                remedy="Check the impedances of its sources and shunts.",
            ) from None

    def bind(self, read: Indices, currents: Phasors, voltages: Phasors) -> Solve:
        """A call that fills `voltages` with those of the buses `read`, for whatever `currents` then holds."""
        buses, solve = self._matrix.size, self._factors.solve
        if len(read) * len(currents) <= _SPARSE_OVERHEAD + _SPARSE_PER_BUS * buses:
            return partial(self._transfer(read).dot, currents, voltages)

        def solve_sparse() -> None:
            injected = np.zeros(buses, dtype=complex)
            np.add.at(injected, self._port_buses, self.weights * currents)
            voltages[:] = solve(injected)[read]

        return solve_sparse

    def impedances(self, ports: slice) -> Phasors:
        """Buses × these ports: the voltages for each one's unit current."""
        weights = self.weights[ports]
        injected = np.zeros((self._matrix.size, len(weights)), dtype=complex)
        injected[self._port_buses[ports], np.arange(len(weights))] = weights
        return np.asarray(self._factors.solve(injected), dtype=complex)

    def _transfer(self, read: Indices) -> Phasors:
        """The impedances from the ports to what is read, a few columns at a time to bound the memory."""
        transfer = np.empty((len(read), len(self.weights)), dtype=complex)
        for first in range(0, len(self.weights), _COLUMNS_AT_ONCE):
            ports = slice(first, first + _COLUMNS_AT_ONCE)
            transfer[:, ports] = self.impedances(ports)[read]
        return transfer
