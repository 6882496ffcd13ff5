"""Workers without processes: the real proxies, messages and sessions, over a socket that is only a call."""

from contextlib import ExitStack, contextmanager

import pytest

from cosim.remote import local, protocol
from cosim.remote.channel import Channel
from cosim.remote.protocol import VERSION, Reply, Request
from cosim.remote.proxy import Proxy
from cosim.remote.worker import Session


class _Socket:
    closed = False

    def __init__(self, session, plain, requests):
        self._session, self._plain, self._requests, self._replies = session, plain, requests, []

    def send(self, frame):
        self._requests.append(protocol.decode(frame, Request))
        reply = protocol.decode(self._session.answer(frame), Reply)
        if self._plain:
            reply.seconds = None
            if reply.description:
                reply.description.offers, reply.description.parts = [], []
        self._replies.append(protocol.encode(reply))

    def recv(self):
        return self._replies.pop(0)

    def poll(self, timeout):
        return len(self._replies)


@contextmanager
def in_sessions(plain=()):
    """Whatever is placed in a process runs here. Gives each one's requests. Those in `plain` offer nothing new."""
    requests = {}

    @contextmanager
    def workers(blueprints, timeouts=None):
        with ExitStack() as stack:
            proxies = {}
            for name, blueprint in blueprints.items():
                stack.callback((session := Session()).close)
                socket = _Socket(session, plain == "all" or name in plain, requests.setdefault(name, []))
                channel = Channel(name, socket, lambda: None, lambda: None)
                channel.send(Request(VERSION, build=blueprint))
                proxies[name] = Proxy(channel, 0)
            yield proxies

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(local, "local_workers", workers)
        yield requests


def distance(result, other):
    """The largest difference in any signal, as a share of one plus its size."""
    return max((abs(result[name] - other[name]) / (1 + abs(other[name]))).max() for name in other.names)
