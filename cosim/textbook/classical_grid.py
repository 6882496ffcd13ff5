"""A scenario in the classical model: constant voltages behind impedances, in a network reduced to them."""

import math
from collections.abc import Mapping
from functools import lru_cache

import msgspec
import numpy as np

from cosim.core.errors import RunError
from cosim.core.variables import Array, Indices
from cosim.grid.admittance import Circuit, Phasors
from cosim.grid.ports import NetworkLayout, branch_name


class ClassicalMachine(msgspec.Struct, frozen=True):
    """Per unit on the system base. No inertia makes an infinite bus."""

    name: str
    bus: int
    r: float
    x: float
    inertia: float
    damping: float
    p: float
    q: float


class Reduced(msgspec.Struct, frozen=True):
    """The network between two switchings."""

    admittance: Phasors
    """Between the machines' internal voltages."""
    spread: Phasors
    """From those to the buses' voltages."""
    islands: Indices
    online: Array


class ClassicalGrid:
    """`emf`, `angles` and `drive` are each machine's internal voltage, its angle and its power at the start."""

    def __init__(self, layout: NetworkLayout, machines: list[ClassicalMachine]) -> None:
        self.layout, self.machines, case = layout, machines, layout.case
        self._circuit = circuit = Circuit(case)
        self.terminals = circuit.positions(machine.bus for machine in machines)
        self.synchronous_speed: Array = math.tau * np.array(
            [case.frequency_at(case.buses[at]) for at in self.terminals]
        )
        """Of each machine, in rad/s."""
        self._admittance = 1 / np.array([complex(machine.r, machine.x) for machine in machines])
        magnitude = np.array([bus.voltage for bus in case.buses])
        self._loads = circuit.load_admittances(case)
        voltage = (magnitude * np.exp(1j * np.radians([bus.angle for bus in case.buses])))[self.terminals]
        current = (np.array([complex(machine.p, machine.q) for machine in machines]) / voltage).conj()
        self.emf: Phasors = voltage + current / self._admittance
        self.angles: Array = np.radians([case.buses[at].angle for at in self.terminals]) + np.angle(self.emf / voltage)

        self._branches = {f"{branch_name(case.branches[at])}.closed": at for at in layout.switched_branches}
        self.switches = {name: float(circuit.in_service[at]) for name, at in self._branches.items()}
        """Each switch's name, and its value at the start."""
        self.switches |= {f"network.{shunt.name}.on": 0.0 for shunt in layout.admittances}
        self.switches |= {f"{machine.name}.trip": 0.0 for machine in machines}
        self.reduced = lru_cache(maxsize=16)(self._reduce)
        """From the values of `switches`, as a tuple."""
        self.drive = self.power(self.angles, self.after({}))

    def after(self, changes: Mapping[str, float]) -> Reduced:
        return self.reduced(tuple(changes.get(name, start) for name, start in self.switches.items()))

    def voltages(self, angles: Array) -> Phasors:
        return np.asarray(np.abs(self.emf) * np.exp(1j * angles), dtype=complex)

    def power(self, angles: Array, network: Reduced) -> Array:
        emf = self.voltages(angles)
        return np.asarray((emf * (network.admittance @ emf).conj()).real)

    def _reduce(self, values: tuple[float, ...]) -> Reduced:
        circuit, given = self._circuit, dict(zip(self.switches, values, strict=True))
        closed = circuit.in_service.copy()
        for name, at in self._branches.items():
            closed[at] = given[name] > 0.5
        closed = circuit.conducting(closed)
        online = np.array([given[f"{machine.name}.trip"] < 0.5 for machine in self.machines])
        own, islands = self._admittance * online, circuit.islands(closed)
        grounded = self._loads + circuit.total(self.terminals, own)
        live = np.isin(islands, islands[self.terminals[online]])
        for shunt in self.layout.admittances:
            at, share = int(circuit.positions([shunt.bus])[0]), given[f"network.{shunt.name}.on"]
            grounded[at] += share * complex(shunt.g, shunt.b)
            live[at] &= not (shunt.bolted and share)
        # A column holds the current that one machine's unit voltage injects, and then the voltages that this gives.
        spread = np.zeros((circuit.size, len(own)), dtype=complex)
        spread[self.terminals, np.arange(len(own))] = own
        spread[~live], kept = 0, np.flatnonzero(live)
        if kept.size:
            from scipy.sparse.linalg import splu

            matrix = circuit.matrix(closed, grounded).among(kept).tocsc()
            try:
                spread[kept] = splu(matrix).solve(spread[kept])
            except RuntimeError:
                raise RunError("the network's matrix is singular", remedy="Look for a resonance.") from None
        admittance = np.diag(own) - own[:, None] * spread[self.terminals]
        return Reduced(admittance, spread, islands[self.terminals], online.astype(float))
