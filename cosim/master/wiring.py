"""Every signal's place in one array, and the index arrays that carry it to its readers."""

from collections.abc import Iterable, Sequence

import msgspec
import numpy as np

from cosim.core.component import Component
from cosim.core.errors import CosimError, InputError
from cosim.core.signal_hints import suggest_signal
from cosim.core.variables import Array, Indices, Variable
from cosim.master.devices.terminals import Terminals


class Member(msgspec.Struct, frozen=True):
    """A named component. Its signals are `NAME.VARIABLE`, unless its variables bear their full names."""

    name: str
    component: Component
    full_names: bool = False
    terminals: Terminals | None = None
    """Of a device at a bus that may be tried beforehand. If it can't repeat a step, an equivalent stands for it."""


class Connection(msgspec.Struct, frozen=True):
    source: str
    target: str
    where: str = ""
    """Its place in the user's file, for messages."""
    gain: float = 1.0
    offset: float = 0.0
    """The target gets `gain` times the source, plus this."""


class Node:
    """A component with its place in the signal array."""

    def __init__(self, member: Member) -> None:
        self.name = member.name
        self.component = member.component
        self.prefix = "" if member.full_names else f"{member.name}."
        self.sources: Indices = np.zeros(len(member.component.inputs), dtype=np.intp)
        """Where in the signal array each input is read."""
        self.published: Array = np.zeros(0)
        """The view of the signal array that the outputs are copied to."""
        self.feeds_lazily = False
        self.conversion: tuple[Array, Array] | None = None
        """A gain and an offset for each input, if any connection has one."""

    def feed(self, signals: Array) -> None:
        inputs = self.component.inputs
        signals.take(self.sources, None, inputs, "clip")
        if self.conversion:
            inputs *= self.conversion[0]
            inputs += self.conversion[1]

    def blame(self, error: CosimError) -> CosimError:
        error.where = error.where or f"component '{self.name}'"
        return error


class Terminal(msgspec.Struct, frozen=True):
    """An input, output or parameter of a node; `index` counts within its kind."""

    node: Node
    index: int
    variable: Variable


class Wiring:
    """The signal array holds all outputs, then the inputs that nothing drives, then the loops' guesses."""

    def __init__(self, members: Sequence[Member], connections: Iterable[Connection]) -> None:
        self.nodes = [Node(member) for member in members]
        self.inputs = self._terminals("inputs")
        self.outputs = self._terminals("outputs")
        self.drivers: dict[str, Connection] = {}
        for node in self.nodes:
            for output, back in node.component.interface.feedback:
                self._connect(Connection(node.prefix + output, node.prefix + back))
        for connection in connections:
            self._connect(connection)
        free = [name for name in self.inputs if name not in self.drivers]
        self.slots = {name: slot for slot, name in enumerate([*self.outputs, *free])}
        self.signals = np.zeros(len(self.slots) + len(self.drivers))
        self._unused = len(self.slots)
        first = 0
        for node in self.nodes:
            node.published = self.signals[first : first + len(node.component.outputs)]
            node.published[:] = node.component.outputs
            first += len(node.published)
        for name, terminal in self.inputs.items():
            terminal.node.sources[terminal.index] = self.slot(name)
        self.signals[len(self.outputs) : len(self.slots)] = [self.inputs[name].variable.start for name in free]

    def _terminals(self, kind: str) -> dict[str, Terminal]:
        terminals: dict[str, Terminal] = {}
        for node in self.nodes:
            for index, variable in enumerate(getattr(node.component.interface, kind)):
                name = node.prefix + variable.name
                if name in terminals:
                    raise InputError(
                        f"both '{terminals[name].node.name}' and '{node.name}' have the signal '{name}'",
                        remedy="Rename one component.",
                    )
                terminals[name] = Terminal(node, index, variable)
        return terminals

    def parameters(self) -> dict[str, Terminal]:
        return self._terminals("parameters")

    def _connect(self, connection: Connection) -> None:
        source, target, where = connection.source, connection.target, connection.where
        if source not in self.outputs:
            raise InputError(f"there is no output '{source}'", where=where, remedy=suggest_signal(source, self.outputs))
        if target not in self.inputs:
            raise InputError(f"there is no input '{target}'", where=where, remedy=suggest_signal(target, self.inputs))
        if earlier := self.drivers.get(target):
            raise InputError(
                f"the input '{target}' is driven twice, by '{earlier.source}' and by '{source}'",
                where=where,
                remedy=f"Remove one connection{f' (the other comes from {earlier.where})' if earlier.where else ''}.",
            )
        self.drivers[target] = connection
        if (connection.gain, connection.offset) != (1, 0):
            node, index = self.inputs[target].node, self.inputs[target].index
            node.conversion = node.conversion or (np.ones(len(node.sources)), np.zeros(len(node.sources)))
            node.conversion[0][index], node.conversion[1][index] = connection.gain, connection.offset
        self.outputs[source].node.feeds_lazily |= self.outputs[source].variable.lazy

    def slot(self, name: str) -> int:
        """Where the value of an output or an input stands."""
        return self.slots[self.drivers[name].source if name in self.drivers else name]

    def continuous_links(self) -> list[tuple[str, Terminal, Terminal]]:
        """The name of the source, the source and the target of each connection that can change in a step."""
        links = [(each.source, self.outputs[each.source], self.inputs[each.target]) for each in self.drivers.values()]
        return [link for link in links if not link[1].variable.discrete]

    def reserve(self, count: int) -> slice:
        """Room for a loop's guesses."""
        self._unused += count
        return slice(self._unused - count, self._unused)
