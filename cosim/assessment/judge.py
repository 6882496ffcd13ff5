"""The one judge of a run, for single runs and for studies."""

import math
from collections.abc import Iterator
from copy import deepcopy
from itertools import pairwise
from types import SimpleNamespace
from typing import Any

import numpy as np

from cosim.assessment.centre import ElectricalCentre
from cosim.assessment.damping import DAMPING, damping
from cosim.assessment.envelope import Extremes
from cosim.assessment.findings import Doubt, Loss, Monitor
from cosim.assessment.frequency import Frequency
from cosim.assessment.grid import JudgedGrid, Rows, Topology
from cosim.assessment.history import INTERVAL, History, Samples
from cosim.assessment.motions import Motions
from cosim.assessment.oscillation import oscillation
from cosim.assessment.synchronism import Synchronism
from cosim.assessment.trend import trend
from cosim.assessment.verdict import Verdict
from cosim.assessment.voltage import Collapse
from cosim.assessment.voltage_criteria import Overvoltage, Recovery
from cosim.core.labelled import fill, labelled
from cosim.core.variables import Array
from cosim.master.access import Access
from cosim.plan.plan import Plan
from cosim.results.summary import Criterion
from cosim.scenario.criteria import NAMES, CriteriaTable
from cosim.scenario.origin import Origin

LEAST_SPEED = 0.5
"""A run stops when a rotor falls to this, in pu: phasors at the nominal frequency mean nothing there."""
_MOST_HELD, _MOST_HELD_VALUES = 32, 2**17
_FIRST_SWING = 1.5
"""Seconds."""
_JUMP = 30.0
"""Degrees. Where a device makes a bus's angle jump so far, the way round that it went is unknown, as at a switching."""
_PARTING = 10.0
"""Degrees a second: faster than a grid creeps to a new steady state."""


