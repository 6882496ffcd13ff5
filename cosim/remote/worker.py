"""The worker's side: one component, driven by requests."""

import math
import sys
from collections.abc import Callable
from contextlib import ExitStack

import zmq
from msgspec.structs import replace

from cosim.core.bridge_model import BridgeModel
from cosim.core.component import Component
from cosim.core.errors import CosimError, RunError
from cosim.core.interrupts import OrderlyEnd
from cosim.core.registry import Blueprint
from cosim.remote import protocol
from cosim.remote.copies import loaded_digests
from cosim.remote.protocol import VERSION, Call, Description, Failure, Reply, Request

_LEAVE_OUTPUTS_ALONE = ("save_state", "restore_state", "set_parameter", "serialise", "deserialise", "terminate")


class Session:
    """One component's life in a worker, whatever carries the frames."""

    def __init__(self, admit: Callable[[Blueprint, bytes], Blueprint] | None = None) -> None:
        """`admit` gives what to build for a blueprint and an FMU's bytes, or refuses."""
        self._admit, self._closing = admit, ExitStack()
        self._component: Component | None = None
        self._has_lazy_outputs = False
        self._input_bytes: memoryview | None = None

    def answer(self, frame: bytes) -> bytes:
        """The reply to any frame at all. One that is malformed leaves the component untouched."""
        try:
            request = protocol.decode(frame, Request)
            reply = self._run(request.calls) if request.build is None else self._build(request.build, request.fmu)
            return protocol.encode(reply)
        except (Exception, SystemExit) as error:
            reply = Reply(VERSION, failure=Failure.of(error))
        self._move_messages(reply)
        try:
            return protocol.encode(reply)
        except CosimError:
            # The failure matters more than a line of the log that can't be sent.
            return protocol.encode(Reply(VERSION, failure=reply.failure))

    def close(self) -> None:
        with self._closing:
            if self._component is not None:
                self._component.terminate()
            if isinstance(self._component, BridgeModel):
                # No master is left to hear what became of the safe values.
                for message in self._component.messages:
                    print("Warning:" if message.warning else "Note:", message.text, file=sys.stderr)

    def _build(self, blueprint: Blueprint, fmu: bytes) -> Reply:
        if self._component is not None:
            raise RunError("the worker already holds a component")
        if self._admit:
            blueprint = self._admit(blueprint, fmu)
        component = self._component = blueprint.build()
        if isinstance(component, BridgeModel):
            self._closing.enter_context(OrderlyEnd())
        self._input_bytes = protocol.byte_view(component.inputs)
        self._has_lazy_outputs = any(variable.lazy for variable in component.interface.outputs)
        reply = self._report(component)
        own_step = None if component.own_step is None else float(component.own_step)
        interface = replace(component.interface, parameters=tuple(component.interface.parameters))
        reply.description = Description(interface, bool(component.can_rollback), own_step, loaded_digests())
        return reply

    def _run(self, calls: list[Call]) -> Reply:
        component = self._component
        if component is None:
            raise RunError("the worker holds no component yet")
        # All are checked before any is made.
        for call in calls:
            protocol.check_fit(call.inputs, component.inputs, "inputs")
        returned: bytes | bool = False
        for call in calls:
            if self._input_bytes:
                self._input_bytes[:] = call.inputs
            else:
                protocol.unpack(call.inputs, component.inputs, "inputs")
            returned = _make(call, component)
        if self._has_lazy_outputs and calls and calls[-1].method not in _LEAVE_OUTPUTS_ALONE:
            component.observe()
        reply = self._report(component)
        if isinstance(returned, bytes):
            reply.state = returned
        else:
            reply.changed = returned
        return reply

    def _report(self, component: Component) -> Reply:
        reply = Reply(VERSION, protocol.pack(component.outputs), protocol.pack(component.indicators))
        if component.next_event != math.inf:
            reply.next_event = float(component.next_event)
        reply.holds_messages = component.holds_messages
        self._move_messages(reply)
        return reply

    def _move_messages(self, reply: Reply) -> None:
        if self._component is not None and self._component.messages:
            reply.messages = self._component.messages.copy()
            self._component.messages.clear()


def receive_request(socket: zmq.Socket[bytes]) -> bytes:
    """A request of several frames is malformed, and gets one reply like any other."""
    # Asking the frame whether more follow is cheaper than asking the socket.
    frame = socket.recv(copy=False)
    if not frame.more:
        return frame.bytes
    socket.recv_multipart()
    return b""


def serve(socket: zmq.Socket[bytes]) -> None:
    """Answer requests until the socket's context is terminated."""
    session = Session()
    try:
        while True:
            socket.send(session.answer(receive_request(socket)))
    except zmq.ContextTerminated:
        pass
    finally:
        socket.close(linger=0)
        session.close()


def _make(call: Call, component: Component) -> bytes | bool:
    """Make the call, and give the state that it serialised, or else whether it changed anything."""
    match call.method:
        case "do_step":
            component.do_step(call.t, call.h)
        case "evaluate" | "initialise" | "begin":
            getattr(component, call.method)(call.t)
        case "handle_event" | "give_way":
            return bool(getattr(component, call.method)(call.t))
        case "save_state" | "restore_state" | "terminate":
            getattr(component, call.method)()
        case "set_parameter":
            component.set_parameter(call.name, call.value)
        case "serialise":
            return bytes(component.serialise())
        case "deserialise":
            component.deserialise(call.state)
    if component.deferred:
        component.wait()
    return False
