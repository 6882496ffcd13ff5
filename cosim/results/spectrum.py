"""Harmonics and cycle means of a run's signals."""

import math
from numbers import Integral, Real

import numpy as np

from cosim.core.errors import InputError
from cosim.core.variables import Array

from .fourier import FourierWindow, Harmonics
from .result import Result

# Rounding may put a window that spans the whole run this far outside it.
_SLACK = 1e-9
_USUAL_FREQUENCY = 60.0


def harmonics(
    result: Result,
    name: str,
    *,
    frequency: float | None = None,
    cycles: int = 3,
    orders: int = 50,
    end: float | None = None,
) -> Harmonics:
    """The spectrum of a signal up to the order `orders`, over the `cycles` before the time `end`, or the run's last.

    The fundamental's `frequency` is by default the case's, or 60 Hz if the run had no case.
    """
    _need_every_step(result, "a spectrum")
    frequency = _fundamental(result, frequency)
    for key, count in (("cycles", cycles), ("orders", orders)):
        if not isinstance(count, Integral) or count < 1:
            raise InputError(f"{key} is {count!r}", remedy="Give a whole number, 1 or more.")
    time, values = result.time, result[name]
    if not time.size:
        raise InputError("the run has no rows", remedy="Give a run that completed some steps.")
    window = FourierWindow(frequency, cycles, orders, float(time[-1]) if end is None else end)
    if not time[0] - _SLACK <= window.start < window.end <= time[-1] + _SLACK:
        raise InputError(
            f"the window from {window.start:g} to {window.end:g} s was not all recorded",
            remedy=f"The run covers {time[0]:g} to {time[-1]:g} s: give fewer cycles or another end.",
        )
    with np.errstate(invalid="ignore", over="ignore"):
        window.add(time, values)
        found = window.harmonics()
    if not np.isfinite(found.amplitudes).all():
        raise InputError(f"'{name}' is not finite from {found.start:g} to {found.end:g} s", remedy="Give another end.")
    return found


def cycle_mean(result: Result, name: str, *, frequency: float | None = None) -> Array:
    """A signal's mean over the cycle before each of `result.time`.

    It is nan in the first cycle, and wherever the cycle holds a value that isn't finite. The default `frequency` is
    as in `harmonics`.
    """
    _need_every_step(result, "a mean over a cycle")
    frequency = _fundamental(result, frequency)
    time, values = result.time, result[name]
    means = np.full(len(time), np.nan)
    if len(time) < 2:
        return means
    finite = np.isfinite(values)
    values[~finite] = 0
    width = np.diff(time)
    area = np.concatenate([[0], np.cumsum(width * (values[1:] + values[:-1]) / 2)])
    # For each row with a whole cycle behind it: the area up to the cycle's start, which lies within some piece.
    row = np.flatnonzero(time - 1 / frequency >= time[0] - _SLACK)
    start = np.maximum(time[row] - 1 / frequency, time[0])
    piece = np.minimum(np.searchsorted(time, start, side="right"), len(width)) - 1
    slope = np.divide(np.diff(values), width, out=np.zeros_like(width), where=width > 0)
    into = start - time[piece]
    before = area[piece] + into * (values[piece] + slope[piece] * into / 2)
    gaps = np.concatenate([[0], np.cumsum(~finite)])
    means[row] = np.where(gaps[row + 1] > gaps[piece], np.nan, (area[row] - before) * frequency)
    return means


def _need_every_step(result: Result, what: str) -> None:
    if every := result.summary.record_every:
        problem = f"{what} needs every step, and this run was recorded every {every:g} s"
        raise InputError(problem, remedy="Run it again without run.record_every. To save room, narrow run.record.")


def _fundamental(result: Result, frequency: float | None) -> float:
    if frequency is None:
        return result.summary.frequency or _USUAL_FREQUENCY
    if not isinstance(frequency, Real) or not 0 < frequency < math.inf:
        raise InputError(f"the frequency is {frequency!r}", remedy="Give the fundamental's, in Hz, above 0.")
    return frequency
