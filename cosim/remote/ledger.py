"""Where the time of a run's requests goes."""

from dataclasses import dataclass

_AT_HAND = 2e-5
"""A reply that is read within this many seconds had arrived before the master looked for it."""


@dataclass
class Chain:
    """The longest chain of a run's round trips in which each request left after the reply before it had come."""

    length: int = 0


@dataclass
class Ledger:
    """Of one worker, in seconds of the clock."""

    requests: int = 0
    computing: float | None = None
    """None if the worker doesn't say. Then it is part of `link`."""
    link: float = 0.0
    _usual: float = float("inf")

    def add(self, elapsed: float, waited: float, computing: float | None) -> None:
        """A reply was read `elapsed` after its request left, and the master had `waited` that long for it."""
        self.requests += 1
        if computing is not None:
            self.computing = (self.computing or 0.0) + computing
            elapsed = max(elapsed - computing, 0.0)
        # A reply that lay waiting came at an unknown time, so it gets the last that was seen to come.
        if waited > _AT_HAND:
            self._usual = elapsed
        self.link += min(elapsed, self._usual)
