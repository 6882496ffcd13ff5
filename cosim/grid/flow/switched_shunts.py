"""Switched shunts that keep a voltage within their band."""

import msgspec
import numpy as np

from cosim.core.variables import Array
from cosim.grid.admittance import Circuit, Mask, Phasors
from cosim.grid.case import Case, Shunt
from cosim.grid.flow.device import DeviceReport, FlowDevice
from cosim.grid.flow.regulation import Warn

_MARGIN = 1e-8
# A shunt that has turned back this often stays, so that a band narrower than a step can't cycle.
_MAX_TURNS = 3


def _settings(shunt: Shunt) -> Array:
    """The Mvar that it can be set to, rising. Reactors and capacitors each switch on in the order of their blocks."""
    steps = np.array([size for count, size in shunt.blocks for _ in range(count)])
    return np.unique(np.concatenate([np.cumsum(steps[steps < 0]), [0.0], np.cumsum(steps[steps > 0])]))


class _Stepped(msgspec.Struct):
    row: int
    watched: int
    settings: Array
    direction: int = 0
    turns: int = 0


class _Continuous(FlowDevice):
    """The continuous shunts that watch one bus. The unknown is the susceptance that they add to their settings."""

    def __init__(self, case: Case, rows: list[int], watched: int) -> None:
        shunts = [case.shunts[row] for row in rows]
        self.rows, self.name = rows, f"the switched shunt at bus {shunts[0].bus}"
        self.buses = [watched, *(shunt.bus for shunt in shunts)]
        self._band = {1: shunts[0].voltage_low, -1: shunts[0].voltage_high}
        ranges = np.array([_settings(shunt)[[0, -1]] - shunt.b for shunt in shunts]) / case.base_mva
        self._room = {1: np.maximum(ranges[:, 1], 0.0), -1: np.maximum(-ranges[:, 0], 0.0)}

    def start(self, voltages: Phasors) -> Array:
        self._direction, self._holding, self._turns = 0, False, 0
        self._fixed = 0.0
        self.shares = np.zeros(len(self.buses))
        return np.zeros(1)

    def equations(self, voltages: Phasors, unknowns: Array) -> tuple[Phasors, Array]:
        error = abs(voltages[0]) - self._band[self._direction] if self._holding else unknowns[0] - self._fixed
        return np.asarray(1j * unknowns[0] * self.shares * np.abs(voltages) ** 2, dtype=complex), np.array([error])

    def jacobian(self, voltages: Phasors, unknowns: Array) -> Array:
        size, magnitude = len(voltages), np.abs(voltages)
        block = np.zeros((2 * size + 1, 2 * size + 1))
        block[size:-1, size:-1] = np.diag(2 * unknowns[0] * self.shares * magnitude)
        block[size:-1, -1] = self.shares * magnitude**2
        block[-1, size if self._holding else -1] = 1.0
        return block

    def enforce_limits(self, voltages: Phasors, unknowns: Array, converged: bool) -> bool:
        if self._holding:
            room, used = self._room[self._direction].sum(), self._direction * unknowns[0]
            if -_MARGIN <= used <= room + _MARGIN:
                return False
            self._holding = False
            self._fixed = unknowns[0] = self._direction * np.clip(used, 0.0, room)
            return True
        if not converged or self._turns > _MAX_TURNS:
            return False
        magnitude = abs(voltages[0])
        if self._fixed:
            if self._direction * (magnitude - self._band[self._direction]) <= _MARGIN:
                return False
        else:
            direction = _needed(magnitude, self._band[1], self._band[-1])
            if not direction or not self._room[direction].any():
                return False
            self._direction = direction
            self.shares[1:] = self._room[direction] / self._room[direction].sum()
        self._holding = True
        self._turns += 1
        return True

    def report(self, voltages: Phasors, unknowns: Array) -> DeviceReport:
        return DeviceReport(name=self.name, model="switched shunt", values={"added": float(unknowns[0])})


def _needed(magnitude: float, low: float, high: float) -> int:
    """1 for more susceptance, -1 for less, and 0 within the band."""
    return int(magnitude < low - _MARGIN) - int(magnitude > high + _MARGIN)


class SwitchedShunts:
    """Stepped shunts move one step between solutions; continuous ones are `devices`. None moves unless `enabled`."""

    def __init__(self, case: Case, circuit: Circuit, live: Mask, held: Mask, enabled: bool) -> None:
        self._case, self._circuit = case, circuit
        self.b: Array = np.array([shunt.b for shunt in case.shunts], dtype=float)
        self._at = circuit.positions(shunt.bus for shunt in case.shunts)
        self._stepped: list[_Stepped] = []
        self._watching: list[tuple[Shunt, int]] = []
        continuous: dict[int, list[int]] = {}
        for row, shunt in enumerate(case.shunts if enabled else ()):
            if shunt.control == "fixed" or not shunt.in_service or not shunt.blocks:
                continue
            number = shunt.bus if shunt.regulated_bus is None else shunt.regulated_bus
            watched = int(circuit.positions([number])[0])
            if not live[watched] or not live[self._at[row]]:
                continue
            self._watching.append((shunt, watched))
            if shunt.control == "stepped":
                self._stepped.append(_Stepped(row, watched, _settings(shunt)))
            elif not held[watched] and not held[self._at[row]]:
                continuous.setdefault(number, []).append(row)
        self.devices = [_Continuous(case, rows, number) for number, rows in continuous.items()]

    def step(self, magnitude: Array, held: Mask) -> Phasors:
        """Move the stepped shunts whose voltage is out of band. Returns the admittance added at each bus."""
        before = self.b.copy()
        for bank in self._stepped:
            shunt = self._case.shunts[bank.row]
            direction = _needed(float(magnitude[bank.watched]), shunt.voltage_low, shunt.voltage_high)
            if not direction or held[bank.watched] or held[self._at[bank.row]] or bank.turns >= _MAX_TURNS:
                continue
            further = bank.settings[direction * (bank.settings - self.b[bank.row]) > 1e-6]
            if len(further):
                self.b[bank.row] = further[0 if direction > 0 else -1]
                bank.turns += direction == -bank.direction
                bank.direction = direction
        return self._circuit.total(self._at, 1j * (self.b - before) / self._case.base_mva)

    def settle(self, device: FlowDevice, unknowns: Array) -> None:
        """Take over the susceptance that a device added, if it is one of the `devices`."""
        if isinstance(device, _Continuous):
            self.b[device.rows] += unknowns[0] * device.shares[1:] * self._case.base_mva

    def warn_of_bands(self, magnitude: Array, warn: Warn) -> None:
        outside = np.zeros(len(magnitude), dtype=bool)
        for shunt, watched in self._watching:
            outside[watched] |= bool(_needed(float(magnitude[watched]), shunt.voltage_low, shunt.voltage_high))
        warn(outside, "Switched shunts can't bring the voltage into their band at {}.")
