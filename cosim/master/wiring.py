"""Every signal's place in one array, and the index arrays that carry it to its readers."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count, repeat
from typing import Literal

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


class SignalTable(Mapping[str, Terminal]):
    """All inputs, all outputs or all parameters, by full name. They are numbered through the nodes, in their order."""

    def __init__(self, nodes: Sequence[Node], kind: Literal["inputs", "outputs", "parameters"]) -> None:
        self.numbers: dict[str, int] = {}
        self.names: list[str] = []
        self.variables: list[Variable] = []
        self.nodes: list[Node] = []
        """Like `names` and `variables`, by number."""
        self.first: dict[Node, int] = {}
        for node in nodes:
            variables = getattr(node.component.interface, kind)
            names = [node.prefix + variable.name for variable in variables]
            self.first[node] = len(self.names)
            self.numbers.update(zip(names, count(len(self.names))))
            self.names += names
            self.variables += variables
            self.nodes += repeat(node, len(names))
        if len(self.numbers) < len(self.names):
            self._refuse_repeated()

    def _refuse_repeated(self) -> None:
        owners: dict[str, Node] = {}
        for name, node in zip(self.names, self.nodes, strict=True):
            if name in owners:
                problem = f"both '{owners[name].name}' and '{node.name}' have the signal '{name}'"
                raise InputError(problem, remedy="Rename one component.")
            owners[name] = node

    def __getitem__(self, name: str) -> Terminal:
        number = self.numbers[name]
        node = self.nodes[number]
        return Terminal(node, number - self.first[node], self.variables[number])

    def __contains__(self, name: object) -> bool:
        return name in self.numbers

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def node(self, name: str) -> Node:
        return self.nodes[self.numbers[name]]


class Wiring:
    """The signal array holds all outputs, then the inputs that nothing drives, then the loops' guesses."""

    def __init__(self, members: Sequence[Member], connections: Iterable[Connection]) -> None:
        self.nodes = [Node(member) for member in members]
        self.inputs = inputs = SignalTable(self.nodes, "inputs")
        self.outputs = outputs = SignalTable(self.nodes, "outputs")
        self.drivers: dict[str, Connection] = {}
        self._input_slots = [-1] * len(inputs)
        self.continuous: list[tuple[int, int]] = []
        """The number of the output and of the input, for each connection that can change in a step."""
        for node in self.nodes:
            for output, back in node.component.interface.feedback:
                self._connect(Connection(node.prefix + output, node.prefix + back))
        for connection in connections:
            self._connect(connection)
        self._free = [number for number, slot in enumerate(self._input_slots) if slot < 0]
        for slot, number in enumerate(self._free, len(outputs)):
            self._input_slots[number] = slot
        self._unused = len(outputs) + len(self._free)
        self.signals = np.zeros(self._unused + len(self.drivers))
        self.signals[len(outputs) : self._unused] = [inputs.variables[number].start for number in self._free]
        for node in self.nodes:
            node.published = self.signals[outputs.first[node] :][: len(node.component.outputs)]
            node.published[:] = node.component.outputs
            node.sources[:] = self._input_slots[inputs.first[node] : inputs.first[node] + len(node.sources)]

    def parameters(self) -> SignalTable:
        return SignalTable(self.nodes, "parameters")

    def _connect(self, connection: Connection) -> None:
        source, target, where = connection.source, connection.target, connection.where
        if (output := self.outputs.numbers.get(source)) is None:
            raise InputError(f"there is no output '{source}'", where=where, remedy=suggest_signal(source, self.outputs))
        if (driven := self.inputs.numbers.get(target)) is None:
            raise InputError(f"there is no input '{target}'", where=where, remedy=suggest_signal(target, self.inputs))
        if earlier := self.drivers.get(target):
            raise InputError(
                f"the input '{target}' is driven twice, by '{earlier.source}' and by '{source}'",
                where=where,
                remedy=f"Remove one connection{f' (the other comes from {earlier.where})' if earlier.where else ''}.",
            )
        self.drivers[target], self._input_slots[driven] = connection, output
        if connection.gain != 1 or connection.offset != 0:
            node, index = self.inputs[target].node, self.inputs[target].index
            node.conversion = node.conversion or (np.ones(len(node.sources)), np.zeros(len(node.sources)))
            node.conversion[0][index], node.conversion[1][index] = connection.gain, connection.offset
        variable = self.outputs.variables[output]
        if variable.lazy:
            self.outputs.nodes[output].feeds_lazily = True
        if not variable.discrete:
            self.continuous.append((output, driven))

    def slot(self, name: str) -> int:
        """Where the value of an output or an input stands."""
        number = self.inputs.numbers.get(name)
        return self.outputs.numbers[name] if number is None else self._input_slots[number]

    def slot_names(self) -> list[str]:
        """Of the outputs and the inputs that nothing drives, in the order of the signal array."""
        return self.outputs.names + [self.inputs.names[number] for number in self._free]

    def continuous_links(self) -> list[tuple[str, Terminal, Terminal]]:
        """The name of the source, the source and the target of each connection that can change in a step."""
        names = ((self.outputs.names[source], self.inputs.names[target]) for source, target in self.continuous)
        return [(source, self.outputs[source], self.inputs[target]) for source, target in names]

    def reserve(self, count: int) -> slice:
        """Room for a loop's guesses."""
        self._unused += count
        return slice(self._unused - count, self._unused)
