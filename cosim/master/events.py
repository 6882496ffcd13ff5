"""Finding the instant of a state event."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from cosim.core.errors import RunError
from cosim.core.time import Ticks, to_ticks
from cosim.core.variables import Array
from cosim.master.wiring import Node

RESOLUTION: Ticks = to_ticks(1e-9)
REBOUND: Ticks = 32 * RESOLUTION
"""An indicator that its own event turns round is back across zero within this time."""
_CHATTER_EVENTS = 50
_ZENO_CROSSINGS = 6
"""So many of one indicator within a thousandth of a step are taken to go on for ever."""
_CHATTER_SPAN: Ticks = to_ticks(1e-5)


def chatter(names: Sequence[str]) -> RunError:
    return RunError(
        f"the events of {', '.join(map(repr, names))} chatter: they keep firing while time stands still",
        remedy="An event must make its own condition false: give it a dead band, a delay, or a mode in which it rests.",
    )


class Indicators:
    """Watches all components' event indicators for a change of sign."""

    def __init__(self, nodes: Sequence[Node], step: Ticks) -> None:
        watched = [node for node in nodes if len(node.component.indicators)]
        self._buffers = [node.component.indicators for node in watched]
        self._owners = [node.name for node in watched for _ in node.component.indicators]
        self._accepted, self._latest = np.zeros((2, len(self._owners)))
        shares = np.split(self._accepted, np.cumsum([len(buffer) for buffer in self._buffers]))
        self._shares = dict(zip(watched, shares, strict=False))
        self._signs = (self._accepted > 0).tobytes()
        self._recent: deque[tuple[Ticks, str]] = deque(maxlen=_CHATTER_EVENTS)
        self._crossings: defaultdict[int, deque[Ticks]] = defaultdict(lambda: deque(maxlen=_ZENO_CROSSINGS))
        self._zeno_span = step // 1000
        self._bracket = self._accepted, self._accepted
        self.last_crossing: Ticks = -1

    def accepted_of(self, node: Node) -> Array:
        """Its indicators at the start of the step. Whoever updates them keeps their signs."""
        return self._shares.get(node, self._accepted[:0])

    def crossed(self) -> bool:
        if not self._buffers:
            return False
        self._latest = np.concatenate(self._buffers)
        return (self._latest > 0).tobytes() != self._signs

    def accept(self) -> None:
        """Take the values that `crossed` last read as the start of the next step."""
        if self._buffers:
            self._accepted[:] = self._latest
            self._signs = (self._latest > 0).tobytes()

    def save(self) -> tuple[Any, ...]:
        return self.last_crossing, self._bracket

    def load(self, last_crossing: Ticks, bracket: tuple[Array, Array]) -> None:
        self.crossed()
        self.accept()
        self._recent.clear()
        self._crossings.clear()
        if len(bracket[0]) == len(self._accepted):
            self.last_crossing, self._bracket = last_crossing, bracket

    def first_crossing(self, start: Ticks, end: Ticks, step_to: Callable[[Ticks], None]) -> Ticks | None:
        """The time of the first state event in the trial step, if it has one. The components are left just past it."""
        if not self.crossed() and self.last_crossing == start and end > start + REBOUND and self._may_rebound():
            # An indicator that returns at once after its event may cross again within the step.
            step_to(start + REBOUND)
            if self.crossed():
                end = start + REBOUND
            else:
                step_to(end)
                self.crossed()
                return None
        return self._locate(start, end, step_to) if (self._latest > 0).tobytes() != self._signs else None

    def _may_rebound(self) -> bool:
        """Whether an indicator still stands where its crossing left it, as a ball's height does at an impact."""
        before, after = self._bracket
        just_past = ((self._accepted > 0) == (after > 0)) & (np.abs(self._accepted) <= np.abs(after))
        return bool((just_past & ((before > 0) != (after > 0))).any())

    def _locate(self, start: Ticks, end: Ticks, step_to: Callable[[Ticks], None]) -> Ticks:
        before, after = self._accepted.copy(), self._latest
        early, late, stands_at = start, end, end
        slow = 0
        while late - early > RESOLUTION:
            width = late - early
            # Aim a little across the root, so that the far end of the bracket closes in too.
            overshoot = RESOLUTION // 3 * (1 if stands_at == early else -1)
            aim = early + (width // 2 if slow >= 3 else round(_first_root(before, after) * width) + overshoot)
            stands_at = min(max(aim, early + RESOLUTION // 3), late - RESOLUTION // 3)
            step_to(stands_at)
            if self.crossed():
                late, after = stands_at, self._latest
            else:
                early, before = stands_at, self._latest
            slow = slow + 1 if late - early > width // 2 + 1 else 0
        if stands_at != late:
            step_to(late)
            self.crossed()
        self._bracket, self.last_crossing = (before, after), late
        self._note(late, int(np.argmax((before > 0) != (after > 0))))
        return late

    def _note(self, time: Ticks, index: int) -> None:
        crossings = self._crossings[index]
        crossings.append(time)
        if len(crossings) == _ZENO_CROSSINGS and time - crossings[0] < self._zeno_span:
            raise chatter([self._owners[index]])
        self._recent.append((time, self._owners[index]))
        if len(self._recent) == _CHATTER_EVENTS and time - self._recent[0][0] < _CHATTER_SPAN:
            raise chatter(list(Counter(name for _, name in self._recent)))


def _first_root(before: Array, after: Array) -> float:
    """By the secant, as a fraction of the bracket."""
    crossing = (before > 0) != (after > 0)
    fraction = float(np.min(before[crossing] / (before[crossing] - after[crossing])))
    return fraction if 0 <= fraction <= 1 else 0.5
