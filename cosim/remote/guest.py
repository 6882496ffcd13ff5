"""The process that a standing worker starts for one component. The master talks to it directly."""

import os
import random
from collections.abc import Callable
from contextlib import suppress

import msgspec
import zmq

from cosim.remote.address import Address
from cosim.remote.keys import guard
from cosim.remote.policy import Policy
from cosim.remote.protocol import MAX_MESSAGE_BYTES
from cosim.remote.worker import Session, receive_request


class Booking(msgspec.Struct, frozen=True):
    """Where the process listens, whom it answers, and what it may build."""

    host: str
    ports: tuple[int, int] | None
    ticket: str
    policy: Policy
    secret: str = ""
    master_key: str = ""


def host(context: zmq.Context[zmq.Socket[bytes]], booking: Booking, listening: Callable[[], None]) -> None:
    """Listen, tell the worker the port, and answer the ticket's holder until the context is terminated."""
    socket = context.socket(zmq.ROUTER)
    session, ticket = Session(booking.policy.admit), booking.ticket.encode()
    try:
        socket.maxmsgsize = MAX_MESSAGE_BYTES
        # The limit on replies stays high: a ROUTER drops what it believes its peer has no room for.
        socket.rcvhwm = 4
        if booking.secret:
            guard(socket, booking.secret, [booking.master_key])
        with suppress(OSError):
            os.write(1, b"%d\n" % _bind(socket, booking))
        os.dup2(2, 1)
        listening()
        while True:
            sender, frame = socket.recv(), receive_request(socket)
            if sender == ticket:
                reply = session.answer(frame)
                socket.send(ticket, zmq.SNDMORE)
                socket.send(reply)
                session.look_ahead()
    except zmq.ContextTerminated:
        pass
    finally:
        socket.close(linger=0)
        session.close()


def _bind(socket: zmq.Socket[bytes], booking: Booking) -> int:
    """The port, or 0 if none is free."""
    first, last = booking.ports or (0, 0)
    socket.ipv6 = Address(booking.host, 0).ipv6
    # In random order, since the processes of one run start together.
    for port in random.sample(range(first, last + 1), last + 1 - first):
        try:
            socket.bind(str(Address(booking.host, port)))
        except zmq.ZMQError:
            continue
        return Address.parse(socket.get_string(zmq.LAST_ENDPOINT)).port
    return 0
