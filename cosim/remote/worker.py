"""The worker's side: one component, driven by requests."""

import math
import sys
from collections.abc import Callable
from contextlib import ExitStack
from itertools import pairwise
from time import perf_counter

import numpy as np
import zmq
from msgspec.structs import replace

from cosim.core.bridge_model import BridgeModel
from cosim.core.component import Component
from cosim.core.elsewhere import chain
from cosim.core.errors import CosimError, RunError, StepRejectedError
from cosim.core.interrupts import OrderlyEnd
from cosim.core.party import Party
from cosim.core.registry import Blueprint
from cosim.core.slopes import Pattern, Smooth
from cosim.remote import protocol
from cosim.remote.copies import loaded_digests
from cosim.remote.protocol import MAX_MESSAGE_BYTES, VERSION, Call, Description, Failure, Reply, Request
from cosim.remote.shelf import Shelf

_LEAVE_OUTPUTS_ALONE = frozenset(
    (
        "save_state",
        "restore_state",
        "set_parameter",
        "serialise",
        "deserialise",
        "terminate",
        "slopes",
        "prepare",
        "buffers",
    )
)


class Session:
    """One component's life in a worker, whatever carries the frames."""

    def __init__(
        self, admit: Callable[[Blueprint, bytes], Blueprint] | None = None, shelf: Shelf | None = None
    ) -> None:
        """`admit` gives what to build for a blueprint and an FMU's bytes, or refuses."""
        self._admit, self._closing = admit, ExitStack()
        self._shelf = shelf
        self._component: Component | None = None
        self._has_lazy_outputs, self._indicators = False, b""
        self._input_bytes: memoryview | None = None
        self._pattern: tuple[list[int] | None, list[int] | None, Pattern, bool] | None = None
        """The last that was asked for, and whether it has lazy outputs."""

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

    def look_ahead(self) -> None:
        """To be called once a reply has been sent."""
        if isinstance(self._component, Party):
            self._component.look_ahead()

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
        self._report(component, reply := Reply(VERSION))
        own_step = None if component.own_step is None else float(component.own_step)
        interface = replace(component.interface, parameters=tuple(component.interface.parameters))
        reply.description = Description(interface, bool(component.can_rollback), own_step, loaded_digests())
        reply.description.offers = ["do_steps", "prepare", "buffers"]
        if isinstance(component, Smooth) and component.can_rollback:
            reply.description.offers.append("slopes")
            reply.description.parts = component.parts()
        if isinstance(component, Party):
            reply.description.offers.append("order")
        return reply

    def _run(self, calls: list[Call]) -> Reply:
        started, component = perf_counter(), self._component
        if component is None:
            raise RunError("the worker holds no component yet")
        # All are checked before any is made.
        size = component.inputs.nbytes
        for call in calls:
            if call.method in ("do_steps", "slopes", "order") or len(call.inputs) != size:
                self._check(call, component)
        reply, lazy, input_bytes = Reply(VERSION), self._has_lazy_outputs, self._input_bytes
        for index, call in enumerate(calls):
            method = call.method
            try:
                if method == "do_steps":
                    rows = np.ndarray((call.count, size // 8), protocol.DOUBLE, call.inputs)
                    trail = chain(component, call.t, call.h, rows, lazy, call.save)
                    reply.trail = b"" if call.save else protocol.pack(trail)
                    continue
                if method == "order":
                    assert isinstance(component, Party)
                    component.order(call.state)
                    answer = component.answer.astype(protocol.DOUBLE, copy=False).data
                    shelved = self._shelf and self._shelf.put(answer)
                    reply.answer, reply.shelved = (None, answer.nbytes) if shelved else (answer, 0)
                    continue
                if input_bytes:
                    input_bytes[:] = call.inputs
                else:
                    protocol.unpack(call.inputs, component.inputs, "inputs")
                if method == "slopes":
                    reply.slopes = self._slopes(call, component)
                else:
                    _make(call, component, reply)
            except StepRejectedError as error:
                # The master goes on as if these had been saved, so a shorter step would start from the wrong state.
                if any(later.save or later.method == "save_state" for later in calls[index:]):
                    raise RunError(f"it rejected a step that it had taken before: {error.problem}") from error
                raise
            if lazy and method not in _LEAVE_OUTPUTS_ALONE:
                component.observe()
        self._report(component, reply, ordered=bool(calls) and calls[-1].method == "order")
        reply.seconds = perf_counter() - started
        return reply

    def _check(self, call: Call, component: Component) -> None:
        if call.method == "order":
            if not isinstance(component, Party):
                raise RunError("a request is malformed: this component takes no `order`")
            return
        if call.method == "do_steps":
            if not 0 < call.count <= MAX_MESSAGE_BYTES // (8 + component.outputs.nbytes + component.indicators.nbytes):
                raise RunError(f"a request is malformed: `count` can't be {call.count}")
            if len(call.inputs) != call.count * component.inputs.nbytes:
                protocol.rows_of(call.inputs, call.count, len(component.inputs), "inputs")
            return
        protocol.check_fit(call.inputs, component.inputs, "inputs")
        if call.method == "slopes" and (not self._pattern or self._pattern[:2] != (call.of, call.to)):
            if not isinstance(component, Smooth):
                raise RunError("a request is malformed: this component offers no `slopes`")
            for key, numbers, buffer in (("of", call.of, component.outputs), ("to", call.to, component.inputs)):
                if not numbers or any(a >= b for a, b in pairwise([-1, *numbers, len(buffer)])):
                    raise RunError(f"a request is malformed: `{key}` must be rising numbers below {len(buffer)}")

    def _slopes(self, call: Call, component: Component) -> bytes:
        if not self._pattern or self._pattern[:2] != (call.of, call.to):
            assert isinstance(component, Smooth)
            pattern = Pattern(component.parts(), call.to or (), call.of or ())
            lazy = any(component.interface.outputs[index].lazy for index in pattern.outputs)
            self._pattern = call.of, call.to, pattern, lazy
        slopes = self._pattern[2].measure(component, call.t, call.h, self._pattern[3])
        return b"" if slopes is None else protocol.pack(slopes)

    def _report(self, component: Component, reply: Reply, *, ordered: bool = False) -> None:
        """Orders give no outputs, and indicators only if they have changed."""
        indicators = protocol.pack(component.indicators)
        if not ordered:
            reply.outputs = protocol.pack(component.outputs)
        if not ordered or indicators != self._indicators:
            reply.indicators = self._indicators = indicators
        if component.next_event != math.inf:
            reply.next_event = float(component.next_event)
        reply.holds_messages = component.holds_messages
        if component.messages:
            self._move_messages(reply)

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


def serve(socket: zmq.Socket[bytes], shelf: Shelf | None = None) -> None:
    """Answer requests until the socket's context is terminated."""
    session = Session(shelf=shelf)
    try:
        while True:
            socket.send(session.answer(receive_request(socket)))
            session.look_ahead()
    except zmq.ContextTerminated:
        pass
    finally:
        socket.close(linger=0)
        session.close()


def _make(call: Call, component: Component, reply: Reply) -> None:
    reply.changed = False
    match call.method:
        case "do_step":
            component.do_step(call.t, call.h)
        case "save_state":
            component.save_state()
        case "restore_state" | "terminate":
            getattr(component, call.method)()
        case "evaluate" | "initialise" | "begin":
            getattr(component, call.method)(call.t)
        case "handle_event" | "give_way":
            reply.changed = bool(getattr(component, call.method)(call.t))
        case "set_parameter":
            component.set_parameter(call.name, call.value)
        case "prepare":
            component.prepare(call.coming or [])
        case "serialise":
            reply.state = bytes(component.serialise())
        case "deserialise":
            component.deserialise(call.state)
        case "buffers":
            values = protocol.rows_of(call.state, 1, len(component.outputs) + len(component.indicators), "state")[0]
            component.outputs[:], component.indicators[:] = np.split(values, [len(component.outputs)])
    if component.deferred:
        component.wait()
