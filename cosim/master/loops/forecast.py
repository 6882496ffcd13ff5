"""A first guess so good that most steps need no second one."""

from functools import lru_cache
from typing import Any

import numpy as np

from cosim.core.time import Ticks
from cosim.core.variables import Array

_POINTS = 10
_FADING = 0.6
_MOST_GAIN = 2.0 ** np.arange(2, _POINTS + 2)
"""Twice what even steps give. Points closer together than that would magnify noise too much."""


class Forecast:
    """Extrapolates through 1 to 10 points, and takes for each signal the number that has done best of late."""

    def __init__(self, size: int) -> None:
        self._values = np.zeros((_POINTS, size))
        self._times: list[Ticks] = []
        self._misses = np.zeros((_POINTS, size))
        self._candidates = np.zeros((_POINTS, size))
        """By falling number of points, so that a tie goes to the most."""
        self._columns = np.arange(size)
        self._for: Ticks | None = None
        self._step = self._evens = 0
        """The last step, and how many in a row were as long."""

    def at(self, time: Ticks) -> Array:
        self._for = time
        _weights(tuple([time - past for past in self._times])).dot(self._values, self._candidates)
        best: Array = self._candidates[self._misses.argmin(0), self._columns]
        return best

    def even_past(self, time: Ticks) -> Array:
        """The latest values that lie as far apart as `time` does from the last, the youngest first."""
        step = time - self._times[0]
        return self._values[: 1 + self._evens if step == self._step else 1]

    def add(self, time: Ticks, values: Array, smooth: bool) -> None:
        step = time - self._times[0] if smooth else 0
        self._step, self._evens = step, self._evens + 1 if step == self._step else 1
        if not smooth:
            self._times, self._misses[:] = [], 0.0
        elif self._for == time:
            self._misses *= _FADING
            self._misses += abs(self._candidates - values)
        self._values[1:] = self._values[:-1]
        self._values[0] = values
        self._times = [time, *self._times[: _POINTS - 1]]

    def save(self) -> tuple[Any, ...]:
        return self._times, self._values, self._misses, self._step, self._evens

    def load(self, times: list[Ticks], values: Array, misses: Array, step: Ticks, evens: int) -> None:
        self._times, self._values[:], self._misses[:] = times, values, misses
        self._step, self._evens, self._for = step, evens, None


@lru_cache(maxsize=256)
def _weights(ages: tuple[Ticks, ...]) -> Array:
    """Lagrange's weights for age zero: a row for each number of the youngest points, the most first."""
    known, age = len(ages), np.array(ages, dtype=float)
    factors = age[:, None] / (age[:, None] - age + np.diag(age))
    rows = np.tril(np.cumprod(factors, axis=0))
    usable = int(np.logical_and.accumulate(np.abs(rows).sum(axis=1) <= _MOST_GAIN[:known]).sum())
    weights = np.zeros((_POINTS, _POINTS))
    weights[:, :known] = rows[np.minimum(np.arange(_POINTS)[::-1], usable - 1)]
    return weights
