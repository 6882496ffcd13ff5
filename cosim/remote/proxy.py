"""A component that stands in for one in a worker."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

from msgspec.structs import replace

from cosim.core.component import Component
from cosim.core.elsewhere import Elsewhere, Expected
from cosim.core.errors import CosimError, InputError, RunError, StepRejectedError
from cosim.core.party import Party
from cosim.core.python_slips import ELSEWHERE, differs
from cosim.core.slopes import Pattern
from cosim.core.variables import Array
from cosim.remote import protocol
from cosim.remote.channel import Channel
from cosim.remote.protocol import VERSION, Call, Method, Reply, Request
from cosim.remote.shelf import Shelf


class Proxy(Elsewhere, Party):
    """Calls whose answers no one needs, such as `save_state`, ride on the request that follows them."""

    is_python = False
    """Whether it stands for a `PythonComponent`, whose tries must agree to the last digits."""

    def __init__(self, channel: Channel, process_id: int, shelf: Shelf | None = None) -> None:
        """Receive the reply to the request that builds the component."""
        reply = channel.receive()
        if reply.failure is not None:
            raise reply.failure.error()
        if reply.description is None:
            raise RunError(f"the worker of '{channel.name}' did not describe its component")
        interface = reply.description.interface
        # The worker observes before it replies.
        outputs = tuple(replace(variable, lazy=False) for variable in interface.outputs)
        super().__init__(replace(interface, outputs=outputs))
        self.can_rollback, self.own_step = reply.description.can_rollback, reply.description.own_step
        self.process_id, self.digests = process_id, reply.description.digests
        offers, parts = reply.description.offers, reply.description.parts
        self.chains, self.parts = "do_steps" in offers, parts if "slopes" in offers and self.can_rollback else []
        self._prepares, self._takes_buffers = "prepare" in offers, "buffers" in offers
        if self.parts and [*map(sum, zip(*parts, strict=True))] != [len(self.inputs), len(self.outputs)]:
            raise RunError("a reply is malformed: its `parts` don't add up to its inputs and outputs")
        self.takes_orders, self._ordered, self._shelf = "order" in offers, False, shelf
        self._channel, self.ledger = channel, channel.ledger
        self._slope_count = self._step_count = 0
        """How many of each the request under way asks for."""
        self._expected: Call | None = None
        self._output_bytes = protocol.byte_view(self.outputs)
        self._watched = len(self.indicators) > 0
        self._riding: list[Call] = []
        self._holds_messages = False
        self._terminated = False
        self._last_replies = 0
        """How many may still come, after `start_terminating`."""
        self._last_failure: CosimError | None = None
        self._trial: Call | None = None
        """The last call, if that was a trial step."""
        self._take(reply)

    def initialise(self, t: float) -> None:
        self._send(self._call("initialise", t))

    def begin(self, t: float) -> None:
        self._ask(self._call("begin", t))
        self._channel.check_in_turn()

    def evaluate(self, t: float) -> None:
        self._send(self._call("evaluate", t))

    def do_step(self, t: float, h: float) -> None:
        self._send(trial := Call("do_step", protocol.pack(self.inputs), t, h))
        self._trial = trial

    def measure(self, pattern: Pattern, t: float, h: float) -> None:
        self.slopes, self._slope_count = None, len(pattern.rows)
        of, to = pattern.outputs.tolist(), pattern.inputs.tolist()
        self._riding.append(Call("slopes", protocol.pack(self.inputs), t, h, of=of, to=to))

    def do_steps(self, t: float, h: float, inputs: Array) -> None:
        self._send(trial := Call("do_steps", protocol.pack(inputs), t, h, count=len(inputs)))
        self._trial, self._step_count = trial, len(inputs)

    def repeat_step(self, t: float, h: float, row: Array) -> None:
        self._riding.append(Call("do_step", protocol.pack(self.inputs), t, h))
        self.outputs[:] = row[: len(self.outputs)]
        if self._watched:
            self.indicators[:] = row[len(self.outputs) :]

    def keep_steps(self, t: float, h: float, inputs: Array) -> None:
        self._riding.append(Call("do_steps", protocol.pack(inputs), t, h, count=len(inputs), save=True))
        self.inputs[:] = inputs[-1]

    def order(self, orders: bytes, /) -> None:
        self._send(Call("order", b"", state=orders))
        self._trial, self._ordered = None, True

    def expect(self, method: Expected, t: float = 0.0) -> None:
        self._send(call := self._call(method, t))
        self._expected = call

    def unrepeatable(self) -> str:
        if not (self.is_python and self.can_rollback and (trial := self._trial)):
            return ""

        def stepped() -> Array:
            self.restore_state()
            self._ask(trial)
            return self.outputs.copy()

        return f"{ELSEWHERE} is not undone with a step" if differs(stepped) else ""

    def wait(self) -> None:
        if not self._channel.busy:
            return
        try:
            self._take(self._channel.receive())
        except InputError:
            # The expected call never came, since another component refused it first.
            if not self._expected:
                raise

    def save_state(self) -> None:
        self._trial = None
        self.wait()
        if self._holds_messages:
            self._ask(self._call("save_state"))
        else:
            self._riding.append(Call("save_state", protocol.pack(self.inputs)))

    def restore_state(self) -> None:
        # When another component rejects the step, this one's trial may still be under way.
        if self._channel.busy:
            with suppress(StepRejectedError):
                self.wait()
        if not self._riding or self._riding[-1].method != "restore_state":
            self._riding.append(self._call("restore_state"))

    def handle_event(self, t: float) -> bool:
        return self._ask(self._call("handle_event", t)).changed

    def give_way(self, t: float) -> bool:
        return self._ask(self._call("give_way", t)).changed

    def set_parameter(self, name: str, value: float) -> None:
        self._ask(Call("set_parameter", protocol.pack(self.inputs), name=name, value=value))

    def prepare(self, coming: Sequence[Mapping[str, float]]) -> None:
        if self._prepares:
            self._ask(Call("prepare", protocol.pack(self.inputs), coming=[dict(each) for each in coming]))

    def serialise(self) -> bytes:
        return self._ask(self._call("serialise")).state

    def deserialise(self, state: bytes) -> None:
        # A save that is still riding goes first, so it can't overwrite this state.
        self._ask(Call("deserialise", protocol.pack(self.inputs), state=state))
        self._deserialised = self.outputs.copy()

    def hand_buffers_over(self, t: float) -> None:
        if self._takes_buffers:
            state = protocol.pack(self.outputs) + protocol.pack(self.indicators)
            self._riding.append(Call("buffers", protocol.pack(self.inputs), state=state))
        elif any(
            each.discrete and saved != held
            for each, saved, held in zip(self.interface.outputs, self.outputs, self._deserialised, strict=True)
        ):
            # No step would renew that output, so the worker must work it out.
            self._ask(self._call("evaluate", t))
            self.save_state()

    def terminate(self) -> None:
        # A busy worker may never answer. It terminates its component itself when it is stopped.
        try:
            if not (self._terminated or self._channel.busy or self._channel.lost):
                self._ask(self._call("terminate"))
        finally:
            self._terminated = True
        failure, self._last_failure = self._last_failure, None
        if failure:
            raise failure

    def start_terminating(self) -> None:
        """Ask it to terminate even behind a request that is unanswered. `hear_last_reply` takes what comes."""
        channel = self._channel
        self._terminated, self._last_replies, channel.fellows = True, 1 + channel.busy, []
        if not channel.lost:
            channel.send(Request(VERSION, [self._call("terminate")]))

    def hear_last_reply(self, seconds: float) -> bool:
        """Take the messages of one more reply, or say that there is none. `terminate` raises the last one's failure."""
        if not self._last_replies:
            return False
        self._channel.wait_alone(seconds)
        reply = self._channel.receive()
        self._last_replies -= 1
        self._channel.busy = bool(self._last_replies)
        self.messages.extend(reply.messages)
        if reply.failure and not self._last_replies:
            self._last_failure = reply.failure.error()
        return True

    def _call(self, method: Method, t: float = 0.0) -> Call:
        self._trial = None
        return Call(method, protocol.pack(self.inputs), t)

    def _send(self, call: Call) -> None:
        if self._terminated:
            raise RunError(f"'{self._channel.name}' has been terminated")
        if self._channel.busy:
            self.wait()
        calls, self._riding, self._expected = self._riding, [], None
        calls.append(call)
        self._channel.send(Request(VERSION, calls))

    def _ask(self, call: Call) -> Reply:
        if not (self._channel.busy and self._expected == call):
            self._send(call)
        reply = self._channel.receive()
        self._take(reply)
        return reply

    def _take(self, reply: Reply) -> None:
        if reply.messages:
            self.messages.extend(reply.messages)
        steps, self._step_count = self._step_count, 0
        ordered, self._ordered = self._ordered, False
        if reply.failure is not None:
            raise reply.failure.error()
        if steps:
            self.trail = protocol.rows_of(reply.trail, steps, len(self.outputs) + len(self.indicators), "trail")
        if reply.slopes:
            self.slopes = protocol.rows_of(reply.slopes, 1, self._slope_count, "slopes")[0]
        if ordered:
            answer = self._shelf.get(reply.shelved) if self._shelf and reply.shelved else reply.answer
            self.answer = protocol.numbers(answer or b"", "answer")
        elif self._output_bytes and len(reply.outputs) == len(self._output_bytes):
            self._output_bytes[:] = reply.outputs
        else:
            protocol.unpack(reply.outputs, self.outputs, "outputs")
        if (self._watched and not ordered) or reply.indicators:
            protocol.unpack(reply.indicators, self.indicators, "indicators")
        self.next_event = math.inf if reply.next_event is None else reply.next_event
        self._holds_messages = reply.holds_messages


def watch_together(components: Iterable[Component]) -> None:
    """While the master waits for any of these, it notices the loss of each."""
    channels = [component._channel for component in components if isinstance(component, Proxy)]
    for channel in channels:
        channel.fellows, channel.ledger.chain = channels, channels[0].ledger.chain
