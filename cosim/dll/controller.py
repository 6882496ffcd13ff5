"""A DLL as a component. It is sampled at whole multiples of its period, and its outputs hold in between."""

import math
from collections.abc import Iterable, Mapping
from contextlib import closing

import msgspec
import numpy as np
from msgspec.structs import replace

from cosim.core.component import Component, Message
from cosim.core.errors import InputError, StepRejectedError
from cosim.core.packing import pack, unpack
from cosim.core.time import Ticks, to_seconds, to_ticks
from cosim.core.variables import Array, Interface, Variable
from cosim.dll.description import Description, Signal, Value, start_input
from cosim.dll.instance import Instance, RefusalError, Snapshot
from cosim.dll.replay import Run, Witness
from cosim.dll.source import Source

_SAME_INSTANT: Ticks = 720
"""A nanosecond: a period such as 1/7000 s is no whole number of ticks."""
_MOST_LINES = 1000
_EXACT_PASSES = 6
_ROUNDING = 5e-7
"""Inputs this close count as the same in a slow loop, which may be chasing the rounding of single precision."""


class _Progress(msgspec.Struct, frozen=True):
    """The DLL after its latest sample."""

    number: int
    inputs: Array
    before: Snapshot
    after: Snapshot
    outputs: Array
    lines: tuple[Message, ...] = ()
    """What it has said since the last accepted instant."""
    unconfirmed: tuple[Run, ...] = ()
    """The samples before the latest that the witness has yet to take."""
    final: bool = False
    """The witness has taken the latest too, so it can't be taken again."""

    def latest(self) -> tuple[Run, ...]:
        return () if self.final else (Run(self.number, self.inputs[None], self.after.memory[0]),)