class Judge:
    """Give it every row of `signals`. Its verdict doesn't depend on how the rows are split into blocks."""

    def __init__(
        self, plan: Plan, access: Access, table: CriteriaTable, origin: Origin, grid: JudgedGrid | None = None
    ) -> None:
        """`grid` may be that of an earlier judge of the same system."""
        self.grid = self._grid = grid = grid or JudgedGrid(plan, access)
        self.signals = grid.signals
        self._events = np.array(sorted({action.time for action in plan.actions}))
        self._synchronism, self._collapse = Synchronism(grid), Collapse(grid)
        self._history, self.extremes = History(grid), Extremes()
        with origin.reading("criteria"):
            grid.within(table)
        with origin.reading("criteria", "frequency"):
            self._frequency = Frequency(grid, table.rule(table.frequency))
        with origin.reading("criteria", "voltage_recovery"):
            self._recovery = (curve := table.rule(table.voltage_recovery)) and Recovery(grid, curve)
        with origin.reading("criteria", "max_voltage"):
            self._overvoltage = (highest := table.rule(table.max_voltage)) and Overvoltage(grid, highest)
        with origin.reading("criteria", "electrical_centre"):
            self._centre = (angle := table.rule(table.electrical_centre)) and ElectricalCentre(grid, angle)
        with origin.reading("criteria", "damping"):
            self._damping = table.rule(table.damping)
            # A machine stands at a low voltage, so a range of voltages doesn't choose among them.
            self._damped = grid.within(self._damping or table, by_voltage=False)[grid.machine_buses]
        parts = self._collapse, self._frequency, self._recovery, self._overvoltage, self._centre
        self._monitors: list[Monitor] = [each for each in parts if each]
        self.kept = SimpleNamespace(
            time=-math.inf, angles=0.0, stopped=None, emptied=None, lowest=1.0, unseen_until=0.0
        )
        self._held = np.zeros((max(1, min(_MOST_HELD, _MOST_HELD_VALUES // len(self.signals))), 1 + len(self.signals)))
        self._holding = 0
        self._switch_to(grid.switches())
        self._before: Topology | None = self._topology
        """The topology that the rows so far had, until one is seen under the present one."""

    @property
    def slipped(self) -> Loss | None:
        """The loss of synchronism, which may be told a few rows late."""
        return self._synchronism.loss()

    @property
    def advances(self) -> Array:
        return self._synchronism.advances

    @property
    def stopped(self) -> tuple[float, str] | None:
        """When the run had to stop, and the machine that had slowed so."""
        stopped: tuple[float, str] | None = self.kept.stopped
        return stopped

    def look(self, times: Array, values: Array) -> int:
        """Take rows that have no event between them, and say how many of them the run may keep."""
        if (switches := self._grid.switches()).tobytes() != self._switches.tobytes():
            self._flush()
            self._before = self._before or self._topology
            self._switch_to(switches)
        speeds = values[:, self._grid.columns[1]]
        if speeds.min() < LEAST_SPEED and len(slow := np.argwhere((speeds < LEAST_SPEED) & self._topology.online)):
            row, machine = slow[0]
            self.kept.stopped = float(times[row]), self._grid.machines[machine]
            times, values = times[: row + 1], values[: row + 1]
        # Rows that come singly are gathered, since a block costs little more than one row.
        if self._holding + len(times) > len(self._held):
            self._flush()
        if len(times) >= len(self._held):
            self._take(times, values)
        else:
            held = self._held[self._holding : self._holding + len(times)]
            held[:, 0], held[:, 1:] = times, values
            self._holding += len(times)
        return len(times)

    def _switch_to(self, switches: Array) -> None:
        self._switches, self._topology = switches, self._grid.topology(switches)
        for monitor in (self._synchronism, self.extremes, *(() if self.slipped else self._monitors)):
            monitor.arrange(self._topology)

    def _flush(self) -> None:
        if count := self._holding:
            self._holding = 0
            self._take(self._held[:count, 0], self._held[:count, 1:])

    def _take(self, times: Array, values: Array) -> None:
        """An event has two rows, before and after. A scheduled one starts a new response."""
        kept, angles, starts = self.kept, values[:, self._grid.columns[3]], dict[int, bool]()
        for row in np.flatnonzero(np.diff(times, prepend=kept.time) == 0).tolist():
            scheduled = np.abs(self._events - times[row]).min(initial=1.0) < 1e-9
            if scheduled or np.abs(angles[row] - (angles[row - 1] if row else kept.angles)).max() > _JUMP:
                starts[row] = bool(scheduled)
        for start, end in pairwise(sorted({0, *starts, len(times)})):
            if start in starts:
                self._before = self._before or self._topology
            self._follow(times[start:end], values[start:end], disturbed=starts.get(start, False))
        kept.time, kept.angles = float(times[-1]), angles[-1].copy()

    def _follow(self, times: Array, values: Array, *, disturbed: bool) -> None:
        rows, kept, judging, t = self._grid.rows(times, values), self.kept, not self.slipped, float(times[0])
        if self._before:
            for monitor in (self._synchronism, self.extremes, *(self._monitors if judging else ())):
                monitor.switched(self._before, rows)
            disturbed = disturbed or self._before is not self._topology
            self._before = None
            kept.emptied = None if self._topology.islands else t if kept.emptied is None else kept.emptied
        if judging and (disturbed or self._history.kept.now is None):
            self._history.restart(t, self._switches)
        if disturbed and self._recovery:
            self._recovery.disturbed(t)
        self._synchronism.look(rows)
        spreads = self._synchronism.spreads
        least_allowed = self._recovery.limits(times) if self._recovery else np.full(len(times), -math.inf)
        self.extremes.add(rows, least_allowed, spreads)
        if judging:
            # Nothing after a pole slip says more about the grid.
            if slip := self.slipped:
                count = int(np.searchsorted(times, slip.time, side="right"))
                rows, spreads = self._grid.rows(times[:count], values[:count]), spreads[:count]
            self._judge(rows, spreads)

    def _judge(self, rows: Rows, spreads: Array) -> None:
        for monitor in self._monitors:
            monitor.look(rows)
        self._history.look(rows, self._collapse.lowest, spreads)
        if self._recovery:
            self.kept.lowest = self._recovery.lowest(rows)

    def verdict(self) -> Verdict:
        self._flush()
        slip, kept = self.slipped, self.kept
        end, responses = slip.time if slip else max(kept.time, 0.0), self._history.responses()
        if not responses:
            return Verdict([slip] if slip else [], [], [], self._synchronism.kept.widest, end)
        samples = responses[0].tail
        found: list[Loss | Doubt | None]
        if slip:
            earlier = [each for each in self._frequency.outside(end) if each.time < end - _FIRST_SWING]
            found = [slip, self._collapse.before_slip(end), *earlier]
        elif kept.emptied is not None:
            found = [Loss("voltage", kept.emptied, "", "no generator is left on the grid")]
        else:
            frequency = self._frequency.outside(end) if self.stopped else self._frequency.findings(samples, end)
            found = [self._collapse.finding(samples, end), *frequency, *self._unsettled(samples, end)]
        if self.stopped and not any(isinstance(each, Loss) for each in found):
            found.append(Loss("frequency", *self.stopped, f"{self.stopped[1]} falls to half its speed"))
        losses = sorted((each for each in found if isinstance(each, Loss)), key=lambda each: each.time)
        losses = [each for index, each in enumerate(losses) if all(each.kind != seen.kind for seen in losses[:index])]

        # The last response that is long enough tells of the swings. One that grows into another loss came first.
        until = losses[0].time - _FIRST_SWING if losses else end
        motions = [Motions(self._grid, each, self._history.buses, until) for each in responses]
        telling = next((each for each in motions if each.duration > 2 * _FIRST_SWING), motions[0])
        found.append(swing := oscillation(telling, large_only=bool(losses)))
        if isinstance(swing, Loss):
            losses.insert(0, swing)
        doubts = [each for each in found if isinstance(each, Doubt)]
        criteria = sorted(self._criteria(telling, swing, end), key=lambda each: NAMES.index(each.name))
        for each in criteria:
            # A run that was not seen whole can fail a criterion, but not pass it.
            if each.passed and (slip or self.stopped or kept.unseen_until):
                each.passed, each.note = None, f"Only part of the run is judged. {each.note}".rstrip()
        return Verdict(
            losses,
            doubts,
            criteria,
            self._synchronism.kept.widest,
            end,
            kept.unseen_until,
            self._grid.load(~self._topology.live),
        )

    def _unsettled(self, samples: Samples, end: float) -> Iterator[Doubt]:
        spread, response = samples.spread, self._history.kept.now
        if self._topology.faulted:
            yield Doubt("a fault is still on, so its island's voltages can't be judged", 0.0)
        if len(spread) > 1 and spread[-1] - spread[-2] > _PARTING * INTERVAL and spread[-1] >= spread.max():
            yield Doubt("the rotor angles are still parting", max(5.0, end - response.start))
        elif end - response.start < _FIRST_SWING and (response.start > 0 or 0 in self._events):
            yield Doubt(f"it ends {end - response.start:.3g} s after its last event", 5.0)
        elif (course := trend(spread)).clear and 0 < course.reaches(course.value + 90) < 3 * end:
            yield Doubt("the rotor angles are drifting apart", max(10.0, 2 * (end - response.start)))

    def _criteria(self, motions: Motions, swing: Loss | Doubt | None, end: float) -> Iterator[Criterion]:
        for monitor in (self._overvoltage, self._frequency, self._centre):
            yield from monitor.criteria() if monitor else ()
        if self._recovery:
            [recovery] = self._recovery.criteria()
            if recovery.passed and (why := self._recovery.unfinished(end, self.kept.lowest)):
                recovery.passed, recovery.note = None, f"{why} {recovery.note}".rstrip()
            yield recovery
        if self._damping:
            found = damping(motions, DAMPING if self._damping.limit is None else self._damping.limit, self._damped)
            if found.passed and swing and self._damped.all():
                found.passed = None if isinstance(swing, Doubt) else False
                found.note += f" But {swing.text}."
            yield found

    @property
    def stirred(self) -> bool:
        """Whether anything has moved enough to show a mode that grows."""
        envelope = self.extremes.envelope(self.kept.time)
        return bool(np.ptp(envelope.spread) > 0.01 or np.ptp(np.array(envelope.lowest, dtype=float)) > 2e-4)

    def recent_swing(self, seconds: float) -> float:
        """How far the spread of the rotor angles has moved in so many last seconds, in degrees."""
        self._flush()
        return float(np.ptp(self._history.responses()[0].tail.spread[-round(seconds / INTERVAL) - 1 :]))

    def save(self) -> dict[str, Any]:
        """Entries for a checkpoint. Version 0.1.0 wrote only the first."""
        self._flush()
        angles = self._synchronism.kept
        watch = angles.widest, angles.lost, labelled(self._grid.machines, angles.turns)
        return {"watch": watch, "assessment": {name: part.kept for name, part in self._parts().items()}}

    def resume(self, saved: dict[str, Any], now: float) -> None:
        """Go on from a checkpoint, which the master has loaded."""
        if "assessment" in saved:
            for name, part in self._parts().items():
                part.kept = deepcopy(saved["assessment"][name])
            if self.slipped and (last := self._history.kept.now):
                for monitor in self._monitors:
                    monitor.arrange(self._grid.topology(last.switches))
        else:
            angles = self._synchronism.kept
            angles.widest, angles.lost, turns = saved["watch"]
            fill(angles.turns, self._grid.machines, turns)
            self.kept.unseen_until = self.kept.time = now
        self._switch_to(self._grid.switches())
        self._before = None if "assessment" in saved else self._topology

    def _parts(self) -> dict[str, Any]:
        parts = self, self._synchronism, self._history, self.extremes, *self._monitors
        return {type(part).__name__: part for part in parts}
