"""Reading and setting signals by name."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain, filterfalse

import numpy as np

from cosim.core.errors import InputError, RunError
from cosim.core.signal_hints import suggest_signal
from cosim.core.spelling import own_signal
from cosim.core.variables import Array, Variable
from cosim.master.loops.root_test import is_for_root_test
from cosim.master.wiring import Node, SignalTable, Wiring


class Probe:
    """Call it for these signals' values at the instant that the master stands at."""

    def __init__(self, wiring: Wiring, names: Sequence[str]) -> None:
        self._signals = wiring.signals
        self.slots = np.array([wiring.slot(name) for name in names], dtype=np.intp)
        outputs = wiring.outputs
        numbers = [number for number in map(outputs.numbers.get, names) if number is not None]
        self.lazy = list(dict.fromkeys([outputs.nodes[number] for number in numbers if outputs.variables[number].lazy]))
        drivers = enumerate(map(wiring.drivers.get, names))
        self._converted = [
            (i, each.gain, each.offset) for i, each in drivers if each and (each.gain, each.offset) != (1, 0)
        ]

    def __call__(self) -> Array:
        for node in self.lazy:
            node.component.observe()
            node.published[:] = node.component.outputs
        return self.converted(self._signals.take(self.slots))

    def converted(self, values: Array) -> Array:
        """From what stands in `slots` to the signals: an input has its connection's gain and offset."""
        for index, gain, offset in self._converted:
            values[..., index] = values[..., index] * gain + offset
        return values


class _Readable(Mapping[str, Variable]):
    def __init__(self, wiring: Wiring) -> None:
        self._inputs, self._outputs = wiring.inputs, wiring.outputs

    def __getitem__(self, name: str) -> Variable:
        if is_for_root_test(name):
            raise KeyError(name)
        table = self._inputs if name in self._inputs.numbers else self._outputs
        return table.variables[table.numbers[name]]

    def __iter__(self) -> Iterator[str]:
        inputs = filterfalse(self._outputs.numbers.__contains__, self._inputs)
        return filterfalse(is_for_root_test, chain(self._outputs, inputs))

    def __len__(self) -> int:
        return sum(1 for _ in self)


class Access:
    """Reads any signal, and sets parameters and the inputs that nothing drives."""

    def __init__(self, wiring: Wiring, running_order: Sequence[Node]) -> None:
        self._running_order = running_order
        self._wiring = wiring
        self._outputs = wiring.signals[: len(wiring.outputs)]

    @cached_property
    def _parameters(self) -> SignalTable:
        return self._wiring.parameters()

    def variables(self) -> Mapping[str, Variable]:
        """Every signal that can be read: the outputs, then the inputs."""
        return _Readable(self._wiring)

    def probe(self, names: Sequence[str]) -> Probe:
        return Probe(self._wiring, names)

    def check(self, names: Iterable[str], where: str = "") -> None:
        """Refuse names that `assign` can't set."""
        wiring = self._wiring
        for name in names:
            if name in wiring.drivers:
                raise InputError(
                    f"the input '{name}' can't be set, because '{wiring.drivers[name].source}' drives it",
                    where=where,
                    remedy="Remove the connection, or set something upstream.",
                )
            if name not in wiring.inputs and own_signal(name, self._parameters) not in self._parameters:
                free = [each for each in wiring.inputs if not (each in wiring.drivers or is_for_root_test(each))]
                problem = f"there is no input or parameter '{name}'"
                if name in wiring.outputs:
                    problem += ": that is an output, which can't be set"
                raise InputError(problem, where=where, remedy=suggest_signal(name, [*free, *self._parameters]))

    def start_value(self, name: str) -> float:
        """Of an input or a parameter that has not been set since the start. NaN if only its component knows."""
        if name in self._wiring.inputs:
            return float(self._wiring.signals[self._wiring.slot(name)])
        name = own_signal(name, self._parameters)
        return self._parameters[name].variable.start if name in self._parameters else math.nan

    def assign(self, values: Mapping[str, float], where: str = "") -> None:
        self.check(values, where)
        for name, value in values.items():
            if name in self._wiring.inputs:
                self._wiring.signals[self._wiring.slot(name)] = value
                continue
            parameter = self._parameters[own_signal(name, self._parameters)]
            try:
                parameter.node.component.set_parameter(parameter.variable.name, value)
            except InputError as error:
                error.where = where
                raise parameter.node.blame(error) from error.__cause__

    def check_finite(self) -> None:
        if not np.isfinite(self._outputs).all() and (problem := self.first_not_finite()):
            raise RunError(problem, remedy="Check that component's parameters and inputs.")

    def first_not_finite(self) -> str:
        """Describe the NaN or infinity that is furthest upstream, if there is one."""
        for node in self._running_order:
            for variable, value in zip(node.component.interface.outputs, node.published, strict=True):
                if not math.isfinite(value):
                    return f"the signal '{node.prefix}{variable.name}' became {value:g}"
        return ""
