"""Reduces a run of any length to what a chart can show, a block of rows at a time. Column 0 is time."""

from collections.abc import Iterable, Sequence

import numpy as np

from cosim.core.variables import Array

from ..page import Span

BUCKETS = 800
MOST_EVENTS = 500
MOST_SPANS = 100
MOST_PATH_POINTS = 6000
_AFTER_CLEARING = 0.25
# Fine enough to draw a swing of 2 Hz as a smooth orbit.
_LONGEST_PATH_INTERVAL = 0.02


class Survey:
    """The first pass: the run's extent, how far each column strays, and when switches are on."""

    def __init__(self, blocks: Iterable[Array], switches: Sequence[int], faults: Sequence[Span] = ()) -> None:
        """What a fault does while it is on, and in the moment after, would rank the buses by their distance from it."""
        self.rows = 0
        self.start = self.end = 0.0
        strayed: dict[str, Array] = dict.fromkeys(("during", "after"), np.empty(0))
        edges: dict[int, list[float]] = {column: [] for column in switches}
        for block in blocks:
            if not self.rows:
                self.start = float(block[0, 0])
                strayed = dict.fromkeys(strayed, np.zeros(block.shape[1]))
                first = np.nan_to_num(block[0])
            self.rows += len(block)
            self.end = float(block[-1, 0])
            after = np.ones(len(block), dtype=bool)
            for start, end in faults:
                after &= (block[:, 0] < start) | (block[:, 0] > end + _AFTER_CLEARING)
            parts = [("after", block)] if after.all() else [("after", block[after]), ("during", block[~after])]
            for key, rows in parts:
                for extreme in (np.fmin, np.fmax) if len(rows) else ():
                    strayed[key] = np.fmax(strayed[key], np.abs(extreme.reduce(rows) - first))
            for column, times in edges.items():
                if len(times) <= 2 * MOST_SPANS:
                    changed = np.diff(block[:, column] > 0.5, prepend=len(times) % 2 == 1)
                    times += block[changed, 0].tolist()
        cleared = not faults or self.end > faults[-1][1] + _AFTER_CLEARING
        self.disturbance = strayed["after"] if cleared else np.fmax(strayed["during"], strayed["after"])
        self.spans_cut = any(len(times) > 2 * MOST_SPANS for times in edges.values())
        self.spans: dict[int, list[Span]] = {
            column: list(zip(times[::2], [*times[1::2], self.end], strict=False))[:MOST_SPANS]
            for column, times in edges.items()
        }


class Envelope:
    """Keeps each column's lowest and highest row in every bucket of rows, the two ends, and events' rows."""

    def __init__(self, columns: Sequence[int], rows: int) -> None:
        self.thinned = rows > 3 * BUCKETS
        self._columns = [0, *columns]
        self._rows = rows
        self._stride = -(-rows // BUCKETS)
        self._seen = self._events = 0
        # Rows that are kept whole, each led by its number.
        self._whole: list[Array] = []
        self._last = np.empty((0, len(columns) + 2))
        # For the lowest and the highest, by bucket and column: the row's number, its time and the value.
        self._extremes = np.full((2, BUCKETS * self.thinned, 3, len(columns)), np.nan)

    def add(self, block: Array) -> None:
        first, self._seen = self._seen, self._seen + len(block)
        rows = np.column_stack([np.arange(first, self._seen), block[:, self._columns]])
        if not self.thinned:
            self._whole.append(rows)
            return
        for bucket in range(first // self._stride, (self._seen - 1) // self._stride + 1):
            start = bucket * self._stride - first
            self._update(bucket, rows[max(start, 0) : start + self._stride])
        # An event's two rows may lie in two blocks.
        rows, self._last = np.vstack([self._last, rows]), rows[-1:]
        before = np.flatnonzero(np.diff(rows[:, 1]) == 0)[: MOST_EVENTS - self._events]
        self._events += len(before)
        kept = np.concatenate([before, before + 1, np.flatnonzero(np.isin(rows[:, 0], (0, self._rows - 1)))])
        if kept.size:
            self._whole.append(rows[kept])

    def curve(self, column: int) -> tuple[Array, Array]:
        """Times and values."""
        position = self._columns.index(column) - 1
        if len(self._whole) > 1:
            self._whole = [np.vstack(self._whole)]
        points = self._whole[0][:, [0, 1, position + 2]]
        if not self.thinned:
            return points[:, 1], points[:, 2]
        points = np.vstack([points, self._extremes[..., position].reshape(-1, 3)])
        points = points[~np.isnan(points[:, 0])]
        points = points[np.unique(points[:, 0], return_index=True)[1]]
        return points[:, 1], points[:, 2]

    def _update(self, bucket: int, rows: Array) -> None:
        values = rows[:, 2:]
        columns = np.arange(values.shape[1])
        for sign, best in zip((1, -1), self._extremes[:, bucket], strict=True):
            row = np.where(np.isnan(values), np.inf, sign * values).argmin(axis=0)
            found = np.array([rows[row, 0], rows[row, 1], values[row, columns]])
            np.copyto(best, found, where=np.isnan(best[2]) | (sign * found[2] < sign * best[2]))


class Orbit:
    """Rows evenly spaced in time, for a phase plane, where extremes alone would draw false chords."""

    def __init__(self, columns: Sequence[int], start: float, end: float) -> None:
        self._columns = [0, *columns]
        self._start = start
        self._interval = min((end - start) / (MOST_PATH_POINTS - 1), _LONGEST_PATH_INTERVAL) or 1.0
        self._slot = -1.0
        self._rows = np.empty((0, len(self._columns)))
        self.cut_at: float | None = None
        """The last time kept, if the run goes on for longer."""

    def add(self, block: Array) -> None:
        if self.cut_at is not None:
            return
        slots = (block[:, 0] - self._start) // self._interval
        fresh, self._slot = np.diff(slots, prepend=self._slot) > 0, slots[-1]
        self._rows = np.vstack([self._rows, block[:, self._columns][fresh]])
        if len(self._rows) > MOST_PATH_POINTS:
            self.cut(self._rows[MOST_PATH_POINTS - 1, 0])

    def cut(self, end: float) -> None:
        """Drop any rows after this time."""
        if self._rows[-1, 0] > end:
            self._rows = self._rows[self._rows[:, 0] <= end]
            self.cut_at = float(self._rows[-1, 0])

    def values(self, column: int) -> Array:
        return self._rows[:, self._columns.index(column)]
