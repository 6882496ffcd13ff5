"""A device's Norton equivalent: its last known current, how that is changing, and its admittance."""

import cmath
import math

import msgspec

from cosim.core.time import Ticks, to_seconds
from cosim.master.devices.terminals import STIFF, Admittance, Habits

_UNEVEN = 300.0
"""An acceleration of the voltage, in pu/s², above which the current's answer is the admittance's, not the states'."""
_FAST = 3.0
"""A change in the voltage's rate, in pu/s, above which it is taken for a jump that won't go on."""
_CLOSE = 0.2
"""The share by which a change of current may differ from an admittance's, and still fit it."""


class Sample(msgspec.Struct, frozen=True):
    """The current that the device gave for a voltage, with its states as they were at `time`."""

    time: Ticks
    voltage: complex
    current: complex


class Equivalent(msgspec.Struct):
    sample: Sample
    admittance: Admittance
    voltage_rate: complex = 0j
    current_rate: complex = 0j
    """These two are those of the samples, for each tick."""
    after_jump: bool = False

    def current(self, time: Ticks, voltage: complex) -> complex:
        sample, age = self.sample, time - self.sample.time
        change = voltage - sample.voltage - age * self.voltage_rate
        return sample.current + age * self.current_rate + self.admittance(change)

    def switched(self) -> None:
        self.voltage_rate = self.current_rate = 0j
        self.after_jump = True

    def follow(self, earlier: Sample) -> None:
        """Take the rates from the line through an earlier sample."""
        sample, span = self.sample, self.sample.time - earlier.time
        self.voltage_rate = (sample.voltage - earlier.voltage) / span
        self.current_rate = (sample.current - earlier.current) / span

    def lag_error(self, earlier: Sample, habits: Habits, impedance: complex) -> float:
        """The voltage at stake when the states' part of the current, since a sample one step ago, comes late.

        The device's own admittance takes up most of a passing error, but its states undo that for a lasting one.
        """
        change = self.sample.current - earlier.current - self.admittance(self.sample.voltage - earlier.voltage)
        return habits.lag * abs(self.admittance.voltage_for(change, impedance)) + habits.bias * abs(impedance * change)

    def learn(self, sample: Sample, habits: Habits, start: complex) -> bool:
        """Take the next sample of a device that can't be asked between steps, and say if its admittance was off.

        `start` is the voltage at which its habits were found.
        """
        before, self.sample, length, seconds = self.sample, sample, habits.step, to_seconds(habits.step)
        voltage = sample.voltage - before.voltage - self.voltage_rate * length
        current = sample.current - before.current - self.current_rate * length
        share, off = 0.0 if self.after_jump else 1.0, False
        if habits.greatest > STIFF:
            if abs(sample.voltage) > 0.5 and abs(sample.voltage - before.voltage) < 0.05:
                self.admittance = self.admittance.turned(_direction(sample.voltage / before.voltage))
            if abs(voltage) > 0.1 * _UNEVEN * seconds**2:
                off = self._correct(voltage, current, habits, _direction(sample.voltage / start))
            if off:
                share *= max(0.05, 1 / (1 + (abs(voltage) / (_FAST * seconds)) ** 2))
        self.voltage_rate += share * voltage / length
        self.current_rate += share * current / length
        self.after_jump = False
        return off

    def _correct(self, voltage: complex, current: complex, habits: Habits, turn: complex) -> bool:
        weight = 1 / (1 + (_UNEVEN * to_seconds(habits.step) ** 2 / abs(voltage)) ** 4)
        free, expected = habits.first_step.turned(turn)(voltage), self.admittance(voltage)
        if abs(current - free) < _CLOSE * abs(free):  # It is off its limits, as it was in its trial.
            if weight > 0.5:
                self.admittance = habits.admittance.turned(turn)
            return False
        # More than its greatest admittance explains is the device's own doing.
        if abs(current) <= 1.5 * habits.greatest * abs(voltage):
            aim = expected + weight * (current - expected)
            for _ in range(6):
                nearer = self.admittance.corrected(voltage, aim - self.admittance(voltage))
                self.admittance = nearer.like(habits.admittance, habits.greatest)
        return abs(current - expected) > _CLOSE * max(abs(current), abs(expected))


class Reach(msgspec.Struct):
    """How far the voltage that a device is given may move in one go.

    From a limit, Newton's step leaps across the range in which the device is free, so a reversal halves the reach.
    """

    longest: float = math.inf
    length: float = math.inf
    last: complex = 0j

    def limited(self, move: complex, *, shortest: float = 0.0, doubted: bool = True) -> complex:
        if doubted and (move * self.last.conjugate()).real < 0:
            self.length = max(abs(self.last) / 2, shortest)
        else:
            self.length = max(self.length, 1.5 * abs(self.last))
        reach = min(self.length, self.longest)
        self.last = move if abs(move) <= reach else move * reach / abs(move)
        return self.last


def _direction(phasor: complex) -> complex:
    return cmath.rect(1, cmath.phase(phasor))
