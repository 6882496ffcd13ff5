"""What is due at known times: the scenario's actions, and the components' own time events."""

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence

import msgspec

from cosim.core.time import NEVER, Ticks, to_seconds, to_ticks
from cosim.master.access import Access
from cosim.master.instant import LogEntry
from cosim.master.wiring import Node


class Action(msgspec.Struct, frozen=True):
    """New values for inputs or parameters, at a given time."""

    time: float
    values: Mapping[str, float]
    text: str = ""
    where: str = ""
    if_idle: str = ""
    """The warning to give if all of them have these values already."""


class Agenda:
    def __init__(self, actions: Iterable[Action], access: Access) -> None:
        self.waiting, self._access = deque(sorted(actions, key=lambda action: action.time)), access
        for action in self.waiting:
            access.check(action.values, action.where)
        self.next_event: Ticks = NEVER

    def warn_of_idle(self, log: list[LogEntry]) -> None:
        """Before the first action. Only actions change parameters, and inputs that nothing drives."""
        given: dict[str, float] = {}
        for action in self.waiting:
            if action.if_idle and all(
                given.get(name, self._access.start_value(name)) == value for name, value in action.values.items()
            ):
                log.append(LogEntry(0.0, "scenario", action.if_idle, warning=True))
            given |= action.values

    def announce(self, nodes: Sequence[Node]) -> None:
        """Let the components do beforehand what would stall a step."""
        coming: dict[Ticks, dict[str, float]] = {}
        for action in self.waiting:
            coming.setdefault(to_ticks(action.time), {}).update(action.values)
        for node in nodes:
            node.component.prepare(list(coming.values()))

    def look_ahead(self, nodes: Sequence[Node], now: Ticks, smooth: bool) -> None:
        soonest = self.waiting[0].time if self.waiting else math.inf
        for node in nodes:
            due = node.component.next_event
            # A time that a component lets pass at its event must not stop the clock.
            if due < soonest and (smooth or to_ticks(due) > now):
                soonest = due
        self.next_event = to_ticks(soonest)

    def act(self, now: Ticks, log: list[LogEntry]) -> bool:
        """Apply the actions that are due, and say whether there were any."""
        before = len(self.waiting)
        while self.waiting and to_ticks(self.waiting[0].time) <= now:
            action = self.waiting.popleft()
            self._access.assign(action.values, action.where)
            if action.text:
                log.append(LogEntry(to_seconds(now), "scenario", action.text))
        return len(self.waiting) < before
