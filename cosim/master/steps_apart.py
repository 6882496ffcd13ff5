"""Taking plain steps in blocks while a loop is apart. What is read of a step comes with the next one's first pass."""

from collections.abc import Generator, Sequence
from functools import partial

import numpy as np

from cosim.core.errors import CosimError, StepRejectedError
from cosim.core.time import Ticks, to_seconds
from cosim.core.variables import Array
from cosim.master.access import Probe
from cosim.master.loops.lockstep.delegate import fetch
from cosim.master.loops.lockstep.loop import LockstepLoop
from cosim.master.loops.lockstep.places import Copy
from cosim.master.loops.loop import LoopError
from cosim.master.master import Master

_STEPS_BETWEEN_RESTS = 64
"""A run can be saved or ended only where no step is under way."""


class StepsApart:
    """The master's `Shortcut`. It gives the numbers that the master would, going through those steps one by one."""

    def __init__(self, master: Master, loops: Sequence[LockstepLoop], probe: Probe, most_rows: int) -> None:
        self._master, self._loops, self._probe = master, loops, probe
        self._rows = np.zeros((most_rows, 1 + len(probe.slots)))
        self._taken, self._rested = 0, master.steps
        self._readings = []
        here = np.ones(len(probe.slots), dtype=bool)
        for delegate in (each for loop in loops for each in loop.delegates):
            columns = np.flatnonzero(delegate.holds(probe.slots))
            slots, positions = np.unique(probe.slots[columns], return_inverse=True)
            self._readings.append((delegate, delegate.select(slots), Copy(1 + columns, positions)))
            here[columns] = False
        self._own = Copy(1 + np.flatnonzero(here), probe.slots[here])

    def __call__(self, barrier: Ticks) -> Generator[Array, None, bool]:
        solved, going = False, True
        while going:
            self._taken = 0
            try:
                solved = self._take(barrier)
                self._complete()
            except CosimError:
                # The results up to a failure are kept, but for a last row that went down with it.
                try:
                    self._complete()
                except CosimError:
                    self._taken = max(self._taken - 1, 0)
                if self._taken:
                    yield self._rows[: self._taken]
                raise
            going = self._taken == len(self._rows) and self._is_plain(barrier)
            if going:
                self._work_on()
            if self._taken:
                yield self._rows[: self._taken]
        return solved

    def _is_plain(self, barrier: Ticks) -> bool:
        master, control, now = self._master, self._master.control, self._master.now
        is_whole = now + control.step < min(barrier, master.agenda.next_event) - control.margin
        return is_whole and control.is_plain(now) and master.indicators.last_crossing != now

    def _work_on(self) -> None:
        """Let the parties start on the next step while the rows are judged and recorded. It changes no number."""
        master, step = self._master, self._master.control.step
        if master.steps - self._rested >= _STEPS_BETWEEN_RESTS:
            self._rested = master.steps
        elif master.loops[0] is self._loops[0]:  # An earlier loop could fail, and leave the step half begun.
            self._loops[0].start_step(master.time, to_seconds(step), master.now + step)

    def _take(self, barrier: Ticks) -> bool:
        """Fill the rows as far as the steps are plain, and say whether the next step stands solved."""
        master, control = self._master, self._master.control
        for row in self._rows:
            if not self._is_plain(barrier):
                break
            target = master.now + control.step
            try:
                for loop in master.loops:
                    loop.step(master.time, to_seconds(control.step), target)
            except (LoopError, StepRejectedError):
                break
            if master.indicators.crossed() or not all(each.apart for each in self._loops):
                return True
            master.now, master.steps = target, master.steps + 1
            master.accept(smooth=True)
            self._note(row)
        return False

    def _note(self, row: Array) -> None:
        self._probe.observe()
        row[0] = self._master.time
        self._own(row, self._master.wiring.signals)
        for delegate, reading, copy in self._readings:
            delegate.read(reading, partial(copy, row))
        self._taken += 1

    def _complete(self) -> None:
        fetch([delegate for delegate, _, _ in self._readings])


def steps_apart(master: Master, probe: Probe, most_rows: int) -> StepsApart | None:
    loops = [loop for loop in master.loops if isinstance(loop, LockstepLoop) and loop.delegates]
    return StepsApart(master, loops, probe, most_rows) if loops else None
