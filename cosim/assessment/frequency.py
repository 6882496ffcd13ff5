"""The frequency of each island's centre of inertia: its loss, and its criterion."""

import math
from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np
from msgspec.structs import replace

from cosim.assessment.findings import Doubt, Loss, Monitor, unseen
from cosim.assessment.grid import Island, JudgedGrid, Rows, Topology
from cosim.assessment.history import Samples
from cosim.assessment.trend import Trend, trend
from cosim.core.errors import InputError
from cosim.results.summary import Criterion
from cosim.scenario.criteria import Band, Scoped

CONNECTED = 0.05
"""Units stay connected within this share of the nominal frequency."""
_BEYOND_DOUBT = 0.1
"""An island that ends so far out is lost whatever its trend: its units would have tripped."""
_SLOWEST_GOVERNOR = 20.0
"""Seconds."""
_DEFAULT_BAND = 1.0
"""Hz either side."""


class Frequency(Monitor):
    def __init__(self, grid: JudgedGrid, rule: Scoped[Band] | None) -> None:
        self._grid, self._rule = grid, rule
        self._scope = grid.within(rule) if rule else np.zeros(grid.circuit.size, dtype=bool)
        if rule and rule.limit and not any(rule.limit[0] < each < rule.limit[1] for each in grid.nominal):
            problem = f"the grid's {grid.nominal[0]:g} Hz lies outside this band"
            raise InputError(
                problem, remedy=f"Give it in Hz, as in [{grid.nominal[0] - 1:g}, {grid.nominal[0] + 1:g}]."
            )
        count = len(grid.machines)
        self.kept = SimpleNamespace(since=np.full(count, math.inf), speeds=np.ones(count), worst=unseen())
        """By machine: when its island left the band in which units stay connected, and the island's last speed."""

    def arrange(self, topology: Topology) -> None:
        self._islands = topology.islands
        self._bands = [self._band(island) if (island.buses & self._scope).any() else None for island in self._islands]

    def _band(self, island: Island) -> tuple[float, float]:
        """A band that was given is for the islands whose nominal frequency lies in it."""
        nominal, given = float(self._grid.nominal[island.machines[0]]), self._rule and self._rule.limit
        if given and given[0] < nominal < given[1]:
            return given[0], given[1]
        return nominal - _DEFAULT_BAND, nominal + _DEFAULT_BAND

    def look(self, rows: Rows) -> None:
        kept = self.kept
        for island, band in zip(self._islands, self._bands, strict=True):
            machines = island.machines
            speed = np.einsum("ij,j->i", rows.speeds.take(machines, axis=1), island.weights)
            kept.speeds[machines] = speed[-1]
            inside = np.flatnonzero(np.abs(speed - 1) <= CONNECTED)
            if len(inside):
                kept.since[machines] = rows.times[inside[-1] + 1] if inside[-1] + 1 < len(speed) else math.inf
            else:
                kept.since[machines] = min(kept.since[machines].min(), rows.times[0])
            if band:
                hertz = speed * self._grid.nominal[machines[0]]
                margins = np.minimum(hertz - band[0], band[1] - hertz)
                if margins[row := margins.argmin()] < kept.worst.margin:
                    kept.worst = SimpleNamespace(
                        margin=float(margins[row]),
                        worst=float(hertz[row]),
                        limit=band[int(2 * hertz[row] > sum(band))],
                        where=self._grid.island_name(island),
                        time=float(rows.times[row]),
                    )

    def criteria(self) -> Iterator[Criterion]:
        if self._rule:
            yield Criterion.of("frequency", "Hz", **vars(self.kept.worst))

    def outside(self, end: float) -> list[Loss]:
        """The islands that are outside the band now, whether or not they would come back."""
        return [self._loss(each, end) for each in self._islands if self.kept.since[each.machines[0]] < math.inf]

    def findings(self, samples: Samples, end: float) -> Iterator[Loss | Doubt]:
        for island in self._islands:
            course = trend(samples.slips[:, island.machines] @ island.weights)
            state = f"the frequency of {self._title(island)} ends at {self._hertz(island):.2f} Hz"
            since = self.kept.since[island.machines[0]]
            if since == math.inf:
                if not self._grid.governed[island.machines].any() and course.settles_in > 5:
                    # Nothing turns it back, and a swing's ripple is easily taken for a slowing.
                    course = replace(course, heading=math.copysign(math.inf, course.rate), clear=True)
                if (wait := course.reaches(math.copysign(CONNECTED, course.rate))) < 3 * end and course.clear:
                    yield Doubt(f"{state}, and is still {'rising' if course.rate > 0 else 'falling'}", 1.5 * wait + 5)
                continue
            wait = course.reaches(math.copysign(CONNECTED, course.value))
            returning, may_return = wait < 10 * (end - since), self._may_return(island, course, end - since)
            if abs(course.value) > _BEYOND_DOUBT:
                yield self._loss(island, end, ", though it is turning back" if returning else "")
            elif returning:
                yield Doubt(f"{state}, and is coming back", 2 * wait + 2)
            elif may_return:
                yield Doubt(f"{state}, where it may be turning back", max(10.0, 2 * (end - since)), undecided=True)
            else:
                yield self._loss(island, end)

    def _may_return(self, island: Island, course: Trend, outside_for: float) -> bool:
        """Governors can always take more off, though a slow one needs time. They may have no more to give."""
        if abs(course.rate) * outside_for < 1e-3 or not self._grid.governed[island.machines].any():
            return False
        slowing = course.value > 0 and course.rate > 0 and course.settles_in < _SLOWEST_GOVERNOR
        return course.turning or (slowing and outside_for < _SLOWEST_GOVERNOR)

    def _loss(self, island: Island, end: float, remark: str = "") -> Loss:
        since = float(self.kept.since[island.machines[0]])
        text = (
            f"the frequency of {self._title(island)} leaves ±{100 * CONNECTED:g} % at {since:.3f} s, "
            f"and is {self._hertz(island):.2f} Hz at {end:.3f} s{remark}"
        )
        if len(self._islands) > 1 and not self._grid.load(island.buses):
            text += ". That island has no load: trip its units with the opening, if their protection would"
        return Loss("frequency", since, self._grid.island_name(island), text)

    def _hertz(self, island: Island) -> float:
        return float((self.kept.speeds * self._grid.nominal)[island.machines[0]])

    def _title(self, island: Island) -> str:
        return "the grid" if len(self._islands) == 1 else f"the island of {self._grid.island_name(island)}"
