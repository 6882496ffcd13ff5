"""Even samples of the grid's response to its last disturbance, from which trends and swings are read."""

import math
from types import SimpleNamespace

import msgspec
import numpy as np

from cosim.assessment.grid import JudgedGrid, Rows
from cosim.core.sparse import distinct
from cosim.core.variables import Array

INTERVAL = 0.04
HEAD = 400
"""So many of a response's first samples are always kept: its swing may have died by the end."""
_MOST_VALUES, _TAIL = 2**23, (500, 4000)
_TELLING = 4.0
"""Seconds. A response this long is kept for as long as all later ones are shorter."""


class Samples(msgspec.Struct, frozen=True):
    """Rows that lie `INTERVAL` apart from `start`, with a column for each machine or for each source's bus."""

    start: float
    slips: Array
    voltages: Array
    """Less those at the start of the run."""
    lowest: Array
    spread: Array

    @property
    def duration(self) -> float:
        return max(len(self.lowest) - 1, 0) * INTERVAL

    def between(self, first: float, last: float) -> "Samples":
        low, high = (max(0, math.ceil(min(t - self.start, 1e12) / INTERVAL - 1e-6)) for t in (first, last))
        arrays = (each[low : high + 1] for each in (self.slips, self.voltages, self.lowest, self.spread))
        return Samples(self.start + low * INTERVAL, *arrays)


class Response(msgspec.Struct, frozen=True):
    switches: Array
    head: Samples
    tail: Samples
    """The same as the head, but in a very long response."""


class History:
    def __init__(self, grid: JudgedGrid) -> None:
        self._grid = grid
        self.buses = distinct(np.concatenate([grid.machine_buses, grid.device_buses]))
        self._start_voltages = grid.start_voltages[self.buses]
        self._width = len(grid.machines) + len(self.buses) + 2
        self._most = HEAD + int(np.clip(_MOST_VALUES // self._width, *_TAIL))
        self.kept = SimpleNamespace(now=None, earlier=None)

    def restart(self, t: float, switches: Array) -> None:
        kept = self.kept
        if kept.now and kept.now.count * INTERVAL > _TELLING:
            kept.earlier = kept.now
        kept.now = SimpleNamespace(start=t, switches=switches, count=0, dropped=0, blocks=[], last=None)

    def look(self, rows: Rows, lowest: Array, spread: Array) -> None:
        now, times = self.kept.now, rows.times
        due = np.arange(now.count, math.floor((times[-1] - now.start) / INTERVAL + 1e-6) + 1)
        instants = now.start + INTERVAL * due
        after = np.minimum(np.searchsorted(times, instants - 1e-9), len(times) - 1)
        chosen = np.concatenate([np.maximum(after - 1, 0), after, [len(times) - 1]])
        # The time, then a sample's values.
        voltages = rows.voltages[:, self.buses][chosen] - self._start_voltages
        ends = np.column_stack([times[chosen], rows.speeds[chosen] - 1, voltages, lowest[chosen], spread[chosen]])
        first, second = ends[: len(due)], ends[len(due) : -1]
        if now.last is not None:
            first[after == 0] = now.last
        now.last = ends[-1].copy()
        if len(due):
            span = second[:, 0] - first[:, 0]
            share = np.clip((instants - first[:, 0]) / np.where(span > 0, span, math.inf), 0, 1)
            now.blocks.append((first + share[:, None] * (second - first))[:, 1:].astype(np.float32))
            now.count += len(due)
        if now.count - now.dropped > 1.1 * self._most:
            now.blocks, now.dropped = self._kept_blocks(now), now.count - self._most

    def responses(self) -> list[Response]:
        """The last one, and then any earlier one that was long enough to tell."""
        found = []
        for each in filter(None, (self.kept.now, self.kept.earlier)):
            values = self._joined(each)
            head = tail = self._samples(each.start, values)
            if gap := each.count - len(values):
                head = self._samples(each.start, values[:HEAD])
                tail = self._samples(each.start + (HEAD + gap) * INTERVAL, values[HEAD:])
            found.append(Response(each.switches, head, tail))
        return found

    def _joined(self, response: SimpleNamespace) -> Array:
        return np.concatenate([np.zeros((0, self._width), dtype=np.float32), *self._kept_blocks(response)])

    def _kept_blocks(self, response: SimpleNamespace) -> list[Array]:
        """Without the samples between the head and the tail. Whole blocks are not copied."""
        tail, start, kept = max(HEAD, HEAD + response.count - response.dropped - self._most), 0, []
        for block in response.blocks:
            parts = block[: max(0, HEAD - start)], block[max(0, tail - start) :]
            kept += [block] if sum(map(len, parts)) == len(block) else [part.copy() for part in parts if len(part)]
            start += len(block)
        return kept

    def _samples(self, start: float, values: Array) -> Samples:
        machines = len(self._grid.machines)
        return Samples(start, values[:, :machines], values[:, machines:-2], values[:, -2], values[:, -1])
