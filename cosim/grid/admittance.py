"""A case as arrays, with its admittance matrix and its islands. The power flow and the network share it."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from cosim.core.variables import Array, Indices
from cosim.grid.case import Case

Phasors: TypeAlias = NDArray[np.complex128]
Mask: TypeAlias = NDArray[np.bool_]
Matrix: TypeAlias = "sparse.csr_array[np.complex128]"


class Circuit:
    """Branches, shunts and loads, per unit. Buses and branches go by their positions in the case."""

    def __init__(self, case: Case) -> None:
        self.numbers = np.array([bus.number for bus in case.buses], dtype=np.int64)
        self.size = len(self.numbers)
        self._position = {bus.number: position for position, bus in enumerate(case.buses)}
        self.isolated: Mask = np.array([bus.kind == "isolated" for bus in case.buses], dtype=bool)

        branches = case.branches
        self.from_bus = self.positions(branch.from_bus for branch in branches)
        self.to_bus = self.positions(branch.to_bus for branch in branches)
        self.in_service: Mask = np.array([branch.in_service for branch in branches], dtype=bool)
        self.impedance: Phasors = np.array([complex(b.r, b.x) for b in branches], dtype=complex)
        self._charging = 0.5j * np.array([branch.b for branch in branches])
        self._grounded = np.array(
            [[complex(b.g_from, b.b_from) for b in branches], [complex(b.g_to, b.b_to) for b in branches]]
        )
        shift = np.radians([branch.shift for branch in branches])
        self.tap = np.array([branch.ratio for branch in branches]) * np.exp(1j * shift)

        shunts = [shunt for shunt in case.shunts if shunt.in_service]
        at = self.positions(shunt.bus for shunt in shunts)
        self.shunt = self.total(at, [complex(shunt.g, shunt.b) for shunt in shunts]) / case.base_mva

        loads = [load for load in case.loads if load.in_service]
        at = self.positions(load.bus for load in loads)
        self._power, self._current, self._impedance = (
            self.total(at, part) / case.base_mva
            for part in (
                [complex(load.p, load.q) for load in loads],
                [complex(load.p_current, load.q_current) for load in loads],
                [complex(load.p_impedance, load.q_impedance) for load in loads],
            )
        )

    def positions(self, numbers: Iterable[int]) -> Indices:
        return np.fromiter(map(self._position.__getitem__, numbers), dtype=np.intp)

    def total(self, positions: Indices, values: ArrayLike) -> Phasors:
        """For each bus, the sum of the values that stand on it."""
        totals = np.zeros(self.size, dtype=complex)
        np.add.at(totals, positions, np.asarray(values, dtype=complex))
        return totals

    def load(self, magnitude: Array) -> Phasors:
        """The power that each bus's loads draw at these voltages."""
        return np.asarray(self._power + magnitude * (self._current + magnitude * self._impedance))

    def load_admittances(self, case: Case) -> Phasors:
        """Each bus's load at its voltage in the solved `case`, or at 1 pu if the bus is dead."""
        magnitude = np.array([bus.voltage or 1.0 for bus in case.buses], dtype=float)
        return np.asarray(self.load(magnitude).conj() / magnitude**2)

    def load_slope(self, magnitude: Array) -> Phasors:
        return np.asarray(self._current + 2 * magnitude * self._impedance)

    def conducting(self, closed: Mask) -> Mask:
        """Those of the `closed` branches that touch no isolated bus."""
        return closed & ~self.isolated[self.from_bus] & ~self.isolated[self.to_bus]

    def two_ports(self, closed: Mask) -> Phasors:
        """`[i, j, branch]` is the current into end i for each volt at end j. The from end is 0."""
        series = closed / self.impedance
        own = series + closed * self._charging
        tap = self.tap
        at_from, at_to = closed * self._grounded
        return np.array([[own / np.abs(tap) ** 2 + at_from, -series / tap.conj()], [-series / tap, own + at_to]])

    def matrix(self, closed: Mask, grounded: Phasors | float = 0.0) -> Matrix:
        """The bus admittance matrix, with the case's shunts and `grounded` on its diagonal."""
        buses, f, t = np.arange(self.size), self.from_bus, self.to_bus
        values = np.concatenate([self.two_ports(closed).ravel(), self.shunt + grounded])
        places = np.concatenate([f, f, t, t, buses]), np.concatenate([f, t, f, t, buses])
        return sparse.csr_array((values, places), shape=(self.size, self.size))

    def islands(self, closed: Mask) -> Indices:
        """A label for each bus, from 0 up and equal for buses that are connected."""
        ends = self.from_bus[closed], self.to_bus[closed]
        graph = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(self.size, self.size))
        return connected_components(graph, directed=False)[1].astype(np.intp)


def fed_buses(islands: Indices, sources: Indices) -> Mask:
    """Those that share an island with one of the buses at these positions."""
    has_source = np.zeros(len(islands), dtype=bool)
    has_source[islands[sources]] = True
    return has_source[islands]


def name_buses(numbers: Sequence[int] | NDArray[np.int64], most: int = 12) -> str:
    """Such as `buses 2, 7 and 8`, for a message."""
    words = [str(number) for number in numbers[:most]]
    if len(numbers) > most:
        words.append(f"{len(numbers) - most} more")
    return f"bus {words[0]}" if len(words) == 1 else f"buses {', '.join(words[:-1])} and {words[-1]}"
