"""The threads among which a run's compiled code shares its large jobs."""

import ctypes
import os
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

    def __init__(self, size: int) -> None:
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
    return _team.get(None) or Team(asked_threads() or 1)


@contextmanager
def building_for(team: Team) -> Iterator[None]:
    token = _team.set(team)
    try:
        yield
    finally:
        _team.reset(token)


def asked_threads() -> int | None:
    """What the environment asks for."""
    if not (text := os.environ.get("COSIM_THREADS", "").strip()):
        return None
    if not (text.isdecimal() and 1 <= int(text) <= MOST_THREADS):
        raise InputError(f"COSIM_THREADS can't be '{text}'", remedy=f"Give a whole number from 1 to {MOST_THREADS}.")
    return int(text)


def usual_threads() -> int:
    """For a run that has the machine to itself."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_BY_DEFAULT)