class Controller(Component):
    """With `at_events`, each sample is a time event, so no step ever has to be undone.

    Otherwise the samples that fall in a step are taken inside it, on interpolated inputs, and an event on a sample
    has it taken again. A `device` gives a current that follows its voltage at once, so for it any event does.
    """

    _now: _Progress
    _saved: _Progress

    def __init__(self, source: Source, *, replays: bool, at_events: bool, device: bool) -> None:
        description = source.description
        super().__init__(_interface(description, source.values))
        self.can_rollback = replays or at_events
        self._source, self._replays, self._at_events, self._device = source, replays, at_events, device
        self._given = self.inputs[: len(description.inputs)]
        """The DLL's own inputs. The outputs' initial values follow them."""
        self._start, self._saved_start = self._given.copy(), self._given.copy()
        self._initial = self.inputs.copy()
        self._smooth_out = np.array([not each.whole for each in description.outputs], dtype=bool)
        self._instance: Instance | None = None
        self._witness: Witness | None = None
        self._refusal: RefusalError | None = None
        self._tuned: dict[str, Value] = {}
        self._trial: tuple[Array, _Progress] | None = None
        """The latest try of a step or an instant, with its inputs."""
        self._trial_key: tuple[float, float] | None = None
        self._origin = self._passes = self._logged = 0
        self._told: tuple[Message, ...] = ()

    def initialise(self, t: float) -> None:
        self._origin = to_ticks(t)
        if self._instance is None or not self._repeats((t, -1.0), self._initial, self.inputs):
            self._close_instances()
            self._initial[:], self._start[:], self._refusal = self.inputs, self._given, None
            try:
                self._instance = self._started()
                self._now = self._saved = self._sampled(None, 0, self._given[None])
                self._check_finite()
            except RefusalError as error:
                # The inputs may be only a guess, so this counts only if they stay.
                self._refusal = error
        self.outputs[:] = self.inputs[len(self._given) :] if self._refusal else self._now.outputs

    def _started(self) -> Instance:
        count = len(self._given)
        instance = self._source.started(self._initial[:count], self._initial[count:])
        for name, value in self._tuned.items():
            instance.set_parameter(name, value)
        return instance

    def _check_finite(self) -> None:
        for each, value in zip(self.interface.outputs, self._now.outputs, strict=True):
            if not math.isfinite(value):
                problem = f"{self._source.name} starts with {value} as its output '{each.name}'"
                raise RefusalError(problem, remedy="Check that each of its inputs is connected or given a value.")

    def begin(self, t: float) -> None:
        if self._refusal:
            raise self._refusal
        if self._replays and not self._at_events:
            self._witness = Witness(self._started(), self._source.name)
        self._schedule()

    @property
    def _running(self) -> Instance:
        assert self._instance is not None
        return self._instance

    def _due(self, number: int) -> Ticks:
        return self._origin + to_ticks(number * self._source.period)

    def _sampled(self, last: _Progress | None, first: int, rows: Array) -> _Progress:
        """Take these samples from where the instance stands. They follow `last`, or take its place."""
        instance, number = self._running, first + len(rows) - 1
        runs = (*last.unconfirmed, *(last.latest() if first > last.number else ())) if last else ()
        if len(rows) > 1:
            instance.sample(first, rows[:-1])
        before = instance.snapshot()
        if len(rows) > 1:
            runs += (Run(first, rows[:-1], before.memory[0]),)
        instance.sample(number, rows[-1:])
        lines = (*(last.lines if last else ()), *instance.lines)
        instance.lines.clear()
        return _Progress(number, rows[-1].copy(), before, instance.snapshot(), instance.outputs(), lines, runs)

    def _repeats(self, key: tuple[float, float], earlier: Array, inputs: Array) -> bool:
        """Count a pass of a loop, and say whether the earlier one can stand for it."""
        self._passes, self._trial_key = self._passes + 1 if key == self._trial_key else 1, key
        allowance = _ROUNDING if self._passes > _EXACT_PASSES else 0.0
        return bool((np.abs(inputs - earlier) <= allowance * (1 + np.abs(earlier))).all())

    def _stands(self, key: tuple[float, float]) -> bool:
        """Go back to the end of the last try, if that can stand for this one."""
        if key != self._trial_key:
            self._trial = None
        if self._repeats(key, self._trial[0] if self._trial else self._given, self._given) and self._trial:
            self._now = self._trial[1]
            self._running.restore(self._now.after)
            return True
        return False

    def do_step(self, t: float, h: float) -> None:
        begin, length, last, period = to_ticks(t), to_ticks(h), self._now, self._source.period
        count = math.floor(to_seconds(begin - self._origin + length + _SAME_INSTANT) / period) - last.number
        if count > 0 and not self._at_events and not (self._replays and self._stands((t, h))):
            shares = (to_seconds(self._due(last.number + 1) - begin) + period * np.arange(count)) / h
            if self._due(last.number + count) >= begin + length - _SAME_INSTANT:
                shares[-1] = 1.0
            rows = self._given + (shares[:, None] - 1) * (self._given - self._start)
            try:
                self._now = self._sampled(last, last.number + 1, rows)
            except RefusalError as error:
                if not self._replays:
                    raise
                raise StepRejectedError(error.problem, remedy=error.remedy) from None
            self._trial = self._given.copy(), self._now
        self._start[:] = self._given
        np.copyto(self.outputs, self._now.outputs, where=self._smooth_out)
        self._schedule()
        # A whole number may change only at an event.
        if ((self.outputs != self._now.outputs) & ~self._smooth_out).any():
            self.next_event = to_seconds(begin + length)

    def _schedule(self) -> None:
        self.next_event = to_seconds(self._due(self._now.number + 1)) if self._at_events else math.inf

    def evaluate(self, t: float) -> None:
        saved = self._saved
        on_sample = abs(self._due(saved.number) - to_ticks(t)) <= _SAME_INSTANT
        may = self._replays and not (self._at_events or self._now.final) and (on_sample or self._device)
        moved = self._now is not saved or (self._given != self._saved_start).any()
        if may and moved and not self._stands((t, 0.0)):
            self._running.restore(saved.before)
            again = self._sampled(saved, saved.number, self._given[None])
            self._now = replace(again, lines=tuple(line for line in again.lines if line not in self._told))
            self._trial = self._given.copy(), self._now
        self._start[:] = self._given
        np.copyto(self.outputs, self._now.outputs, where=self._smooth_out)

    def handle_event(self, t: float) -> bool:
        before = self._now.outputs
        if self._at_events and self._due(self._now.number + 1) <= to_ticks(t) + _SAME_INSTANT:
            self._now = self._sampled(self._now, self._now.number + 1, self._given[None])
        changed = (self._now.outputs != before) | ((self._now.outputs != self.outputs) & ~self._smooth_out)
        self.outputs[:] = self._now.outputs
        self._schedule()
        return bool((changed & ~np.isnan(self.outputs)).any())

    def give_way(self, t: float) -> bool:
        """A DLL that switches on what it measures leaves its loop no solution, until its answer comes after."""
        if self._at_events or self._device or not self._replays:
            return False
        self._at_events = True
        self._schedule()
        self.log("its loop has no solution, so from here on each of its samples is an event")
        return True

    def set_parameter(self, name: str, value: float) -> None:
        tunable = {each.name: each for each in self._source.description.parameters if each.tunable}
        if name not in tunable:
            super().set_parameter(name, value)
        self._tuned[name] = checked = tunable[name].checked(value)
        self._confirm((*self._now.unconfirmed, *self._now.latest()))
        self._now, self._trial = replace(self._now, unconfirmed=(), final=True), None
        self._running.set_parameter(name, checked)
        if self._witness:
            self._witness.instance.set_parameter(name, checked)

    def _confirm(self, runs: Iterable[Run]) -> None:
        if self._witness:
            for run in runs:
                self._witness.confirm(run)

    def save_state(self) -> None:
        now = self._now
        self._confirm(now.unconfirmed)
        for line in now.lines:
            self._logged += 1
            if self._logged <= _MOST_LINES:
                self.messages.append(line)
            elif self._logged == _MOST_LINES + 1:
                self.log(f"the DLL has given {_MOST_LINES} messages, and its later ones are left out", warning=True)
        if now.lines or now.number != self._saved.number:
            self._told = now.lines
        self._now = self._saved = replace(now, lines=(), unconfirmed=())
        self._saved_start[:] = self._start
        self._trial = self._trial_key = None

    def restore_state(self) -> None:
        if self._replays and not self._at_events:
            self._running.restore(self._saved.after)
            self._running.lines.clear()
        self._now, self._start[:] = self._saved, self._saved_start
        self._schedule()

    @property
    def holds_messages(self) -> bool:
        return self._instance is not None and not self._refusal and bool(self._now.lines)

    def serialise(self) -> bytes:
        now = self._now
        if not (self._replays and self._arrays_suffice()):
            problem = f"{self._source.name} can't be trusted to roll back, so its state can't be saved"
            raise InputError(problem, remedy="Run without checkpoints.")
        latest = now.number, now.inputs, tuple(now.before), tuple(now.after), now.final
        return pack((latest, self._saved_start, self._tuned, self._at_events, self._logged))

    def _arrays_suffice(self) -> bool:
        """Whether a fresh instance, given only the arrays, repeats the latest sample."""
        now = self._now
        if now.final:
            return True
        with closing(self._started()) as fresh:
            fresh.restore(now.before)
            try:
                fresh.sample(now.number, now.inputs[None])
            except RefusalError:
                return False
            return fresh.snapshot().memory == now.after.memory

    def deserialise(self, state: bytes) -> None:
        latest, self._start[:], self._tuned, self._at_events, self._logged = unpack(state)
        number, inputs, before, after, final = latest
        self._close_instances()
        instance = self._instance = self._started()
        instance.restore(Snapshot(*after))
        instance.lines.clear()
        self._now = _Progress(number, inputs, Snapshot(*before), Snapshot(*after), instance.outputs(), final=final)
        if not self._at_events:
            self._witness = Witness(self._started(), self._source.name)
            self._witness.instance.restore(self._now.after if final else self._now.before)
        self.save_state()
        self._schedule()

    def _close_instances(self) -> None:
        instances = (self._instance, self._witness.instance if self._witness else None)
        self._instance = self._witness = None
        for instance in filter(None, instances):
            instance.close()

    def terminate(self) -> None:
        self._close_instances()
        self._source.close()


def _interface(description: Description, values: Mapping[str, Value]) -> Interface:
    def variables(signals: Iterable[Signal]) -> tuple[Variable, ...]:
        return tuple(Variable(each.name, each.unit, each.description, discrete=each.whole) for each in signals)

    starts = (
        Variable(start_input(each.name), each.unit, f"the initial value of {each.name}") for each in description.outputs
    )
    signals = {each.name for each in (*description.inputs, *description.outputs)}
    tunable = (
        Variable(each.name, each.unit, each.description, float(values[each.name]))
        for each in description.parameters
        if each.tunable and each.name not in signals
    )
    return Interface((*variables(description.inputs), *starts), variables(description.outputs), tuple(tunable))
