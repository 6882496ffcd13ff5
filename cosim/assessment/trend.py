"""Where a slow quantity is heading at the end of a run."""

import math

import msgspec
import numpy as np

from cosim.assessment.history import INTERVAL
from cosim.core.variables import Array

_LONGEST_SPAN = 2.0
"""Seconds. A mean over this long leaves little of a swing."""


class Trend(msgspec.Struct, frozen=True):
    value: float
    rate: float
    """For each second."""
    heading: float
    """Where it would settle if its rate went on falling as it does. Infinite if that doesn't fall."""
    turning: bool
    """Whether its rate is about to change sign, or just has."""
    clear: bool = False
    """Whether it moves one way, and by more than it swings."""

    @property
    def settles_in(self) -> float:
        """The time constant of its approach to `heading`, in seconds."""
        return (self.heading - self.value) / self.rate if self.rate else 0.0

    def reaches(self, level: float) -> float:
        """In how many seconds, at the present rate. Infinite if it would settle first."""
        gap = level - self.value
        return gap / self.rate if gap * self.rate > 0 and (self.heading - level) * gap > 0 else math.inf


def trend(values: Array) -> Trend:
    """From the means of the last four spans of these samples."""
    count = min(len(values) // 4, round(_LONGEST_SPAN / INTERVAL))
    value = float(values[-1])
    if count < 2:
        return Trend(value, 0.0, value, True)
    window = np.hanning(count + 2)[1:-1]
    first, second, third = np.diff(values[-4 * count :].reshape(4, count) @ window / window.sum()).tolist()
    rate = third / (count * INTERVAL)
    if second * third <= 0:
        return Trend(value, rate, value, True)
    ratio = third / second
    heading = value + third * ratio**1.5 / (1 - ratio) if ratio < 1 else math.copysign(math.inf, third)
    # An approach to a steady value slows in equal ratios. An overshoot slows ever faster.
    turning = ratio < 0.8 and (first * second <= 0 or ratio < 0.8 * second / first)
    return Trend(value, rate, heading, turning, not turning and abs(third) > 0.5 * np.ptp(values[-count:]))
