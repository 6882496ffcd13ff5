"""One area of a divided network. `cosim.grid.areas` lists its signals."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import replace

from cosim.core.component import Component, Message
from cosim.core.toml import TomlFile
from cosim.core.variables import Array, Variable
from cosim.grid import areas
from cosim.grid.admittance import Circuit, fed_buses
from cosim.grid.ports import NetworkLayout, Port

from .network import Network
from .solver import Solver
from .switching import Configuration, Switchgear


class _AreaSwitchgear(Switchgear):
    """A border bus may be fed from beyond the ties."""

    def __init__(self, layout: NetworkLayout, circuit: Circuit, border: list[Port]) -> None:
        super().__init__(layout, circuit)
        self.border_buses = circuit.positions(port.bus for port in border)
        self.own = list(self.inputs)
        self.inputs += [
            Variable(areas.heard(areas.live(port)), "", "1 while a source feeds the bus", 1.0, discrete=True)
            for port in border
        ]
        self.values = np.zeros(len(self.own))

    def configure(self, values: Array) -> Configuration:
        self.values, fed = np.split(values.copy(), [len(self.own)])
        alone = super().configure(self.values)
        from_outside = fed_buses(alone.island, self.border_buses[fed > 0.5]) & ~self._circuit.isolated
        return replace(alone, live=alone.live | from_outside)

    def describe_change(self, before: Configuration, after: Configuration) -> Iterator[Message]:
        """Islands are reported by the ties, which see all areas."""
        return iter(())


class Area(Network):
    """One area of a network that is divided at its tie lines."""

    checked_against = "the undivided network"
    _switchgear: _AreaSwitchgear

    def __init__(self, area: areas.AreaLayout) -> None:
        self._border = area.border
        super().__init__(msgspec.structs.replace(area.layout, ports=[*area.layout.ports, *area.border]))

    @classmethod
    def build(cls, parameters: Mapping[str, Any]) -> Component:
        data = TomlFile.from_data(parameters, "the area's parameters")
        return cls(data.convert(data.data, areas.AreaLayout))

    def prepare(self, coming: Sequence[Mapping[str, float]]) -> None:
        """An area's switchgear holds its last setting, so it can't work out the coming ones."""

    def bookmark(self) -> None:
        """Nor can it go back to an earlier one."""

    def _make_switchgear(self, layout: NetworkLayout, circuit: Circuit) -> Switchgear:
        return _AreaSwitchgear(layout, circuit, self._border)

    def _status_variables(self, layout: NetworkLayout, configuration: Configuration) -> list[Variable]:
        return [
            *(msgspec.structs.replace(each, name=areas.applied(each.name)) for each in self._switchgear.own),
            *(Variable(name, "pu", "Thévenin impedance", discrete=True) for name in areas.impedances(self._border)),
        ]

    def _status_values(self, configuration: Configuration, solver: Solver) -> Array:
        thevenin = np.zeros(0, dtype=complex)
        if count := len(self._border):
            thevenin = solver.impedances(slice(-count, None))[self._switchgear.border_buses]
        return np.concatenate([self._switchgear.values, thevenin.ravel().view(float)])
