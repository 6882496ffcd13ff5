"""The oscillations in many channels of even samples, by the matrix pencil (Hua and Sarkar, 1990).

A large swing is not linear, and its fit is a cluster of poles of which some grow. So no single pole is believed: the
poles near one frequency are summed into a band, and the band's energy over all channels says whether it grows. Two
modes that beat in one channel have different shapes, so their sum of energies doesn't beat.
"""

import math

import msgspec
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cosim.core.variables import Array

_MOST_CHANNELS, _ROWS, _MOST_POLES = 16, 96, 48
_NOISE = 1e-3
"""What is smaller than this share of the largest part is left out of the fit."""
_BAND = 1.15
"""The ratio of frequencies within which poles are one band."""
_POOR_FIT = 0.25


class Band(msgspec.Struct, frozen=True):
    frequency: float
    """In Hz."""
    sizes: Array
    """The root of its energy, at each sample."""
    duration: float
    channel: int
    """Where it is largest at the end."""
    first: float
    last: float
    """The amplitudes of the largest channel, at the two ends."""
    total: Array
    """The root of the energy of all that oscillates, at each sample. Only the trend is taken from the fit."""

    @property
    def periods(self) -> float:
        return self.frequency * self.duration

    def rate(self, start: float = 0.0, end: float = 1.0) -> float:
        """Of growth, in 1/s, between these shares of the time."""
        sizes, count = np.log(self.sizes + 1e-300), len(self.sizes)
        part = sizes[round(start * count) : round(end * count)]
        times = (np.arange(len(part)) - (len(part) - 1) / 2) * self.duration / (count - 1)
        return float(times @ part / (times @ times))

    def peaks(self, parts: int) -> Array:
        """The largest `total` in each of so many equal parts of the time, as a ratio to that in the first."""
        peaks = np.array([part.max() for part in np.array_split(self.total, parts)])
        return np.asarray(peaks / peaks[0])


def bands(samples: Array, interval: float, weights: Array) -> list[Band] | None:
    """The strongest at the end first, or None if the samples are no ringdown. `weights` make energies of squares."""
    count = len(samples)
    centred = samples - samples.mean(axis=0, dtype=float)
    weighted = centred * np.sqrt(weights)
    if count < 12 or not (scale := np.abs(weighted).max(initial=0.0)) > 0:
        return []
    reduced = _principal(weighted / scale, _MOST_CHANNELS)
    delays = max(2, min(count // 3, _ROWS // reduced.shape[1]))
    shifted = sliding_window_view(reduced, delays, axis=0).reshape(count - delays + 1, -1)
    basis = _principal(shifted, min(_MOST_POLES, len(shifted) // 3))
    basis /= np.linalg.norm(basis, axis=0)
    poles = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:], rcond=None)[0]).astype(complex)
    poles = np.log(np.append(poles[np.abs(poles) > 1e-6], 1.0))
    # Each is 1 where it is largest, so that none overflows.
    waves = np.exp(poles * (np.arange(count)[:, None] - np.where(poles.real > 0, count - 1, 0)))
    solution = np.linalg.pinv(waves, rcond=1e-6)
    residues = solution @ reduced
    if np.linalg.norm(waves @ residues - reduced) > _POOR_FIT * np.linalg.norm(reduced):
        return None
    frequencies, duration = poles.imag / (math.tau * interval), (count - 1) * interval
    strength = np.linalg.norm(residues, axis=1) * np.linalg.norm(waves[count // 2 :], axis=0)
    left, found = (frequencies * duration >= 1) & (poles.imag < 0.99 * math.pi), []
    slow = np.abs(frequencies) * duration < 1
    total = scale * np.linalg.norm(reduced - waves[:, slow] @ residues[slow], axis=1)
    for strongest in np.argsort(-strength):
        if left[strongest]:
            centre = frequencies[strongest]
            near = left & (frequencies > centre / _BAND) & (frequencies < centre * _BAND)
            left &= ~near
            ends = waves[[0, -1]][:, near] @ solution[near]
            first, last = 2 * np.hypot(ends.real @ centred, ends.imag @ centred)
            sizes = scale * np.linalg.norm(waves[:, near] @ residues[near], axis=1)
            found.append(Band(float(centre), sizes, duration, int(last.argmax()), first.max(), last.max(), total))
    return sorted(found, key=lambda band: -band.sizes[-count // 4 :].mean())


def _principal(values: Array, most: int) -> Array:
    """The largest principal components of the columns, as columns."""
    wide = values.shape[1] > len(values)
    squares, vectors = np.linalg.eigh(values @ values.T if wide else values.T @ values)
    kept = np.flatnonzero(squares > _NOISE**2 * squares[-1])[::-1][:most]
    return np.asarray(vectors[:, kept] * np.sqrt(squares[kept]) if wide else values @ vectors[:, kept])
