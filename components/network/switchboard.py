"""Where the commands to one breaker, load or valve meet. `cosim.assembly.commands` lists its signals."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal

import msgspec

from cosim.core.component import Component
from cosim.core.labelled import fill, labelled, names_of
from cosim.core.packing import pack, unpack
from cosim.core.registry import Buildable
from cosim.core.toml import TomlFile
from cosim.core.variables import Interface, Variable

_RULES: dict[str, Callable[[float, list[float]], float]] = {
    "trip": lambda asked, commands: float(max(asked, *commands) > 0.5),
    "open": lambda asked, commands: float(asked > 0.5 >= max(commands)),
    "shed": lambda asked, commands: asked * max(1 - sum(commands), 0.0),
    "throttle": lambda asked, commands: asked * math.prod(commands),
}


class Target(msgspec.Struct):
    name: str
    kind: Literal["trip", "open", "shed", "throttle"]
    sources: list[str]
    start: float


class Board(msgspec.Struct):
    targets: list[Target]


class Switchboard(Component, Buildable):
    """Joins the relays and events that act on one generator, branch or load. A scenario adds it by itself."""

    checked_against = "the trip instants and shed power of several relays and events on one target"

    def __init__(self, targets: list[Target]) -> None:
        inputs: list[Variable] = []
        outputs: list[Variable] = []
        self._targets: list[tuple[Target, slice]] = []
        for target in targets:
            name, valve, first = target.name, target.kind == "throttle", len(inputs)
            inputs.append(Variable(f"{name}.asked", "", "by events or a connection", target.start, not valve))
            inputs += (
                Variable(f"{name}.by.{each}", "", "a command", float(valve), not valve) for each in target.sources
            )
            outputs.append(Variable(f"{name}.result", "", "of all the commands", target.start, not valve))
            self._targets.append((target, slice(first, len(inputs))))
        super().__init__(Interface(tuple(inputs), tuple(outputs)))
        self._moves = any(target.kind == "throttle" for target in targets)
        self._reported = self.inputs.tolist()

    @classmethod
    def build(cls, parameters: Mapping[str, Any]) -> Component:
        data = TomlFile.from_data(parameters, "the switchboard's parameters")
        return cls(data.convert(data.data, Board).targets)

    def evaluate(self, t: float) -> None:
        values = self.inputs.tolist()
        for index, (target, place) in enumerate(self._targets):
            asked, *commands = values[place]
            self.outputs[index] = _RULES[target.kind](asked, commands)

    def do_step(self, t: float, h: float) -> None:
        if self._moves:
            self.evaluate(t + h)

    def save_state(self) -> None:
        """It has no state that a step changes."""

    def restore_state(self) -> None:
        """There is nothing to undo."""

    def serialise(self) -> bytes:
        return pack(labelled(names_of(self.interface.inputs), self.inputs))

    def deserialise(self, state: bytes) -> None:
        fill(self.inputs, names_of(self.interface.inputs), unpack(state))
        self._reported = self.inputs.tolist()

    def bookmark(self) -> Callable[[], None]:
        return partial(self.deserialise, self.serialise())

    def handle_event(self, t: float) -> bool:
        values = self.inputs.tolist()
        for target, place in self._targets:
            if target.kind != "throttle" and values[place] != self._reported[place]:
                self._report(target, self._reported[place], values[place])
        self._reported = values
        return False

    def _report(self, target: Target, before: list[float], now: list[float]) -> None:
        old, new = (_RULES[target.kind](values[0], values[1:]) for values in (before, now))
        subject = target.name.rpartition(".")[0].removeprefix("network.")
        acting = ", ".join(name.partition(".")[0] for name, value in zip(target.sources, now[1:], strict=True) if value)
        if not acting:
            return
        if target.kind == "shed":
            self.log(f"{subject}: {100 * (1 - new):.4g} % is shed in all, by {acting}")
        elif old != new:
            self.log(f"{subject} {'tripped' if target.kind == 'trip' else 'opened'} by {acting}")
        elif now[0] != before[0] and (now[0] > 0.5) == (target.kind == "open"):
            self.log(f"{subject} stays out of service: it is locked out by {acting}", warning=True)
