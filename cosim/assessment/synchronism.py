"""Loss of synchronism: rotors, or the bus of a device without one, a whole turn from the rest of their island."""

from types import SimpleNamespace

import numpy as np

from cosim.assessment.findings import Loss, Monitor
from cosim.assessment.grid import JudgedGrid, Rows, Topology
from cosim.core.sparse import distinct
from cosim.core.variables import Array

SPREAD_LIMIT = 360.0


class Synchronism(Monitor):
    """Transformers' phase shifts are taken out of every angle.

    The whole turns that two islands drifted apart don't count once they join, since a breaker sees only the phase.
    Nor do those that a bus makes during a fault, when its voltage may be too small to have a phase.
    """

    def __init__(self, grid: JudgedGrid) -> None:
        self._grid, self._shifts = grid, grid.offsets[grid.machine_buses]
        machines, devices = np.zeros(len(grid.machines)), np.zeros(len(grid.devices))
        self.kept = SimpleNamespace(widest=0.0, lost=None, turns=machines, device_turns=devices)
        """`lost` holds the time, and who led and who lagged. The turns are taken off each angle, in degrees."""
        self.spreads: Array = np.zeros(0)
        """The widest angle between two connected machines, in each of the last rows."""
        self.advances: Array = np.zeros(len(machines))
        """How far each rotor has moved in the rows seen, up to any loss."""
        self._first: Array | None = None

    def arrange(self, topology: Topology) -> None:
        buses = self._grid.device_buses
        self._islands = [
            (island.machines, np.flatnonzero((island.buses & topology.clear)[buses])) for island in topology.islands
        ]

    def switched(self, before: Topology, first: Rows) -> None:
        kept, earlier = self.kept, np.full(len(self._shifts), -1)
        for label, island in enumerate(before.islands):
            earlier[island.machines] = label
        for machines, devices in self._islands:
            angles = self._rotors(first)[0]
            anchor, *others = (machines[earlier[machines] == label] for label in distinct(earlier[machines]))
            for part in others:
                kept.turns[part] += 360 * np.round((angles[part].mean() - angles[anchor].mean()) / 360)
            gaps = self._devices(first)[0, devices] - self._rotors(first)[0, machines].mean()
            kept.device_turns[devices] += 360 * np.round(gaps / 360)

    def look(self, rows: Rows) -> None:
        kept, rotors, names = self.kept, self._rotors(rows), self._grid.machines
        self.spreads, slips = np.zeros(len(rotors)), []
        for machines, devices in self._islands:
            angles = rotors if len(machines) == len(names) else rotors[:, machines]
            ahead, behind = angles.max(axis=1), angles.min(axis=1)
            np.maximum(self.spreads, ahead - behind, out=self.spreads)
            for row in np.flatnonzero(ahead - behind > SPREAD_LIMIT)[:1]:
                slips.append((row, names[machines[angles[row].argmax()]], names[machines[angles[row].argmin()]]))
            if len(devices):
                own = self._devices(rows)[:, devices]
                for row in np.flatnonzero(own.max(axis=1) - ahead > SPREAD_LIMIT)[:1]:
                    device = self._grid.devices[devices[own[row].argmax()]]
                    slips.append((row, device, names[machines[angles[row].argmax()]]))
                for row in np.flatnonzero(behind - own.min(axis=1) > SPREAD_LIMIT)[:1]:
                    device = self._grid.devices[devices[own[row].argmin()]]
                    slips.append((row, names[machines[angles[row].argmin()]], device))
        if kept.lost is None:
            last = len(rotors) - 1
            if slips:
                last, leader, laggard = min(slips, key=lambda slip: slip[0])
                kept.lost = float(rows.times[last]), leader, laggard
            kept.widest = max(kept.widest, float(self.spreads[: last + 1].max()))
            self._first = rows.rotor_angles[0].copy() if self._first is None else self._first
            self.advances = rows.rotor_angles[last] - self._first

    def loss(self) -> Loss | None:
        if self.kept.lost is None:
            return None
        t, leader, laggard = self.kept.lost
        ahead, behind = (name if name in self._grid.machines else f"the bus of {name}" for name in (leader, laggard))
        text = f"{ahead} is more than {SPREAD_LIMIT:g}° ahead of {behind} at {t:.3f} s"
        return Loss("synchronism", t, leader if laggard in self._grid.machines else laggard, text)

    def _rotors(self, rows: Rows) -> Array:
        return np.asarray(rows.rotor_angles - (self._shifts + self.kept.turns))

    def _devices(self, rows: Rows) -> Array:
        buses = self._grid.device_buses
        return np.asarray(rows.bus_angles[:, buses] - (self._grid.offsets[buses] + self.kept.device_turns))
