"""Wrappers that let a component keep its own pace, while the master sees one that follows its steps."""

import math
from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np

from cosim.core.component import Component, NativeCalls
from cosim.core.elsewhere import Elsewhere
from cosim.core.errors import CosimError, InputError, RunError, StepRejectedError
from cosim.core.time import NEVER, Ticks, to_seconds, to_ticks
from cosim.core.variables import Array
from cosim.master.devices.device import Device
from cosim.master.native import runtime
from cosim.master.native.ahead import Ahead
from cosim.master.ringing import Ringing
from cosim.master.wiring import Member
from cosim.master.wrapper import SAME_INSTANT, Wrapper, along

_SHORTEST_STEP, _LONGEST_STEP = 1e-11, 1e6
"""In seconds: longer than `SAME_INSTANT`, and short enough for the compiled steps' 64-bit ticks."""
_MOST_CHAINED = 2**20
"""The most numbers in one request for several steps, with its reply."""


class Substeps(Wrapper):
    """Several short steps on interpolated inputs, inside the loop's iteration."""

    _carried = ("_start_inputs", "_start_signs")

    def __init__(self, inner: Component, step: float) -> None:
        super().__init__(inner)
        self._step = step
        self._start_inputs = self.inputs.copy()
        self._start_signs = self.indicators > 0
        self._proxy = inner if isinstance(inner, Elsewhere) and inner.chains else None
        self.deferred, self._under_way = self._proxy is not None, False

    def do_step(self, t: float, h: float) -> None:
        count = math.ceil(h / self._step * (1 - 1e-9))
        change, length = self.inputs - self._start_inputs, h / count
        if self._proxy and count * (len(change) + len(self.outputs) + len(self.indicators)) <= _MOST_CHAINED:
            inputs = self._start_inputs + np.arange(1, count + 1)[:, None] / count * change
            self._proxy.do_steps(t, length, inputs)
            self.inner.inputs[:], self._under_way = inputs[-1], True
            return
        first_crossing = None
        for index in range(count):
            self._run("do_step", self._start_inputs + (index + 1) / count * change, t + index * length, length)
            if first_crossing is None and ((self.indicators > 0) != self._start_signs).any():
                first_crossing = self.indicators.copy()
        self._show_crossing(first_crossing)

    def wait(self) -> None:
        if self._proxy and self._under_way:
            self._under_way = False
            self._finish()
            trail = self._proxy.trail[:, len(self.outputs) :]
            self._show_crossing(next(iter(trail[((trail > 0) != self._start_signs).any(1)]), None))

    def _show_crossing(self, first: Array | None) -> None:
        """A crossing that reverses before the master's step ends must still be seen."""
        if first is not None and ((self.indicators > 0) == self._start_signs).all():
            self.indicators[:] = first

    def save_state(self) -> None:
        self._start_inputs[:] = self.inputs
        self._start_signs = self.indicators > 0
        self.inner.save_state()

    def restore_state(self) -> None:
        self._under_way = False
        self.inner.restore_state()

    def unrepeatable(self) -> str:
        return self.inner.unrepeatable()


