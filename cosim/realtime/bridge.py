"""What all bridges share: accepted values out, and checked, held and recorded values in.

An exchange takes place as the first trial leaves an accepted instant. By then that instant's events are over, a paced
run has waited for it, and a system that was built only to be checked or started has opened nothing.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np

from cosim.core.bridge_model import BridgeModel
from cosim.core.component import Component
from cosim.core.delivery import Delivery, as_message
from cosim.core.errors import CosimError, InputError, RunError
from cosim.core.interrupts import begin_the_end
from cosim.core.time import Ticks, to_seconds, to_ticks
from cosim.core.variables import Array, Interface, Variable
from cosim.realtime.bridge_keys import BridgeKeys, read_keys
from cosim.realtime.counts import COUNTS, FAULTS, TIMED_OUT, Count
from cosim.realtime.number_types import NumberType, fit
from cosim.realtime.recording import Recording, Replay

Sample: TypeAlias = Sequence[float | None]
"""A value for each `receive` item, as on the wire. None leaves that item as it is."""

_SAME_INSTANT: Ticks = 4


class Bridge(Component, BridgeModel):
    """A protocol sets `Keys`, and writes `open`, `transmit`, `poll` and `close`. Its `__init__` opens no socket."""

    @classmethod
    def build(cls, parameters: Mapping[str, Any]) -> Self:
        keys = read_keys(cls.Keys, parameters)
        assert isinstance(keys, BridgeKeys)
        return cls(keys)

    @classmethod
    def needs_pacing(cls, parameters: Mapping[str, Any]) -> bool:
        """Whether its peer goes by the clock, as nothing makes the two wait for each other."""
        return True

    def __init__(self, keys: BridgeKeys) -> None:
        super().__init__(_interface(keys))
        self._keys = keys
        self._send_scale: Array = np.array([each.scale for each in keys.send])
        self._send_offset: Array = np.array([each.offset for each in keys.send])
        self._clipped: set[int] = set()
        self._columns = [each.name for each in self.interface.outputs]
        self._place = {name: index for index, name in enumerate(self._columns)}
        self._discrete = np.array([each.discrete for each in self.interface.outputs])
        # The outputs as the latest exchange left them. The discrete ones show at the next event.
        self._latest = self.outputs.copy()
        self._received = self._latest[: len(keys.receive)]
        self._accepted = self.inputs.copy()
        self._last_sent: Array | None = None
        self._period = to_ticks(keys.period or 0.0)
        self._due: Ticks = 0
        self._heard: Ticks | None = None
        self._stepped = self._started = self._gave_up = self._left = False
        self._closing = ExitStack()
        self._recording: Recording | None = None
        self._replay = Replay(Path(keys.replay), self._columns) if keys.replay else None
        if self._replay:
            self._closing.callback(self._replay.close)

    def open(self) -> None:
        """Take the sockets. Called once, before the first exchange, and never in a replay."""

    def transmit(self, t: float, values: Array) -> None:
        """Send one sample: the `send` items, scaled. An `OSError` is counted as `unsent`."""

    def count_sent(self) -> None:
        """Called after each `transmit` that succeeded."""
        self.count("sent")

    def poll(self) -> Iterable[Sample]:
        """The samples that came since the last call, oldest first."""
        return ()

    def deliver(self, t: float, values: Array) -> Delivery:
        """Send the safe values as the last sample, and find out what became of them. An error is a failure."""
        self.transmit(t, values)
        return Delivery("sent", "the protocol has no acknowledgement")

    def close(self) -> None:
        """Release what `open` took, even if it failed halfway, or if another thread is still in `deliver`."""

    def leave_safe(self) -> None:
        """End the exchanges with the safe values, and log what became of them. Only the first call does anything."""
        begin_the_end()
        left, self._left = self._left, True
        if not left and self._keys.has_safe_values:
            self.messages.append(as_message(self._deliver_safe()))

    @property
    def timed_out(self) -> bool:
        return bool(self._latest[self._place[TIMED_OUT]])

    def give_up(self) -> None:
        """Time out in this exchange: for a protocol that has waited for its peer, or knows that it is gone."""
        self._gave_up = True

    def count(self, kind: Count, detail: str = "", number: int = 1) -> None:
        """Of a fault, the 1st, 10th, 100th and so on are logged."""
        before = self._total(kind)
        self._latest[self._place[kind]] = total = before + number
        if kind in FAULTS and _passes_power_of_ten(before, total):
            self.log(f"{COUNTS[kind]}: {total} so far" + (f" ({detail})" if detail else ""), warning=True)

    def fitted(self, values: Array, types: Sequence[NumberType]) -> list[float]:
        """The values rounded and clipped to their types. The first clipping of each item is logged."""
        sample = []
        for index, (value, kind) in enumerate(zip(values.tolist(), types, strict=True)):
            nearest, clipped = fit(value, kind)
            if clipped and index not in self._clipped:
                self._clipped.add(index)
                name = self._keys.send[index].port
                self.log(f"'{name}' is clipped to {nearest:g}, as {value:g} doesn't fit {kind}", warning=True)
            sample.append(nearest)
        return sample

    def evaluate(self, t: float) -> None:
        """The outputs change only in an exchange."""

    def do_step(self, t: float, h: float) -> None:
        if self._stepped or self._left:
            return
        self._stepped, now = True, to_ticks(t)
        if self._keys.offline or now + _SAME_INSTANT < self._due:
            return
        self._due = ((now + _SAME_INSTANT) // self._period + 1) * self._period if self._period else now + 1
        if not self._started:
            self._start()
        logged = len(self.messages)
        if self._replay:
            self.messages += self._replay.advance(now + _SAME_INSTANT, self._latest)
        else:
            self._send(now)
            self._receive(now)
        if self._recording:
            self._recording.write(now, self._latest, self.messages[logged:])
        np.copyto(self.outputs, self._latest, where=~self._discrete)
        if (self.outputs != self._latest).any():
            # Due already, so the event is at the end of this step, wherever that comes to lie.
            self.next_event = t

    def handle_event(self, t: float) -> bool:
        if self.next_event == math.inf:
            return False
        self.outputs[:], self.next_event = self._latest, math.inf
        return True

    def save_state(self) -> None:
        self._accepted[:] = self.inputs
        self._stepped = False

    def restore_state(self) -> None:
        """Nothing to undo: the exchange belongs to the accepted instant, and every trial sees the same one."""

    def serialise(self) -> bytes:
        raise InputError("a bridge's peer can't go back to a checkpoint", remedy="Run without checkpoints.")

    def terminate(self) -> None:
        with self._closing:
            self.leave_safe()

    def _total(self, kind: Count) -> int:
        return int(self._latest[self._place[kind]])

    def _start(self) -> None:
        self._started = True
        if self._keys.record:
            self._recording = Recording(Path(self._keys.record), self._columns)
            self._closing.callback(self._recording.close)
        if self._replay:
            return
        self._closing.callback(self.close)
        try:
            self.open()
        except OSError as error:
            remedy = "Check its addresses, and that no other program has the port."
            raise RunError(f"the bridge can't be opened ({error.strerror or error})", remedy=remedy) from error

    def _send(self, now: Ticks) -> None:
        self._last_sent = self._accepted.copy()
        try:
            self.transmit(to_seconds(now), self._scaled(self._accepted))
        except OSError as error:
            self.count("unsent", str(error.strerror or error))
        else:
            self.count_sent()

    def _deliver_safe(self) -> Delivery:
        if self._last_sent is None:
            return Delivery("needless", "the bridge had sent nothing")
        pairs = zip(self._keys.send, self._last_sent, strict=True)
        values = np.array([last if each.safe is None else each.safe for each, last in pairs])
        # The run is over, and a peer that is gone must not hide why.
        try:
            return self.deliver(to_seconds(self._due), self._scaled(values))
        except OSError as error:
            return Delivery("failed", str(error.strerror or error))
        except CosimError as error:
            return Delivery("failed", error.problem)

    def _scaled(self, values: Array) -> Array:
        return values * self._send_scale + self._send_offset

    def _receive(self, now: Ticks) -> None:
        fresh = False
        for sample in self.poll():
            fresh |= self._take(sample)
        if fresh or self._heard is None:
            self._heard = now
        gave_up, self._gave_up = self._gave_up, False
        if self.timed_out:
            if fresh:
                self._recover()
        elif self._keys.receive and not fresh:
            if gave_up or now - self._heard + _SAME_INSTANT >= to_ticks(self._keys.timeout):
                self._time_out()
            else:
                self.count("held")

    def _take(self, sample: Sample) -> bool:
        values = [
            held if value is None else value * item.scale + item.offset
            for item, value, held in zip(self._keys.receive, sample, self._received.tolist(), strict=True)
        ]
        if not all(map(math.isfinite, values)):
            self.count("non_finite")
            return False
        self._received[:] = values
        self.count("received")
        return True

    def _time_out(self) -> None:
        if self._keys.if_absent and not self._total("received"):
            raise RunError("no valid sample has come from the bridge's peer", remedy=self._keys.if_absent)
        self._received[:] = [each.safe for each in self._keys.receive]
        self._latest[self._place[TIMED_OUT]] = 1
        self.count("timeouts", "no valid input, so the safe values stand")

    def _recover(self) -> None:
        self._latest[self._place[TIMED_OUT]] = 0
        outages = self._total("timeouts")
        if _passes_power_of_ten(outages - 1, outages):
            self.log("the peer is back")


def _interface(keys: BridgeKeys) -> Interface:
    inputs = [Variable(each.port, each.unit, f"sent: {each.signal}", each.safe or 0.0) for each in keys.send]
    outputs = [
        Variable(each.name, each.unit, "received", each.first, discrete=each.discrete, feedthrough=False)
        for each in keys.receive
    ]
    outputs.append(Variable(TIMED_OUT, "", "1 while the safe values stand", discrete=True, feedthrough=False))
    outputs += (Variable(name, "", f"count of {what}", feedthrough=False) for name, what in COUNTS.items())
    return Interface(tuple(inputs), tuple(outputs))


def _passes_power_of_ten(before: int, after: int) -> bool:
    return before <= 0 or len(str(after)) > len(str(before))
