"""One component's process. It lives as long as its master or standing worker holds its standard input open."""

import atexit
import os
import shutil
import tempfile
import threading
from typing import BinaryIO

import msgspec
import zmq

from cosim.core import last_words
from cosim.core.interrupts import interrupt_unless_ending
from cosim.remote.guest import host
from cosim.remote.process import GRACE_SECONDS, Invitation
from cosim.remote.protocol import MAX_MESSAGE_BYTES
from cosim.remote.shelf import Shelf
from cosim.remote.worker import serve


def _main() -> None:
    lifeline = _take_standard_input()
    line = lifeline.readline()
    if not line:
        return
    invitation = msgspec.json.decode(line, type=Invitation)
    if scratch := os.fsdecode(invitation.scratch):
        tempfile.tempdir = scratch
        last_words.keep_in(scratch)
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
    watcher = threading.Thread(target=_end_with_master, args=(lifeline, context, scratch), daemon=True)
    if invitation.booking:
        host(context, invitation.booking, watcher.start)
        return
    socket = context.socket(zmq.DEALER)
    socket.maxmsgsize = MAX_MESSAGE_BYTES
    # Whoever takes over the address later is not the master.
    socket.reconnect_ivl, socket.linger = -1, 0
    if invitation.server_key:
        socket.curve_publickey, socket.curve_secretkey = zmq.curve_keypair()
        socket.curve_serverkey = invitation.server_key.encode()
    socket.connect(invitation.address)
    watcher.start()
    serve(socket, Shelf(scratch) if scratch else None)


def _take_standard_input() -> BinaryIO:
    """The master's pipe, moved to where a component that reads its input doesn't find it."""
    lifeline = os.fdopen(os.dup(0), "rb", buffering=0)
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return lifeline


def _end_with_master(lifeline: BinaryIO, context: zmq.Context[zmq.Socket[bytes]], scratch: str) -> None:
    lifeline.read()
    # A component in the middle of a long step never gets back to the socket.
    last_resort = threading.Timer(GRACE_SECONDS, _give_up, [scratch])
    last_resort.daemon = True
    last_resort.start()
    # A bridge that waits for its peer has yet to send its safe values.
    nudge = threading.Timer(GRACE_SECONDS / 2, interrupt_unless_ending)
    nudge.daemon = True
    nudge.start()
    context.term()


def _give_up(scratch: str) -> None:
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)


if __name__ == "__main__":
    _main()
