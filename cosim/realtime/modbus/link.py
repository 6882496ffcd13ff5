"""What the stepping thread shares with the thread that serves the network, so that a step never waits for it."""

import logging
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Mapping, Sequence

from cosim.core.delivery import Delivery
from cosim.realtime.counts import Count
from cosim.realtime.modbus.registers import Cell, Register

# The bridge reports each kind of trouble once; pymodbus would print every retry.
logging.getLogger("pymodbus").addHandler(logging.NullHandler())


class Link(ABC):
    def __init__(self, sent: Sequence[Register], received: Sequence[Register]) -> None:
        self.troubles: deque[tuple[Count, str]] = deque(maxlen=1000)
        self._sent, self._received = sent, received
        self._offered: Sequence[float] | None = None
        self._news: dict[int, float] = {}
        self._lock = threading.Lock()

    def offer(self, values: Sequence[float]) -> None:
        """Make these the values that the peer gets."""
        self._offered = values

    def take(self) -> dict[int, float]:
        """The latest values since the last call, by their place among those received."""
        with self._lock:
            news, self._news = self._news, {}
        return news

    @abstractmethod
    def deliver(self, values: Sequence[float]) -> Delivery:
        """Offer the safe values, and wait until the peer has them or `wait` is over. Nothing is exchanged after it."""

    @abstractmethod
    def close(self) -> None:
        """Stop. Unless `deliver` has come before, the peer gets its chance at the last values offered."""

    def _pass_on(self, memory: Mapping[Cell, int]) -> None:
        news = {index: each.decode(memory) for index, each in enumerate(self._received) if each.cells[0] in memory}
        with self._lock:
            self._news.update(news)
