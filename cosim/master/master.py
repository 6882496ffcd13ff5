"""The master algorithm. The numbers in the comments are those of its five steps in the manual's Architecture page."""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np
from msgspec.structs import replace

from cosim.core.errors import StepRejectedError
from cosim.core.team import current_team
from cosim.core.time import NEVER, Ticks, to_seconds, to_ticks
from cosim.core.variables import Array
from cosim.master.access import Access
from cosim.master.agenda import Action, Agenda
from cosim.master.events import Indicators
from cosim.master.exchange import Exchange
from cosim.master.instant import Instant, LogEntry
from cosim.master.loops.loop import LoopError
from cosim.master.loops.schedule import schedule
from cosim.master.own_step import checked_step, paced
from cosim.master.recovery import Recovery, dated_errors
from cosim.master.step_control import ErrorControl, StepControl
from cosim.master.wiring import Connection, Member, Wiring

Shortcut: TypeAlias = Callable[[Ticks], Generator[Array, None, bool]]
"""Takes plain steps towards a time, yields their rows, and says whether it leaves the next step solved."""

_STEPS_BETWEEN_ROOT_TESTS = 32


class Master:
    """Iterate over `run` to advance. The caller owns the components, and terminates them."""

    def __init__(
        self,
        members: Sequence[Member],
        connections: Iterable[Connection] = (),
        *,
        step: float,
        actions: Iterable[Action] = (),
        tolerance: float = 1e-8,
        error_tolerance: float | None = None,
        start: float = 0.0,
    ) -> None:
        """`tolerance` is that of the loops. With `error_tolerance`, `step` is only the longest step."""
        ticks, self.team = checked_step(step), current_team()
        self.wiring = Wiring([replace(each, component=paced(each, step)) for each in members], connections)
        self.loops = schedule(self.wiring, tolerance)  # 1. Sort the graph: only its loops are iterated.
        self.access = Access(self.wiring, [node for loop in self.loops for node in loop.sweep.nodes])
        once = "can't roll back, so it steps once, on extrapolated inputs"
        self.exchange = Exchange(self.wiring.nodes)
        ahead = [each for each in members if not (each.component.can_rollback or each.name in self.exchange.devices)]
        self.log = [LogEntry(start, each.name, once, warning=True) for each in ahead]
        self.agenda = Agenda(actions, self.access)
        self.indicators = Indicators(self.wiring.nodes, ticks)
        self.instant = Instant(self.wiring, self.loops, self.log, self.exchange)
        self.control = StepControl(ticks)
        if error_tolerance:
            self.control = ErrorControl(ticks, error_tolerance, members, self.wiring, self.log)
        self._recovery = Recovery(self.loops, self.instant)
        self.now: Ticks = to_ticks(start)
        self.control.origin = self.now
        self.start_signals = np.zeros(0)
        """The signals on which the components found their start states."""
        self.revised: list[str] = []
        """The connected outputs that changed as those states became final."""
        self.steps = self.rejected_steps = self.events = 0
        self.started = self.resumed = self.on_event = self._unsettled = self._between = False

    @property
    def time(self) -> float:
        return to_seconds(self.now)

    def initialise(self, inputs: Mapping[str, float] | None = None) -> None:
        """Find a start on which all components agree, given values for inputs that nothing drives."""
        with dated_errors(self):
            self.access.assign(inputs or {})
            self.agenda.warn_of_idle(self.log)
            self.instant.solve(self.time, "initialise")
            self.start_signals = self.wiring.signals.copy()
            self.revised = self.instant.begin(self.time)
            self.instant.solve(self.time)
            self.instant.warn_of_unstable_start(self.time)
            self.instant.fire_events(self.time)
            self.accept(smooth=False)
            self.started = True

    def reschedule(self, actions: Iterable[Action]) -> None:
        """Take these actions in place of those that wait, once a saved state has been loaded."""
        self.agenda, self._recovery = Agenda(actions, self.access), Recovery(self.loops, self.instant)
        self.agenda.look_ahead(self.wiring.nodes, self.now, smooth=False)
        self.on_event = self._unsettled = False

    def run(self, stop: float) -> Iterator[float]:
        """Yield each accepted instant from now to `stop`; an event's twice, before and after."""
        return (self.time for _ in self.course(to_ticks(stop)))

    def course(self, end: Ticks, shortcut: Shortcut | None = None) -> Iterator[Array | None]:
        """Yield None at each instant that the master stands at, and the rows of those that `shortcut` takes."""
        with dated_errors(self), self.exchange.suspected():
            self.on_event = self.agenda.next_event <= self.now
            if not self.resumed:
                yield None
            while True:
                on_event, self.on_event = self.on_event, False
                if on_event and self._event():
                    yield None
                if self.now >= end:
                    return
                barrier = min(end, self.agenda.next_event)  # 4. No step passes a time event.
                solved = (yield from shortcut(min(barrier, self._next_root_test))) if shortcut else False
                try:
                    self.on_event = self._advance(barrier, solved)
                except LoopError as failure:  # 3. The shortest step failed, so a component must change its mode.
                    self._recovery.give_way(self.now, failure)
                    self.events += 1
                    self.control.longest = self.control.step
                    self.accept(smooth=False)
                if self.on_event or not self._between:
                    yield None

    def _advance(self, barrier: Ticks, solved: bool) -> bool:
        """Take one step, and say whether it ends on an event. Its first trial may stand `solved` already."""
        whole = self.control.target(self.now, barrier)
        target, self._between = self.exchange.shortened(self.now, whole, self.control.origin), False
        while True:
            try:
                if not solved:
                    self._step_to(target)
                self.control.check(self.now, target)
                crossing = self.indicators.first_crossing(self.now, target, self._step_to)  # 4. Land on a state event.
                if self.exchange.devices:
                    crossing = self._hear_devices(crossing or target) or crossing
                break
            except (LoopError, StepRejectedError) as failure:  # 3. Halve a step that fails.
                self.rejected_steps += 1
                if not self.control.halve(target - self.now):
                    if cause := self.access.first_not_finite():
                        failure.problem += f"; {cause}"
                    raise
                target, solved = self.control.shortened(self.now, target), False
        target = crossing or target
        self._unsettled = target >= self._next_root_test and self._ends_unstable(target)
        self.now, self._between = target, target < whole and bool(self.exchange.devices)
        self.steps += 1
        self.accept(smooth=True)
        return bool(crossing) or self._unsettled or self.agenda.next_event <= self.now

    def _hear_devices(self, target: Ticks) -> Ticks | None:
        """Let those that can't repeat a step take this one. A state event that they cause is left to its end."""
        t, h, moved = self.time, to_seconds(target - self.now), False
        for loop in self.loops:
            if moved:
                loop.step(t, h)
            moved |= self.exchange.in_step(loop, t, h)
        return target if self.indicators.crossed() else None

    @property
    def _next_root_test(self) -> Ticks:
        """A step that grazes the nose of a P-V curve may pass to its lower branch, with no event."""
        period = _STEPS_BETWEEN_ROOT_TESTS * self.control.step
        return (self.now // period + 1) * period if any(test.needed for test in self.instant.root_tests) else NEVER

    def _ends_unstable(self, target: Ticks) -> bool:
        t, h = self.time, to_seconds(target - self.now)
        if unstable := any(test.unstable_after(t, h) for test in self.instant.root_tests):
            text = (
                f"the voltage has been on the lower branch of the P-V curve for up to {_STEPS_BETWEEN_ROOT_TESTS} "
                "steps, which are not to be trusted. A shorter step may avoid that"
            )
            self.log.append(LogEntry(to_seconds(target), "master", text, warning=True))
        return unstable

    def _step_to(self, target: Ticks) -> None:
        """2. An implicit trial step from the accepted state: each loop predicts, steps and repeats until it agrees."""
        t, h = self.time, to_seconds(target - self.now)
        for loop in self.loops:
            loop.step(t, h, target)

    def _event(self) -> bool:
        """5. Apply what is due, and solve again with the states frozen until no event fires. Say if any did."""
        if acted := self.agenda.act(self.now, self.log) or self._unsettled:
            self.instant.settle(self.time)
        changed = self.instant.fire_events(self.time) or acted
        self.events += changed
        self.accept(smooth=False)
        return changed

    def accept(self, *, smooth: bool) -> None:
        """Make the present state the start of the next step. It is not `smooth` after an event."""
        for loop in self.loops:
            loop.accept(self.now, smooth)
        self.control.accept(self.now, smooth)
        if not smooth:
            self.indicators.crossed()
        self.indicators.accept()
        self.access.check_finite()
        self.instant.collect_all(self.time)
        self.agenda.look_ahead(self.wiring.nodes, self.now, smooth)
