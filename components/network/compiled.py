"""The network's step and meters in C, for one setting of its switches."""

import ctypes
from functools import partial
from pathlib import Path

import numpy as np

from cosim.core.component import NativeCalls
from cosim.core.native import address, library
from cosim.core.team import Team
from cosim.core.variables import Indices
from cosim.grid.admittance import Phasors

from .meters import NO_VOLTAGE, Meters
from .pieces import Pieces
from .triangles import Triangles


def runtime() -> ctypes.CDLL | None:
    return library(Path(__file__).with_name("network.c"))


class CompiledNetwork:
    """Fills the struct `Network` of network.c, whose fields come in the order of `sizes`, `_arrays` and the rest."""

    def __init__(
        self,
        code: ctypes.CDLL,
        factors: Triangles,
        pieces: Pieces,
        meters: Meters,
        weights: Phasors,
        port_buses: Indices,
        currents: Phasors,
        voltages: Phasors,
        team: Team,
    ) -> None:
        places, series = pieces.places, np.array(meters.series, dtype=np.int64)
        buses, metered = len(places), meters.ends.shape[1]
        # Kept, because the struct holds only their addresses.
        self._team = team
        self._arrays = (
            *(pieces.table, *pieces.filled(factors, weights), currents),
            np.ascontiguousarray(meters.two_ports),
            *(places[port_buses], places, np.ascontiguousarray(places[meters.ends]), series),
            *(np.zeros(buses, dtype=complex), voltages, np.zeros(2 * metered, dtype=complex)),
            *(meters.magnitudes, meters.angles, meters.flows),
        )
        sizes = buses, len(port_buses), pieces.count, metered, len(series)
        addresses = (array.ctypes.data for array in self._arrays)
        self._state = np.array([*sizes, *addresses, team.address, 0, 0], dtype=np.int64)
        self._state[-2:].view(float)[:] = meters.base, NO_VOLTAGE
        context = self._state.ctypes.data
        self.calls = NativeCalls(context, address(code.network_step), observe=address(code.network_observe))
        code.network_step.argtypes = ctypes.c_void_p, ctypes.c_double, ctypes.c_double
        self.solve = partial(code.network_step, ctypes.c_void_p(context), ctypes.c_double(), ctypes.c_double())
        self.observe = partial(code.network_observe, ctypes.c_void_p(context))
