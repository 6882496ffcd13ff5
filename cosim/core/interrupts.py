"""Ctrl-C, SIGTERM and SIGHUP in a process that must leave hardware safe before it ends."""

import math
import signal
import threading
from time import monotonic
from typing import Any, Self

HOLD_SECONDS = 5.0
_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class OrderlyEnd:
    """In its block each of these signals raises `KeyboardInterrupt`, but none does just after the end has begun.

    They often come in pairs, from a closing terminal or an impatient hand. After the block a signal has its usual
    effect, so one that would have killed the process still does. One that the program handles or ignores is left to it.
    """

    def __init__(self) -> None:
        self.usual: dict[int, Any] = {}
        self.ending = False
        self._held_until = -math.inf
        self._caught: list[int] = []

    def __enter__(self) -> Self:
        for number in _SIGNALS if threading.current_thread() is threading.main_thread() else ():
            if (usual := signal.getsignal(number)) in (signal.SIG_DFL, signal.default_int_handler):
                self.usual[number] = usual
                signal.signal(number, self)
        return self

    def __call__(self, number: int, frame: object) -> None:
        self._caught.append(number)
        if monotonic() >= self._held_until:
            self.begin()
            raise KeyboardInterrupt

    def __exit__(self, kind: object, *_: object) -> None:
        for number, usual in self.usual.items():
            signal.signal(number, usual)
        for number in self._caught:
            if kind is None or self.usual[number] is signal.SIG_DFL:
                signal.raise_signal(number)

    def begin(self) -> None:
        self.ending, self._held_until = True, monotonic() + HOLD_SECONDS


def begin_the_end() -> None:
    """Hold the signals back, if an `OrderlyEnd` is in force."""
    if (end := _in_force()) and not end.ending:
        end.begin()


def interrupt_unless_ending() -> None:
    """From another thread, wake the main one out of whatever it waits for, if an `OrderlyEnd` is in force."""
    if (end := _in_force()) and not end.ending and hasattr(signal, "pthread_kill"):
        signal.pthread_kill(threading.main_thread().ident or 0, max(end.usual))


def raises_interrupt(number: int) -> bool:
    """Whether the signal still has Python's handler for Ctrl-C, or an `OrderlyEnd` in its place."""
    handler = signal.getsignal(number)
    return handler is signal.default_int_handler or isinstance(handler, OrderlyEnd)


def _in_force() -> OrderlyEnd | None:
    return next((each for each in map(signal.getsignal, _SIGNALS) if isinstance(each, OrderlyEnd)), None)