class RunAhead(Wrapper):
    """Steps once, on extrapolated inputs, and interpolates its outputs for the master's trials.

    This serves a component that can't roll back, and one whose step is longer than the master's. Its
    state events take effect at the end of its own step.
    """

    _carried = ("_now", "_inner_time", "_event_pending", "_after_event", "_accepted", "_samples", "rings_from")

    def __init__(self, inner: Component, step: float | None) -> None:
        super().__init__(inner)
        self.in_loop = True
        """Outside a loop the inputs at the end of the master's step are known, and need no guessing."""
        self.ringing: Ringing | None = None
        self._step = to_ticks(step) if step else None
        self._stepwise_in = np.array([each.discrete for each in inner.interface.inputs], dtype=bool)
        self._stepwise_out = np.array([each.discrete for each in inner.interface.outputs], dtype=bool)
        self._now = self._inner_time = 0
        self._event_pending = self._after_event = False
        self._accepted: list[tuple[Ticks, Array]] = []
        self._samples: list[tuple[Ticks, Array]] = []
        self.deferred = inner.deferred
        self._rest_of_step: Iterator[None] | None = None
        self._failure: CosimError | None = None

    @property
    def _level(self) -> bool:
        """Whether the inner component stands at the master's time."""
        return abs(self._inner_time - self._now) <= SAME_INSTANT

    @property
    def rings_from(self) -> float | None:
        return self.ringing.since() if self.ringing else None

    def _take_up(self, own: dict[str, Any]) -> None:
        since = own.pop("rings_from", None)
        super()._take_up(own)
        if self.ringing:
            self.ringing.resume(since)

    def _finish(self) -> None:
        super()._finish()
        self.indicators[:] = 0

    def initialise(self, t: float) -> None:
        self._now = self._inner_time = to_ticks(t)
        super().initialise(t)

    def evaluate(self, t: float) -> None:
        self._after_event = True
        if self._level:
            super().evaluate(t)
        else:
            self._show(self._now)

    def handle_event(self, t: float) -> bool:
        if not self._level:
            return False
        self._event_pending = False
        return super().handle_event(t)

    def give_way(self, t: float) -> bool:
        return self._level and super().give_way(t)

    def do_step(self, t: float, h: float) -> None:
        if self._failure:
            raise self._failure
        self._now = to_ticks(t) + to_ticks(h)
        self._rest_of_step = self._catch_up()
        if self.deferred:
            next(self._rest_of_step, None)
        else:
            self.wait()

    def wait(self) -> None:
        rest, self._rest_of_step = self._rest_of_step, None
        try:
            for _ in rest or ():
                pass
        except CosimError as error:
            # The master may pass over it for another component's failure, and try again.
            self._failure = error
            raise

    def _catch_up(self) -> Iterator[None]:
        """Yields while a step of the inner component is under way."""
        known = self._accepted if self.in_loop else [self._accepted[-1], (self._now, self.inputs)]
        while self._inner_time < self._now - SAME_INSTANT:
            yield from self._advance(known)
        self._show(self._now)

    def _advance(self, known_inputs: list[tuple[Ticks, Array]]) -> Iterator[None]:
        inner, start = self.inner, self._inner_time
        if self._event_pending or to_ticks(inner.next_event) <= start:
            self._handle_own_event()
        due = to_ticks(inner.next_event)
        end = min(self._now if self._step is None else start + self._step, due if due > start else NEVER)
        signs = inner.indicators > 0
        inner.inputs[:] = along(known_inputs, start, self._stepwise_in)
        inner.save_state()
        try:
            inner.inputs[:] = along(known_inputs, end, self._stepwise_in)
            inner.do_step(to_seconds(start), to_seconds(end - start))
            yield
            self._finish()
        except StepRejectedError as error:
            raise RunError(f"{error.problem}, and it can't take the step again", remedy="Shorten its step.") from error
        self._inner_time = end
        if self.ringing:
            self.ringing.add(np.concatenate([[to_seconds(end)], inner.inputs, self.outputs])[None])
        self._samples.append((end, self.outputs.copy()))
        self._event_pending = bool(((inner.indicators > 0) != signs).any())
        if self._event_pending:
            self.next_event = to_seconds(end)

    def _handle_own_event(self) -> None:
        """An event between two of the master's instants, which the others see at the next one."""
        self.inner.save_state()
        for _ in range(100):
            if not self._run("handle_event", self.inner.inputs, to_seconds(self._inner_time)):
                self._samples.append((self._inner_time, self.outputs.copy()))
                return
        raise RunError("its events chatter", remedy="Add a dead band or a delay.")

    def _show(self, time: Ticks) -> None:
        later = next((i for i, (at, _) in enumerate(self._samples) if at >= time), len(self._samples) - 1)
        if abs(self._samples[later][0] - time) <= SAME_INSTANT:
            self.outputs[:] = self._samples[later][1]
        else:
            self.outputs[:] = along(self._samples[later - 1 : later + 1], time, self._stepwise_out)

    def save_state(self) -> None:
        smooth = not self._after_event and self._accepted and self._accepted[-1][0] < self._now
        self._accepted = [*(self._accepted[-1:] if smooth else []), (self._now, self.inputs.copy())]
        self._after_event = False
        ahead = [sample for sample in self._samples if sample[0] > self._now + SAME_INSTANT]
        self._samples = [(self._now, self.outputs.copy()), *ahead]
        if self._level:
            self.inner.inputs[:] = self.inputs
            self.inner.save_state()

    def restore_state(self) -> None:
        self._now = self._accepted[-1][0]

    def native(self) -> NativeCalls | None:
        library, calls = runtime(), self.inner.native()
        if library is None or calls is None or self._step or len(self.indicators):
            return None
        last_step = to_seconds(self._accepted[-1][0] - self._accepted[0][0])
        inputs = [values for _, values in self._accepted]
        self._compiled = Ahead(library, self, self.inner, calls, inputs, last_step, self.in_loop)
        return self._compiled.calls

    def catch_up(self, now: Ticks, step: Ticks) -> None:
        """Take over again from the compiled loop, which has accepted the steps up to `now`."""
        done = self._compiled
        if self.ringing:
            self.ringing.add(done.rows[: done.state.steps + done.state.stepped].copy())
        if done.state.steps:
            self._accepted = [(now - step, done.older), (now, done.last)]
        self._now = self._inner_time = now
        self._samples = [(now, done.saved_outputs)]
        if done.state.stepped:
            self._now = self._inner_time = now + step
            self._samples.append((now + step, self.outputs.copy()))

    @property
    def ahead(self) -> bool:
        """Whether the inner component has passed the master's time."""
        return not self._level


def checked_step(step: float, where: str = "") -> Ticks:
    if not (isinstance(step, Real) and _SHORTEST_STEP <= step <= _LONGEST_STEP):
        remedy = f"Give a number of seconds from {_SHORTEST_STEP:g} to {_LONGEST_STEP:g}."
        raise InputError(f"the step can't be {step!r}", where=where, remedy=remedy)
    return to_ticks(step)


def paced(member: Member, master_step: float) -> Component:
    """The component itself if it can follow the master's steps, and otherwise a wrapper that can."""
    component, step = member.component, member.component.own_step
    if step is not None:
        checked_step(step, f"component '{member.name}'")
    if not component.can_rollback or (step and step > master_step):
        if member.terminals:
            return Device(component, member.terminals, to_ticks(master_step))
        return RunAhead(component, step)
    return Substeps(component, step) if step and step < master_step else component
