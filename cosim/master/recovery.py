"""What happens when no step can be taken: a component gives way, or the run fails with the time named."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

from cosim.core.errors import RunError
from cosim.core.time import Ticks, to_seconds
from cosim.master.instant import Instant
from cosim.master.loops.loop import Loop, LoopError

_MOST_RECOVERIES = 20
"""How often components may give way at one instant without a step coming of it."""


class Recovery:
    def __init__(self, loops: Sequence[Loop], instant: Instant) -> None:
        self._loops, self._instant = loops, instant
        self._tries: Counter[Ticks] = Counter()

    def give_way(self, now: Ticks, failure: LoopError) -> None:
        """Go back to the accepted state, and let a component of the loop change its mode. If none does, fail."""
        self._tries, t = Counter({now: self._tries[now] + 1}), to_seconds(now)
        if self._tries[now] > _MOST_RECOVERIES:
            raise failure
        for loop in self._loops:
            loop.gather()
            loop.sweep.undo()
            loop.guess[:] = loop.iteration.latest
            loop.sweep.call("evaluate", t)
        if not self._instant.ask_all(t, "give_way", failure.loop.sweep.nodes):
            raise failure
        self._instant.settle(t)
        self._instant.fire_events(t)


class Clock(Protocol):
    now: Ticks


@contextmanager
def dated_errors(clock: Clock) -> Iterator[None]:
    try:
        yield
    except RunError as error:
        if not error.where.startswith("at t = "):  # A subsystem knows the time better.
            error.where = ", ".join(filter(None, [f"at t = {to_seconds(clock.now):.9g} s", error.where]))
        if isinstance(error, LoopError):
            raise error.plain() from None
        raise
