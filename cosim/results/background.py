"""Writing blocks of rows from a thread, while the run fills the next."""

from collections.abc import Callable
from queue import SimpleQueue
from threading import Event, Thread

import numpy as np

from cosim.core.variables import Array

_MOST_VALUES = 2**21
"""Waiting to be written. Beyond them the run waits for the disk: no row is dropped, and memory is bounded."""


class Background:
    """Lends blocks of one shape, and has them written in turn. A failure is raised once, by a later call.

    Ctrl-C may strike anywhere, so the threads share nothing but two queues, whose calls are all or nothing.
    """

    def __init__(self, write: Callable[[Array], None], shape: tuple[int, int]) -> None:
        self._write, self._shape = write, shape
        self._unmade = max(_MOST_VALUES // (shape[0] * shape[1]), 2)
        self._waiting: SimpleQueue[tuple[Array, int] | Event | None] = SimpleQueue()
        self._free: SimpleQueue[Array] = SimpleQueue()
        self._failures: list[Exception] = []
        Thread(target=self._work, name="results", daemon=True).start()

    def block(self) -> Array:
        self._check()
        if self._unmade and self._free.empty():
            self._unmade -= 1
            return np.empty(self._shape)
        return self._free.get()

    def write(self, block: Array, count: int) -> None:
        """Its first `count` rows. The block is no longer the caller's."""
        self._waiting.put((block, count))

    def wait(self) -> None:
        self._waiting.put(reached := Event())
        reached.wait()
        self._check()

    def close(self) -> None:
        try:
            self.wait()
        finally:
            self._waiting.put(None)

    def _check(self) -> None:
        if self._failures:
            raise self._failures.pop()

    def _work(self) -> None:
        failed = False
        while (item := self._waiting.get()) is not None:
            if isinstance(item, Event):
                item.set()
                continue
            block, count = item
            try:
                # Rows after a lost block would hide the gap.
                if not failed:
                    self._write(block[:count])
            except Exception as error:
                failed = True
                self._failures.append(error)
            self._free.put(block)
