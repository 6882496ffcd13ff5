"""The master's end of the socket to one worker."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter

import zmq

from cosim.core.errors import CosimError, RunError
from cosim.core.ledger import Ledger
from cosim.remote import protocol
from cosim.remote.protocol import Reply, Request

_CHECK_EVERY_MS = 100
STALL_SECONDS = 5.0
"""A wait this long is reported, and again each time it has doubled."""


class WorkerLostError(RunError):
    """A worker died, or can't be reached any more."""

    def __init__(self, problem: str, *, where: str = "", remedy: str = "", local: bool = False) -> None:
        super().__init__(problem, where=where, remedy=remedy)
        self.local = local
        """True if the master started it, and so could start it again."""


class Channel:
    """Sends a request and receives its reply. It waits for a slow worker, but not for one that is gone or overdue."""

    def __init__(
        self,
        name: str,
        socket: zmq.Socket[bytes],
        fate: Callable[[], str | None],
        end: Callable[[], None],
        address: str = "",
    ) -> None:
        """`fate` says what became of the worker, or None while it lives. `end` stops it by force.

        `address` is that of a standing worker.
        """
        self.name = name
        self.busy = False
        """A request has had no reply yet."""
        self.timeout = math.inf
        """The seconds that a request may take, for each step that it asks for."""
        self.fellows: list[Channel] = []
        """The run's channels. The loss of any ends the wait for this one."""
        self.ledger = Ledger()
        self._place = 0
        """That of the request in the chain."""
        self._address = address
        self._whose = f"'{name}' at {address}" if address else f"'{name}'"
        self._title = f"the worker of {self._whose}"
        self._report_after = STALL_SECONDS
        self._socket = socket
        self._end = end
        self._request = Request(protocol.VERSION)
        self._sent = 0.0
        self._fate = fate
        socket.rcvtimeo = socket.sndtimeo = _CHECK_EVERY_MS

    def send(self, request: Request) -> None:
        frame = protocol.encode(request)
        self.busy, self._request, self._sent = True, request, perf_counter()
        self._report_after, self._place = STALL_SECONDS, self.ledger.chain.length + 1
        while True:
            try:
                self._socket.send(frame)
                return
            except zmq.Again:
                self._check_alive()

    def receive(self) -> Reply:
        started = perf_counter()
        while True:
            try:
                frame = self._socket.recv()
            except zmq.Again:
                self._check_alive()
            else:
                break
        self.busy, now = False, perf_counter()
        reply = protocol.decode(frame, Reply)
        self.ledger.add(self._place, now - self._sent, now - started, reply.seconds)
        return reply

    def wait_alone(self, seconds: float) -> None:
        """Return when a reply can be received. Only this worker's loss ends the wait early, and it is left alive."""
        for _ in range(max(math.ceil(1000 * seconds / _CHECK_EVERY_MS), 1)):
            if not self._socket.closed and self._socket.poll(_CHECK_EVERY_MS):
                return
            self._check_not_lost()
        raise RunError(f"{self._title} gave no answer in time")

    def check_in_turn(self) -> None:
        """Replies have no numbers, so after one too many each would be taken for that of a later request."""
        if not (self.busy or self._socket.closed) and self._socket.poll(0):
            raise RunError(
                f"{self._title} sent more replies than it got requests",
                remedy="Its results can't be trusted. Have it answer each request exactly once.",
            )

    @property
    def lost(self) -> bool:
        return self._socket.closed or self._fate() is not None

    @contextmanager
    def naming(self) -> Iterator[None]:
        """Name the component in an error that doesn't. The master does so itself for the calls that it makes."""
        try:
            yield
        except WorkerLostError:
            raise
        except CosimError as error:
            error.where = error.where or f"component {self._whose}"
            raise

    def _check_alive(self) -> None:
        self._check_not_lost()
        for fellow in self.fellows:
            if fellow is not self and not fellow._socket.closed:
                fellow._check_not_lost(where=f"component '{fellow.name}'")
        waited = perf_counter() - self._sent
        allowed = self.timeout * max((call.count for call in self._request.calls), default=1)
        if waited > allowed:
            self._end()
            raise RunError(
                f"{self._title} gave no answer for {allowed:g} s {self._task()}, and was ended",
                remedy="If the component is only slow, raise its timeout.",
            ) from None
        if waited > self._report_after:
            self._report_after = 2 * waited
            message = "Waiting for %s, which is alive and has spent %.0f s %s."
            logging.getLogger("cosim.remote").warning(message, self._title, waited, self._task())

    def _check_not_lost(self, where: str = "") -> None:
        if (fate := self._fate()) is not None:
            raise WorkerLostError(
                f"{self._title} {fate} {self._task() if self.busy else 'between two calls'}",
                remedy=self._remedy(),
                where=where,
                local=not self._address,
            ) from None

    def _remedy(self) -> str:
        if not self._address:
            return "Look for the cause in what it printed, or run the component alone."
        if self._request.hello:
            return "Check that a worker listens there, and that each side has the other's public key."
        return "Look for the cause in what the worker printed, and check the link to it."

    def _task(self) -> str:
        if not self._request.calls:
            return "while starting" if self._request.build is None else "while loading"
        methods = ("do_step" if call.method in ("do_steps", "slopes") else call.method for call in self._request.calls)
        return "in " + " or ".join(dict.fromkeys(methods))
