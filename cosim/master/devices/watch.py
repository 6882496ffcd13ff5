"""Following a device's coupling error: how often the device must be heard, and whether the coupling rings."""

import math
from collections.abc import Iterator

import msgspec

from cosim.core.time import Ticks, to_seconds, to_ticks

MOST_HALVINGS = 6
_COARSE = 0.01
"""A coupling error, in pu, of which the run warns."""
_AFTER_SWITCHING = 4
"""The halvings with which a response to a switching begins."""
_TOLERANCE = 0.05
"""For the coupling error, in pu for each second of the run's step, so that it falls with the step."""
_NOISE = 2e-6
_LONGEST_PATIENCE: Ticks = to_ticks(4.0)
_SETTLING: Ticks = to_ticks(0.05)
"""For so long after a switching, the error doesn't count."""
_LARGE, _AUDIBLE = 5e-3, 5e-4
"""Errors, in pu, that must not last, and that must not alternate."""
_JOLT = 3e-4
"""In pu·s: like a dip of 0.3 pu that lasts a millisecond too long."""
_LASTING: Ticks = to_ticks(0.1)
_LEAST_SWINGS = 12


class Pace(msgspec.Struct):
    """How often the run's step is halved for this device. A step can't be taken back, so it looks ahead."""

    step: Ticks
    most: int = MOST_HALVINGS
    halvings: int = 0
    swings: int = 0
    last: complex = 0j
    failed: int = -1
    """The halvings that last proved too few, and are not tried again before `kept_until`."""
    kept_until: Ticks = 0
    patience: Ticks = 0
    """That wait doubles each time."""
    quiet: int = 0

    def switched(self) -> None:
        self.halvings = min(self.most, max(self.halvings, _AFTER_SWITCHING))
        self.swings = self.patience = self.kept_until = 0

    def note(self, now: Ticks, error: complex) -> None:
        size, tolerance = abs(error), _TOLERANCE * to_seconds(self.step)
        # An explicit coupling loses its stability by alternating, which shows long before it is large.
        alternates = size > max(_NOISE, 0.9 * abs(self.last)) and (error * self.last.conjugate()).real < 0
        self.swings, self.last = self.swings + 1 if alternates else 0, error
        self.quiet = self.quiet + 1 if size < tolerance / 6 and not alternates else 0
        if size > tolerance or self.swings >= 3:
            if now >= self.kept_until:
                self.patience = min(max(2 * self.patience, self.step), _LONGEST_PATIENCE)
            self.failed, self.kept_until = self.halvings, now + self.patience
            more = math.ceil(math.log(max(size / tolerance, 2.0), 4))
            self.halvings, self.swings = min(self.most, self.halvings + more), 0
        elif self.halvings and self.quiet >= 2 and (self.halvings - 1 > self.failed or now >= self.kept_until):
            self.halvings, self.quiet = self.halvings - 1, 0


class Record(msgspec.Struct):
    """The coupling error is how far the bus's voltage ends from the one on which the device took its step.

    For a device with steps of one length, `worst` also counts what their lag and a switching leave behind.
    """

    worst: float = 0.0
    worst_at: float = 0.0
    counts_from: Ticks = 0
    last: complex = 0j
    spell: tuple[Ticks, Ticks, int] = (0, 0, 0)
    """The first and the last instant of the present spell of bad exchanges, and their number."""
    rings_from: float | None = None
    jolt: float = 0.0
    """The error's integral since the last switching, while it doesn't count, in pu·s."""
    jolted: bool = False
    coarse_from: float | None = None

    @property
    def troubled(self) -> bool:
        return self.rings_from is not None or abs(self.last) > _LARGE

    def switched(self, now: Ticks) -> None:
        self.counts_from, self.jolt = now + _SETTLING, self.jolt if now < self.counts_from else 0.0

    def note(self, now: Ticks, length: Ticks, error: complex, lag_error: float, uptake: float) -> Iterator[str]:
        """Gives each warning the first time that there is cause for it. The jolt counts at the rate `uptake`."""
        size, turned = abs(error), (error * self.last.conjugate()).real < 0
        self.last = error
        if now < self.counts_from:
            self.jolt += size * to_seconds(length)
            if self.jolt > _JOLT and not self.jolted:
                self.jolted = True
                yield (
                    "its coupling to the network takes some steps to follow a switching, "
                    "so the results are as if that came a little late."
                )
            return
        whole = max(size + lag_error, self.jolt * uptake)
        if whole > _COARSE and self.coarse_from is None:
            self.coarse_from = to_seconds(now)
            yield f"its coupling to the network is coarse, so its voltage may be more than {_COARSE:g} pu off."
        if whole > self.worst:
            self.worst, self.worst_at = whole, to_seconds(now)
        if self.rings_from is None and size >= (_AUDIBLE if turned else _LARGE) and self._lasts(now, length):
            self.rings_from = to_seconds(self.spell[0])
            yield (
                f"its coupling to the network rings from {self.rings_from:g} s, by up to {self.worst:.2g} pu. "
                "That is numerical, and not the grid's."
            )

    def _lasts(self, now: Ticks, length: Ticks) -> bool:
        """Count a bad exchange. A limit that is met in each swing of the grid gives a few, and ringing gives many."""
        first, latest, count = self.spell
        if now - latest > max(_SETTLING, 4 * length) or not count:
            first, count = now, 0
        self.spell = first, now, count + 1
        return count >= _LEAST_SWINGS and now - first >= _LASTING and count * length >= (now - first) / 4
