"""The threads among which a run's compiled code shares its large jobs."""

import ctypes
import os
import sys
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from cosim.core.errors import InputError
from cosim.core.native import library

MOST_THREADS = 256
_MOST_BY_DEFAULT = 8
"""The parts of a step that one thread does leave little for more to gain."""


class Team:
    """Whoever hands `address` to C keeps the team. Its threads end when no one does."""

    def __init__(self, threads: int | None, *, alone: bool) -> None:
        """Unless `threads` or COSIM_THREADS says how many, a run that is `alone` takes the cores, and another one."""
        self.asked = threads or _asked_threads()
        size = self.asked or (_usual_threads() if alone else 1)
        self.size, self.address = 1, 0
        if size > 1 and (code := library(Path(__file__).with_name("team.c"))):
            code.team_open.argtypes, code.team_open.restype = [ctypes.c_int64], ctypes.c_void_p
            self.size, self.address = size, code.team_open(size) or 0
            weakref.finalize(self, _close, code, self.address, os.getpid())


def _close(code: ctypes.CDLL, address: int, owner: int) -> None:
    # A fork has none of the threads, and may have their lock in any state.
    if address and os.getpid() == owner:
        code.team_close(ctypes.c_void_p(address))


_team: ContextVar[Team] = ContextVar("team")


def current_team() -> Team:
    """For a component that is being built. Outside a run, as in a worker, COSIM_THREADS alone asks for threads."""
    return _team.get(None) or Team(None, alone=False)


@contextmanager
def building_for(team: Team) -> Iterator[None]:
    token = _team.set(team)
    try:
        yield
    finally:
        _team.reset(token)


def _asked_threads() -> int | None:
    """What the environment asks for."""
    if not (text := os.environ.get("COSIM_THREADS", "").strip()):
        return None
    if not (text.isdecimal() and 1 <= int(text) <= MOST_THREADS):
        raise InputError(f"COSIM_THREADS can't be '{text}'", remedy=f"Give a whole number from 1 to {MOST_THREADS}.")
    return int(text)


def _usual_threads() -> int:
    """One where the run is likely to be one of many: in a pool's process, or off the main thread, as under Dask."""
    pools = sys.modules.get("multiprocessing")
    if (pools and pools.parent_process()) or threading.current_thread() is not threading.main_thread():
        return 1
    return min(core_count(), _MOST_BY_DEFAULT)


def core_count() -> int:
    """Those that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
