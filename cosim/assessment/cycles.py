"""A swing that lasts, read from the samples themselves: a limit cycle is often too rough for a fit."""

import msgspec
import numpy as np

from cosim.assessment.history import INTERVAL
from cosim.assessment.motions import Motion
from cosim.core.variables import Array

_LEAST_PERIODS = 6.0
_STEADY, _LEAST_KEPT = 0.996, 0.85
"""The share of its size that a cycle keeps in each period, and in half of the response."""


class Cycle(msgspec.Struct, frozen=True):
    channel: int
    frequency: float
    amplitude: float
    periods: float
    growth: float
    """Against the quietest earlier part of the response."""


def lasting_cycle(motion: Motion) -> Cycle | None:
    """The swing of the last three quarters of the response, if it hasn't shrunk in them."""
    if (count := len(motion.tail) // 4) < 16:
        return None

    def size(values: Array) -> float:
        window = np.hanning(len(values))
        return float(np.sqrt(window @ _detrended(values) ** 2 @ motion.weights / window.sum()))

    quarters = np.split(motion.tail[-4 * count :], 4)
    first, second, third, last = map(size, quarters)
    if not last > _LEAST_KEPT * second:
        return None
    swing = _detrended(quarters[3])
    channel = int((swing.var(axis=0) * motion.weights).argmax())
    spectrum = np.abs(np.fft.rfft(swing[:, channel] * np.hanning(count), 8 * count))
    frequency = float(spectrum.argmax() / (8 * count * INTERVAL))
    if (periods := 3 * count * INTERVAL * frequency) < _LEAST_PERIODS:
        return None
    # A rough cycle wanders in size, and one that has grown may overshoot.
    if last < min(first, third, _STEADY ** (2 * periods / 3) * second):
        return None
    # What some late jolt has set off shrinks from there, or is missing before it.
    before, after = map(size, np.array_split(quarters[3], 2))
    if after < 0.8 * before or not 0.3 * last < third < 1.25 * last:
        return None
    early = np.array_split(motion.head, max(1, int(len(motion.head) * INTERVAL / max(2.5 / frequency, 2.0))))
    earlier = [
        first,
        second,
        third,
        *(size(each) for each in early if len(each) * INTERVAL * frequency > 2),
    ]
    amplitude = motion.amplitude(float(np.ptp(swing[:, channel])) / 2, channel, frequency)
    return Cycle(channel, frequency, amplitude, periods, last / max(min(earlier), 1e-300))


def _detrended(values: Array) -> Array:
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, len(values)), 3))[0]
    return np.asarray(values - basis @ (basis.T @ values))
