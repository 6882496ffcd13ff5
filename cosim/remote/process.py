"""The process of one component, as the master or standing worker that started it sees it."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Collection
from contextlib import suppress

import msgspec

from cosim.core import last_words
from cosim.core.team import current_team
from cosim.master.native import runtime
from cosim.remote.guest import Booking

GRACE_SECONDS = 1.0
"""How long a worker has to end by itself once its standard input closes."""
_ONE_THREAD = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_STDERR = 2


class Invitation(msgspec.Struct):
    """The one line on a worker's standard input, which other users can't read as they can its arguments."""

    address: str = ""
    server_key: str = ""
    scratch: bytes = b""
    """The worker's temporary folder. Whichever of the two ends last removes it."""
    booking: Booking | None = None
    """Listen, in place of connecting to `address`, and write the port to standard output."""


class Child:
    """It lives as long as its `lifeline` is open."""

    def __init__(self, invitation: Invitation) -> None:
        runtime()  # if there is none, this process says so, and not each of its workers
        # A process that crashes can't remove what it unpacked.
        self.scratch = tempfile.mkdtemp(prefix="cosim-worker-")
        invitation.scratch = os.fsencode(self.scratch)
        search_path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
        threads = {"COSIM_THREADS": str(asked)} if (asked := current_team().asked) else {}
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-u", "-m", "cosim.remote"],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE if invitation.booking else _STDERR,
                env=os.environ | dict.fromkeys(_ONE_THREAD, "1") | threads | {"PYTHONPATH": search_path},
                # Out of the terminal's reach, on POSIX and on Windows: Ctrl-C is for its parent.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except OSError:
            os.rmdir(self.scratch)
            raise
        assert self.process.stdin is not None
        self.lifeline = self.process.stdin
        # If it is gone already, `fate` says so.
        with suppress(OSError):
            self.lifeline.write(msgspec.json.encode(invitation) + b"\n")

    def end(self) -> None:
        """Stop it by force, with the programs that it started."""
        # Until the process is reaped, its id can't be anybody else's.
        if sys.platform != "win32" and self.process.returncode is None:
            with suppress(OSError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.kill()
        self.process.wait()

    def remove(self) -> None:
        self.lifeline.close()
        self.end()
        shutil.rmtree(self.scratch, ignore_errors=True)

    def fate(self) -> str | None:
        """What became of it, or None while it lives."""
        status = self.process.poll()
        if status is None:
            return None
        end = (
            f"was killed by signal {-status} ({signal.strsignal(-status)})"
            if status < 0
            else f"ended with status {status}"
        )
        if said := last_words.left_in(self.scratch):
            end += f', having said "{said}",'
        return f"(process {self.process.pid}) {end}"


def reap(children: Collection[Child]) -> None:
    """Give them a moment to end by themselves, and then remove them, even if that wait is interrupted."""
    try:
        for child in children:
            child.lifeline.close()
        deadline = time.monotonic() + 2 * GRACE_SECONDS
        for child in children:
            with suppress(subprocess.TimeoutExpired):
                child.process.wait(max(0.0, deadline - time.monotonic()))
    finally:
        for child in children:
            child.remove()
