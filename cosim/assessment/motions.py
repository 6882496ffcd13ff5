"""The parts of a response that may oscillate: each island's rotors, its frequency, and the voltages."""

import math
from functools import cached_property

import msgspec
import numpy as np

from cosim.assessment.grid import Island, JudgedGrid
from cosim.assessment.history import HEAD, INTERVAL, Response, Samples
from cosim.assessment.ringdown import Band, bands
from cosim.core.variables import Array, Indices
from cosim.grid.admittance import Mask

_MOST_SAMPLES = 260


class Quantity(msgspec.Struct, frozen=True):
    unit: str
    window: float
    """The seconds at the end of a response that are fitted."""
    noticeable: float
    large: float
    """This and `noticeable` are amplitudes."""


ROTORS = Quantity("°", 20.0, 0.01, 5.0)
VOLTAGES = Quantity(" pu", 10.0, 1e-4, 0.05)
FREQUENCY = Quantity(" Hz", 80.0, 1e-3, 0.5)


class Motion(msgspec.Struct, frozen=True, dict=True):
    """Channels whose energies add up. `head` holds their first samples, from `start`, and `tail` those up to `end`."""

    quantity: Quantity
    names: list[str]
    weights: Array
    gains: Array
    """From a channel to the quantity's unit; for rotors, from a speed to an angle at 1 Hz."""
    undamped: Mask
    """Channels whose model has nothing that would end a swing."""
    head: Array
    tail: Array
    start: float
    end: float

    def amplitude(self, value: float, channel: int, frequency: float) -> float:
        return value * float(self.gains[channel]) / (frequency if self.quantity is ROTORS else 1.0)

    def size(self, amplitude: float) -> str:
        return f"±{amplitude:.3g}{self.quantity.unit}"

    def title(self, channel: int, frequency: float) -> str:
        return f"a swing of {self.names[channel]} at {frequency:.2f} Hz"

    @property
    def late(self) -> list["Swing"]:
        """The strongest first."""
        return self._late or []

    @property
    def rough(self) -> bool:
        """Whether it is too irregular to fit, and ends large."""
        return self._late is None and self.reach(self.tail[len(self.tail) // 2 :]).max() > self.quantity.large

    def reach(self, values: Array) -> Array:
        """Half of each channel's range, in the quantity's unit."""
        return np.asarray(np.ptp(values, axis=0) * self.gains / 2)

    @cached_property
    def _late(self) -> list["Swing"] | None:
        values = self.tail[-1 - round(self.quantity.window / INTERVAL) :]
        return self._swings(values, self.end - (len(values) - 1) * INTERVAL)

    def early(self, scope: Mask) -> list["Swing"] | None:
        same = scope.all() and len(self.head) == len(self.tail)
        return self._late if same else self._swings(self.head * scope, self.start)

    def _swings(self, values: Array, start: float) -> list["Swing"] | None:
        if not values.size or self.reach(values).max() < 0.05 * self.quantity.noticeable:
            return []
        stride = math.ceil(len(values) / _MOST_SAMPLES)
        found = bands(values[::stride], stride * INTERVAL, self.weights)
        return None if found is None else [Swing(self, band, start) for band in found]


class Swing(msgspec.Struct, frozen=True):
    motion: Motion
    band: Band
    start: float

    @property
    def first(self) -> float:
        return self.motion.amplitude(self.band.first, self.band.channel, self.band.frequency)

    @property
    def last(self) -> float:
        return self.motion.amplitude(self.band.last, self.band.channel, self.band.frequency)

    @property
    def where(self) -> str:
        return self.motion.names[self.band.channel]

    @property
    def undamped(self) -> bool:
        return bool(self.motion.undamped[self.band.channel])

    @property
    def growth(self) -> float:
        return math.exp(min(self.band.rate() * self.band.duration, 100.0))

    @property
    def parts(self) -> int:
        return int(np.clip(self.band.periods, 3, 6))

    @property
    def climb(self) -> Array:
        """The peaks of all that oscillates, in the last three or four parts of the time, against the first of them.

        A large swing quickens as it shrinks, which a band alone may take for growth.
        """
        peaks = self.band.peaks(self.parts)[-4:]
        return np.asarray(peaks / peaks[0])


class Motions:
    """Those of one response, up to the time `end`."""

    def __init__(self, grid: JudgedGrid, response: Response, buses: Indices, end: float) -> None:
        self._grid, self._buses, self._topology = grid, buses, grid.topology(response.switches)
        head, tail = (each.between(each.start, end) for each in (response.head, response.tail))
        self.duration = tail.start + tail.duration - head.start
        # The first moments hold fast transients, and whatever controls do on a fault.
        settled = head.start + min(0.15 * self.duration, 1.5)
        self._samples = head.between(settled, head.start + (HEAD - 1) * INTERVAL), tail.between(settled, end)

    @cached_property
    def rotors(self) -> list[tuple[Indices, Motion]]:
        """Each island's machines, and their speeds against its centre of inertia."""
        grid, found = self._grid, []
        for island in self._topology.islands:
            if len(at := island.machines) > 1:
                speeds = [each.slips[:, at] - _centre(each, island) for each in self._samples]
                names, gains = [grid.machines[each] for each in at], np.degrees(grid.nominal[at])
                found.append((at, self._motion(ROTORS, names, grid.inertia[at], gains, grid.undamped[at], speeds)))
        return found

    def others(self) -> list[Motion]:
        """What follows undamped rotors lasts as they do."""
        grid, found = self._grid, []
        following = [(at, each) for at, motion in self.rotors for each in motion.late[:1] if each.last > 0.1]
        for island in self._topology.islands:
            undamped = any(each.undamped and at is island.machines for at, each in following)
            if len(at := np.flatnonzero((island.buses & self._topology.clear)[self._buses])):
                names, values = (
                    [grid.bus_name(each) for each in self._buses[at]],
                    [each.voltages[:, at] for each in self._samples],
                )
                if len(self._topology.islands) == 1:
                    names.append("the lowest voltage")
                    values = [
                        np.column_stack([own, each.lowest]) for own, each in zip(values, self._samples, strict=True)
                    ]
                ones = np.ones(len(names))
                found.append(self._motion(VOLTAGES, names, ones, ones, np.full(len(names), undamped), values))
            name, nominal = f"the frequency at {grid.island_name(island)}", grid.nominal[island.machines[:1]]
            centre = [_centre(each, island) for each in self._samples]
            found.append(self._motion(FREQUENCY, [name], np.ones(1), nominal, np.full(1, undamped), centre))
        return found

    def _motion(
        self, quantity: Quantity, names: list[str], weights: Array, gains: Array, undamped: Mask, values: list[Array]
    ) -> Motion:
        (head, tail), (first, last) = self._samples, values
        return Motion(quantity, names, weights, gains, undamped, first, last, head.start, tail.start + tail.duration)


def _centre(samples: Samples, island: Island) -> Array:
    return (samples.slips[:, island.machines] @ island.weights)[:, None]
