"""Workers on this machine: started, watched and reaped by the master.

The master listens and each worker connects to it once, so a worker has no address for a stranger to call.
"""

import math
import os
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress

import zmq

from cosim.core.component import Component
from cosim.core.errors import RunError
from cosim.core.registry import Blueprint
from cosim.remote.channel import Channel
from cosim.remote.process import GRACE_SECONDS, Child, Invitation, reap
from cosim.remote.protocol import MAX_MESSAGE_BYTES, VERSION, Request, importable
from cosim.remote.proxy import Proxy
from cosim.remote.shelf import Shelf

_START_SECONDS = 60.0
"""How long Python may take to start in a worker that has a timeout."""
_LONGEST_IPC_PATH = 100
"""A socket's path has at most 107 bytes on Linux, and 103 on macOS."""


@contextmanager
def local_workers(
    blueprints: Mapping[str, Blueprint], timeouts: Mapping[str, float] | None = None
) -> Iterator[dict[str, Component]]:
    """Build each component in a process of its own, and give their proxies. No process outlives the block.

    A proxy's `process_id` is its worker's. What a worker prints goes to standard error.
    `timeouts` gives the seconds that any one call of a component may take, after which its worker is ended.
    """
    timeouts = timeouts or {}
    with ExitStack() as stack:
        context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        stack.callback(context.destroy, linger=0)
        workers: dict[str, _Worker] = {}
        stack.callback(reap, workers.values())
        proxies: dict[str, Component] = {}
        # Connections outlive their addresses, so even a master that is killed leaves no folder behind.
        with tempfile.TemporaryDirectory(prefix="cosim-") as folder:
            for number, name in enumerate(blueprints):
                workers[name] = _Worker(name, context, os.path.join(folder, str(number)))
            # Python's own start doesn't count against a component's timeout.
            for name in timeouts:
                workers[name].greet()
            for name, worker in workers.items():
                worker.channel.timeout = timeouts.get(name, math.inf)
                with worker.channel.naming():
                    worker.channel.send(Request(VERSION, build=importable(blueprints[name])))
            for name, worker in workers.items():
                with worker.channel.naming():
                    proxies[name] = Proxy(worker.channel, worker.process.pid, Shelf(worker.scratch))
        yield dict(proxies)
        for name, worker in workers.items():
            with worker.channel.naming():
                proxies[name].terminate()
        # Of one that is busy or lost, the run has had its error already.
        sound = [worker for worker in workers.values() if not (worker.channel.busy or worker.channel.lost)]
        for worker in workers.values():
            worker.lifeline.close()
        for worker in sound:
            with worker.channel.naming():
                worker.check_exit()


class _Worker(Child):
    def __init__(self, name: str, context: zmq.Context[zmq.Socket[bytes]], path: str) -> None:
        try:
            socket = context.socket(zmq.DEALER)
            socket.maxmsgsize = MAX_MESSAGE_BYTES
            super().__init__(_listen(socket, path))
        except (OSError, zmq.ZMQError) as error:
            raise RunError(f"the worker of '{name}' can't be started: {error}") from error
        self.channel = Channel(name, socket, self.fate, self.end)

    def greet(self) -> None:
        """Wait until it answers. That it holds no component yet is answer enough."""
        self.channel.timeout = _START_SECONDS
        self.channel.send(Request(VERSION))
        self.channel.receive()

    def check_exit(self) -> None:
        """A library can still crash or hang as the process that loaded it exits."""
        name, timeout = self.channel.name, self.channel.timeout
        remedy = "The run itself was complete."
        seconds = 2 * GRACE_SECONDS + (timeout if timeout < math.inf else 0.0)
        try:
            status = self.process.wait(seconds)
        except subprocess.TimeoutExpired:
            self.end()
            if timeout == math.inf:
                return
            raise RunError(f"the worker of '{name}' hung while unloading, and was ended", remedy=remedy) from None
        # Status 1 is its own last resort, which a busy machine can bring about.
        if status not in (0, 1):
            raise RunError(f"the worker of '{name}' {self.fate()} while unloading", remedy=remedy)


def _listen(socket: zmq.Socket[bytes], path: str) -> Invitation:
    if os.name == "posix" and zmq.has("ipc") and len(os.fsencode(path)) <= _LONGEST_IPC_PATH:
        # Some shared and mounted folders can't hold a socket, and ZeroMQ takes names in UTF-8 only.
        with suppress(zmq.ZMQError, UnicodeEncodeError):
            socket.bind(f"ipc://{path}")
            return Invitation(f"ipc://{path}")
    # Any user can reach a loopback port, but CURVE's handshake needs the key that only the worker is told.
    public, socket.curve_secretkey = zmq.curve_keypair()
    socket.curve_server = True
    socket.bind("tcp://127.0.0.1:*")
    return Invitation(socket.get_string(zmq.LAST_ENDPOINT), public.decode())
