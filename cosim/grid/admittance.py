"""A case as arrays, with its admittance matrix and its islands. The power flow and the network share it."""

from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cosim.core.sparse import Sparse, connected_parts
from cosim.core.variables import Array, Indices
from cosim.grid.case import Case

Phasors: TypeAlias = NDArray[np.complex128]
Mask: TypeAlias = NDArray[np.bool_]

SMALL = 200
"""Up to this many buses, a grid is solved about as fast without SciPy's sparse factors, whose import it then saves."""


class Circuit:
    """Branches, shunts and loads, per unit. Buses and branches go by their positions in the case."""

    def __init__(self, case: Case) -> None:
        self.numbers = np.array([bus.number for bus in case.buses], dtype=np.int64)
        self.size = len(self.numbers)
        self._position = {bus.number: position for position, bus in enumerate(case.buses)}
        self.isolated: Mask = np.array([bus.kind == "isolated" for bus in case.buses], dtype=bool)

        branches = case.branches
        self.from_bus = self.positions(map(attrgetter("from_bus"), branches))
        self.to_bus = self.positions(map(attrgetter("to_bus"), branches))
        self.in_service: Mask = np.array([branch.in_service for branch in branches], dtype=bool)
        self.impedance = _phasors(branches, "r", "x")
        self._charging = 0.5j * _column(branches, "b")
        self._grounded = np.array([_phasors(branches, "g_from", "b_from"), _phasors(branches, "g_to", "b_to")])
        self.tap = _column(branches, "ratio") * np.exp(1j * np.radians(_column(branches, "shift")))

        shunts = [shunt for shunt in case.shunts if shunt.in_service]
        at = self.positions(shunt.bus for shunt in shunts)
        self.shunt = self.total(at, [complex(shunt.g, shunt.b) for shunt in shunts]) / case.base_mva

        loads = [load for load in case.loads if load.in_service]
        at = self.positions(load.bus for load in loads)
        self._power, self._current, self._impedance = (
            self.total(at, _phasors(loads, f"p{part}", f"q{part}")) / case.base_mva
            for part in ("", "_current", "_impedance")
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

    def matrix(self, closed: Mask, grounded: Phasors | float = 0.0) -> Sparse:
        """The bus admittance matrix, with the case's shunts and `grounded` on its diagonal."""
        buses, f, t = np.arange(self.size), self.from_bus, self.to_bus
        values = np.concatenate([self.two_ports(closed).ravel(), self.shunt + grounded])
        places = np.concatenate([f, f, t, t, buses]), np.concatenate([f, t, f, t, buses])
        return Sparse(self.size, *places, values)

    def islands(self, closed: Mask) -> Indices:
        """A label for each bus, from 0 up and equal for buses that are connected."""
        return connected_parts(self.size, self.from_bus[closed], self.to_bus[closed])


def _column(records: Sequence[object], field: str) -> Array:
    return np.fromiter(map(attrgetter(field), records), float, len(records))


def _phasors(records: Sequence[object], real: str, imaginary: str) -> Phasors:
    return np.column_stack([_column(records, real), _column(records, imaginary)]).view(complex)[:, 0]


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
