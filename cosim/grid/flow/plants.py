"""The generators of a case, summed by bus for the power flow and shared out again after it."""

import numpy as np

from cosim.core.sparse import distinct
from cosim.core.variables import Array, Indices
from cosim.grid.admittance import Circuit, Mask, Phasors
from cosim.grid.case import Case

_SOLVED = 0.02
_BOUNDLESS = 1e12
"""In Mvar. Some programs write the largest float for no limit, which would swamp any sum."""
NO_LIMIT = 9999.0
"""In Mvar. It is PSS/E's default for a limit that is not given."""


class Plants:
    """For each bus, the totals of its running units, per unit."""

    def __init__(self, case: Case, circuit: Circuit) -> None:
        at = circuit.positions(unit.bus for unit in case.generators)
        in_service = np.array([unit.in_service for unit in case.generators], dtype=bool)
        self.running: Mask = in_service & ~circuit.isolated[at]
        units = [unit for unit, running in zip(case.generators, self.running, strict=True) if running]
        self._at, self._size = at[self.running], circuit.size
        self._power = np.array([complex(unit.p, unit.q) for unit in units], dtype=complex) / case.base_mva
        low, high = np.array([unit.q_min for unit in units]), np.array([unit.q_max for unit in units])
        usable = (low <= high) & (low < np.inf) & (high > -np.inf)
        self.unlimitable = [(units[row], self._at[row]) for row in np.flatnonzero(~usable)]
        """The units whose limits are swapped or no numbers, and so are left out, each with its bus's position."""
        self._q_min = np.where(usable & (low > -_BOUNDLESS), low, -np.inf) / case.base_mva
        self._q_max = np.where(usable & (high < _BOUNDLESS), high, np.inf) / case.base_mva
        self._rating = np.array([unit.base_mva if 0 < unit.base_mva < np.inf else case.base_mva for unit in units])
        self.nominal: Mask = np.zeros(circuit.size, dtype=bool)
        """The buses with a unit whose limits are both the figure that stands for none."""
        self.nominal[self._at[(low == -NO_LIMIT) & (high == NO_LIMIT)]] = True

        self.count: Indices = np.bincount(self._at, minlength=circuit.size)
        self.power = circuit.total(self._at, self._power)
        self.q_min, self.q_max = self._total(self._q_min), self._total(self._q_max)
        self.rating = self._total(self._rating)

        targets = np.array([unit.voltage for unit in units])
        buses, first = np.unique(self._at, return_index=True)
        self.voltage = np.ones(circuit.size)
        """The target of the bus's first unit."""
        self.voltage[buses] = targets[first]
        watched = circuit.positions(unit.bus if unit.regulated_bus is None else unit.regulated_bus for unit in units)
        self.regulated: Indices = np.arange(circuit.size)
        self.regulated[buses] = watched[first]
        self.weight = np.ones(circuit.size)
        """Its share among the plants that hold one bus; above 0, so that the last one left still holds it."""
        self.weight[buses] = np.maximum([units[unit].q_share for unit in first], 1e-6)
        differences = np.abs(targets - self.voltage[self._at]) + (watched != self.regulated[self._at])
        self.disagree: Mask = self._total(differences) > 1e-9

    def lift_nominal_limits(self) -> None:
        for limits, side in ((self.q_min, -np.inf), (self.q_max, np.inf)):
            limits[self.nominal] = side

    def share(self, power: Phasors, slack: Mask, regulating: Mask) -> Phasors:
        """Each generator's part of its bus's `power`. A slack's surplus goes by the units' ratings."""
        at = self._at
        surplus = np.where(slack, power.real - self.power.real, 0.0)
        p = self._power.real + surplus[at] * self._rating / self.rating[at]
        q = np.where(regulating[at], power.imag[at], self._power.imag)
        by_bus, ends = np.argsort(at, kind="stable"), np.cumsum(self.count)
        for bus in np.flatnonzero(regulating & (self.count > 1)):
            own = by_bus[ends[bus] - self.count[bus] : ends[bus]]
            stored, low, high = self._power.imag[own], self._q_min[own], self._q_max[own]
            # A solved file's split is kept, since the machines' start and their response depend on it.
            if abs(power.imag[bus] - stored.sum()) > _SOLVED * np.abs(stored).sum():
                stored = np.zeros(len(own))
            q[own] = stored + _share_reactive(
                power.imag[bus] - stored.sum(),
                low - stored,
                high - stored,
                self._rating[own],
                by_range=not stored.any(),
            )
        shares = np.zeros(len(self.running), dtype=complex)
        shares[self.running] = p + 1j * q
        return shares

    def _total(self, values: Array) -> Array:
        return np.bincount(self._at, values, self._size).astype(float)


def _share_reactive(total: float, low: Array, high: Array, rating: Array, *, by_range: bool) -> Array:
    """Every unit at the same point of its range; without that or finite ranges, by rating within the limits."""
    span = high - low
    if by_range and 0 < span.sum() < np.inf:
        return np.asarray(low + (total - low.sum()) * span / span.sum())
    # The sum is piecewise linear in the output per rating, with a corner at each limit.
    corners = np.concatenate([low / rating, high / rating])
    corners = corners[np.isfinite(corners)]
    far = (abs(total) + np.abs(corners).sum() * rating.max() + 1) / rating.min()
    levels = distinct([-far, *corners, far])
    sums = np.clip(np.outer(levels, rating), low, high).sum(axis=1)
    shares = np.clip(np.interp(total, sums, levels) * rating, low, high)
    return np.asarray(shares + (total - shares.sum()) * rating / rating.sum())
