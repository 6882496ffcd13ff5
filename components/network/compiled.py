"""The network's step and meters in C, for one setting of its switches."""

import ctypes
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cosim.core.component import NativeCalls
from cosim.core.native import address, library
from cosim.core.sparse import Sparse
from cosim.core.variables import Indices
from cosim.grid.admittance import Phasors

from .meters import NO_VOLTAGE, Meters
from .solver import Solver

_ENTRY = np.dtype([("row", np.int32), ("column", np.int32), ("value", np.complex128)])


def runtime() -> ctypes.CDLL | None:
    return library(Path(__file__).with_name("network.c"))


class CompiledNetwork:
    """Fills the struct `Network` of network.c, whose fields come in the order of `sizes`, `_arrays` and two floats."""

    def __init__(
        self,
        code: ctypes.CDLL,
        solver: Solver,
        meters: Meters,
        port_buses: Indices,
        currents: Phasors,
        voltages: Phasors,
    ) -> None:
        factors = solver.triangles()
        inverse = 1 / factors.diagonal
        lower, upper = _entries(factors.lower, 1), _entries(factors.upper, -1)
        rows, places = factors.row_places, factors.column_places
        series = np.array(meters.series, dtype=np.int64)
        buses, metered = len(inverse), meters.ends.shape[1]
        # Kept, because the struct holds only their addresses.
        self._arrays = (
            *(lower, upper, inverse, solver.weights, currents),
            np.ascontiguousarray(meters.two_ports),
            *(rows[port_buses], places[port_buses], places, np.ascontiguousarray(places[meters.ends]), series),
            *(np.zeros(buses, dtype=complex), voltages, np.zeros(2 * metered, dtype=complex)),
            *(meters.magnitudes, meters.angles, meters.flows),
        )
        sizes = buses, len(port_buses), len(lower), len(upper), metered, len(series)
        self._state = np.array([*sizes, *(array.ctypes.data for array in self._arrays), 0, 0], dtype=np.int64)
        self._state[-2:].view(float)[:] = meters.base, NO_VOLTAGE
        context = self._state.ctypes.data
        self.calls = NativeCalls(context, address(code.network_step), observe=address(code.network_observe))
        code.network_step.argtypes = ctypes.c_void_p, ctypes.c_double, ctypes.c_double
        self.solve = partial(code.network_step, ctypes.c_void_p(context), ctypes.c_double(), ctypes.c_double())
        self.observe = partial(code.network_observe, ctypes.c_void_p(context))


def _entries(triangle: Sparse, way: int) -> NDArray[np.void]:
    """Column by column, forwards or backwards. Neighbours then seldom wait for each other."""
    order = np.argsort(way * triangle.columns, kind="stable")
    entries = np.empty(len(order), dtype=_ENTRY)
    entries["row"], entries["column"] = triangle.rows[order], triangle.columns[order]
    entries["value"] = triangle.values[order]
    return entries
