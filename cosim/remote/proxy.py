"""A component that stands in for one in a worker."""

import math
from collections.abc import Iterable
from contextlib import suppress

from msgspec.structs import replace

from cosim.core.component import Component
from cosim.core.errors import CosimError, RunError, StepRejectedError
from cosim.core.python_slips import ELSEWHERE, differs
from cosim.core.variables import Array
from cosim.remote import protocol
from cosim.remote.channel import Channel
from cosim.remote.protocol import VERSION, Call, Method, Reply, Request


class Proxy(Component):
    """One round trip a pass: `save_state` and `restore_state` ride on the request that follows them."""

    deferred = True
    is_python = False
    """Whether it stands for a `PythonComponent`, whose tries must agree to the last digits."""

    def __init__(self, channel: Channel, process_id: int) -> None:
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
        self._channel = channel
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

    def unrepeatable(self) -> str:
        if not (self.is_python and self.can_rollback and (trial := self._trial)):
            return ""

        def stepped() -> Array:
            self.restore_state()
            self._ask(trial)
            return self.outputs.copy()

        return f"{ELSEWHERE} is not undone with a step" if differs(stepped) else ""

    def wait(self) -> None:
        if self._channel.busy:
            self._take(self._channel.receive())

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
        self._riding.append(self._call("restore_state"))

    def handle_event(self, t: float) -> bool:
        return self._ask(self._call("handle_event", t)).changed

    def give_way(self, t: float) -> bool:
        return self._ask(self._call("give_way", t)).changed

    def set_parameter(self, name: str, value: float) -> None:
        self._ask(Call("set_parameter", protocol.pack(self.inputs), name=name, value=value))

    def serialise(self) -> bytes:
        return self._ask(self._call("serialise")).state

    def deserialise(self, state: bytes) -> None:
        # A save that is still riding goes first, so it can't overwrite this state.
        self._ask(Call("deserialise", protocol.pack(self.inputs), state=state))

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
        self.wait()
        calls, self._riding = self._riding, []
        calls.append(call)
        self._channel.send(Request(VERSION, calls))

    def _ask(self, call: Call) -> Reply:
        self._send(call)
        reply = self._channel.receive()
        self._take(reply)
        return reply

    def _take(self, reply: Reply) -> None:
        self.messages.extend(reply.messages)
        if reply.failure is not None:
            raise reply.failure.error()
        if self._output_bytes and len(reply.outputs) == len(self._output_bytes):
            self._output_bytes[:] = reply.outputs
        else:
            protocol.unpack(reply.outputs, self.outputs, "outputs")
        if self._watched or reply.indicators:
            protocol.unpack(reply.indicators, self.indicators, "indicators")
        self.next_event = math.inf if reply.next_event is None else reply.next_event
        self._holds_messages = reply.holds_messages


def watch_together(components: Iterable[Component]) -> None:
    """While the master waits for any of these, it notices the loss of each."""
    channels = [component._channel for component in components if isinstance(component, Proxy)]
    for channel in channels:
        channel.fellows = channels
