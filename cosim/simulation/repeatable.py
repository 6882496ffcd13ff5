"""A simulation that is built once, and goes back to its start for each new set of faults, openings and trips."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from msgspec.structs import replace

from cosim.assembly.replanning import Replanner, Switches
from cosim.assessment.judge import Judge
from cosim.core.encoding import key_bytes
from cosim.core.time import Ticks, to_ticks
from cosim.core.variables import Array
from cosim.master.access import Probe
from cosim.master.saved import bookmark_master
from cosim.scenario.scenario import Scenario
from cosim.simulation.simulation import Simulation

_MOST_LEAD_IN = 2**23
"""The values that may be kept of the rows before the first event."""


@dataclass(frozen=True)
class _LeadIn:
    """The stretch before the first event, which all runs share that have it at the same time."""

    until: Ticks
    slots: bytes
    blocks: list[Array]
    go_to_end: Callable[[], None]


class Repeatable(Simulation):
    """Each run has, to the bit, the numbers of a new simulation of its scenario. Call `blocks` once in each."""

    def __init__(self, scenario: Scenario, spare: Switches) -> None:
        self._replanner = Replanner(spare)
        super().__init__(scenario, replanner=self._replanner)
        self._system = _system(scenario) if self._replanner.possible else None
        self._go_to_start = bookmark_master(self.master) if self._system else None
        self._lead_in: _LeadIn | None = None

    @property
    def can_repeat(self) -> bool:
        return self._go_to_start is not None

    def switches_for(self, scenario: Scenario) -> Switches:
        """Those that it has, if the scenario is of the same system."""
        return self._replanner.switches if self._system and self._system == _system(scenario) else Switches()

    def repeat(self, scenario: Scenario) -> bool:
        """Stand at the start of this scenario. False if that needs a new simulation."""
        if not (self._go_to_start and self._system == _system(scenario)):
            return False
        if (plan := self._replanner.replanned(scenario.document, scenario.origin)) is None:
            return False
        inputs = self.master.wiring.inputs
        plan.actions = [
            replace(action, values={f"{n}.asked" if f"{n}.asked" in inputs else n: v for n, v in action.values.items()})
            for action in plan.actions
        ]
        self.scenario, self.plan = scenario, plan
        self._go_to_start()
        self.master.reschedule(plan.actions)
        self.master.resumed = False
        if self.judge:
            self.judge = Judge(plan, self.master.access, scenario.document.criteria, scenario.origin, self.judge.grid)
        return True

    def _stepped(self, stop: float, probe: Probe, singly: bool) -> Iterator[Array]:
        master, lead_in = self.master, self._lead_in
        first = min((to_ticks(action.time) for action in self.plan.actions), default=0)
        if not (self.can_repeat and master.now < first < to_ticks(stop)):
            return super()._stepped(stop, probe, singly)
        if lead_in and (lead_in.until, lead_in.slots) == (first, probe.slots.tobytes()):
            return self._replayed(lead_in, super()._stepped(stop, probe, singly))
        return self._noted(first, probe, super()._stepped(stop, probe, singly))

    def _replayed(self, lead_in: _LeadIn, rest: Iterator[Array]) -> Iterator[Array]:
        lead_in.go_to_end()
        self.master.reschedule(self.plan.actions)
        yield from lead_in.blocks
        yield from rest

    def _noted(self, first: Ticks, probe: Probe, stream: Iterator[Array]) -> Iterator[Array]:
        """Only a stretch in which nothing happens is kept: its judge can then read the switches at its end."""
        master, blocks, size = self.master, [], 0
        for rows in stream:
            blocks.append(rows.copy())
            size += rows.size
            quiet = not (master.events or master.indicators.last_crossing >= 0) and size <= _MOST_LEAD_IN
            arrived = master.now == first
            yield rows
            # Not before, since the judge may end the run on these rows.
            if arrived and quiet and not self.stopped and (go_back := bookmark_master(master)):
                self._lead_in = _LeadIn(first, probe.slots.tobytes(), blocks, go_back)
            if arrived or not quiet:
                break
        del blocks
        yield from stream


def _system(scenario: Scenario) -> bytes | None:
    """All of a scenario but its events, if that is plain data."""
    rest = {key: value for key, value in scenario.data.items() if key != "event"}
    try:
        return key_bytes([scenario.origin.folder, rest], enc_hook=os.fspath)
    except (TypeError, OverflowError):
        return None
