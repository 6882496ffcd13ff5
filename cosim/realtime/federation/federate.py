"""A HELICS value federate, as the run sees its process.

HELICS's calls can block for good when the broker is absent or dies, even in a disconnect, and whatever
time-outs it is given. A process can be ended, so every wait here has a limit.
"""

import queue
import subprocess
import sys
import threading
from contextlib import suppress

from cosim.core.errors import RunError
from cosim.realtime.federation.messages import FAREWELL_SECONDS, Advance, Answer, Flush, Membership, read, write

_LOAD_SECONDS = 60.0


class Federate:
    """Its calls raise `RunError` if HELICS fails, or doesn't answer within `wait` seconds."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            # -P keeps a user's own helics.py in the working folder from standing in for the library.
            [sys.executable, "-P", "-m", "cosim.realtime.federation"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # Out of the terminal's reach, on POSIX and on Windows: after Ctrl-C it must publish the safe values.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdin
        self._orders = self._process.stdin
        self._answers: queue.SimpleQueue[Answer] = queue.SimpleQueue()
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def join(self, membership: Membership, wait: float) -> list[int]:
        """Enter the executing mode, and give the indices of the subscriptions that no one publishes."""
        self._tell(membership)
        self._answer(_LOAD_SECONDS, "the HELICS library did not load")
        self._answer(wait, "no broker answered")
        return self._answer(wait, "the other federates did not join").unmatched

    def advance(self, t: float, values: list[float], wait: float) -> list[float | None]:
        """Request a time, and publish at it. Gives the subscriptions' values, with None where there is no news."""
        self._tell(Advance(t, values))
        return self._answer(wait, f"the time {t:g} s was not granted").news

    def flush(self, wait: float) -> None:
        """Return once the broker has passed on all that was published."""
        self._tell(Flush())
        # An exchange that Ctrl-C cut short has left an answer behind.
        while not self._answer(wait, "the broker did not pass them on").flushed:
            pass

    def close(self) -> None:
        """Leave the federation."""
        with suppress(OSError):
            self._orders.close()
        try:
            self._process.wait(2 * FAREWELL_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._listener.join()

    def _tell(self, order: Membership | Advance | Flush) -> None:
        # If the process is gone, the next answer says so.
        with suppress(OSError, ValueError):
            write(self._orders, order)

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as pipe:
            for answer in read(pipe):
                assert isinstance(answer, Answer)
                self._answers.put(answer)
        self._answers.put(Answer(failure="the federate's process ended"))

    def _answer(self, wait: float, silence: str) -> Answer:
        try:
            answer = self._answers.get(timeout=wait)
        except queue.Empty:
            self._process.kill()
            raise RunError(f"{silence} within {wait:g} s") from None
        if answer.failure:
            raise RunError(answer.failure)
        return answer
