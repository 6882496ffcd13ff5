"""Where the time of a run's requests to its workers goes."""

import math
from dataclasses import dataclass

_AT_HAND = 2e-5
"""A reply that is read within this many seconds had arrived before the master looked for it."""


@dataclass
class Chain:
    """The longest chain of a run's round trips in which each request left after the reply before it had come."""

    length: int = 0


class Ledger:
    """Of one worker, in seconds of the clock."""

    def __init__(self) -> None:
        self.chain = Chain()
        """Shared by all of a run."""
        self._usual_link = math.inf
        self.restart()

    def restart(self) -> None:
        self.requests = self.chain.length = 0
        self.computing: float | None = None
        """None if the worker doesn't say. Then it is part of `link`."""
        self.link = 0.0

    def add(self, place: int, elapsed: float, waited: float, computing: float | None) -> None:
        """A reply at this place in the chain was read `elapsed` after its request, and was `waited` for that long."""
        self.requests += 1
        if place > self.chain.length:
            self.chain.length = place
        if computing is not None:
            self.computing = (self.computing or 0.0) + computing
            elapsed = elapsed - computing if elapsed > computing else 0.0
        # A reply that lay waiting came at an unknown time, so it counts no more than the last that was seen to come.
        if waited > _AT_HAND or elapsed < self._usual_link:
            self._usual_link = elapsed
        self.link += self._usual_link
