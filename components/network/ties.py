"""The tie lines between areas. `cosim.grid.areas` lists the signals.

An area's border voltages are V = E + Z·J, for the currents J that it was given. It tells V and Z, hence E, and
the ties need J = (D - Y)·V, where Y is their own matrix and D what the areas hold in their place. So one small
solve gives the exact J for the present sources, however stiff the ties are: the multi-area Thévenin equivalent.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from msgspec.structs import replace
from scipy.linalg import block_diag

from cosim.core.component import Component
from cosim.core.errors import RunError
from cosim.core.packing import pack, unpack
from cosim.core.registry import Buildable
from cosim.core.slopes import Smooth
from cosim.core.toml import TomlFile
from cosim.core.variables import Interface, Variable
from cosim.grid import areas
from cosim.grid.admittance import Circuit

from .meters import Meters
from .saving import restore_inputs, save_inputs
from .switching import Switchgear, status_values, status_variables


class Ties(Component, Buildable, Smooth):
    """The tie lines that join the areas of a divided network."""

    checked_against = "the undivided network"

    def __init__(self, layout: areas.TiesLayout) -> None:
        lines, whole = areas.tie_lines(layout), Circuit(layout.whole.case)
        border = [port for ports in layout.borders for port in ports]
        self._sizes = [len(ports) for ports in layout.borders]
        self._held = np.diag(np.array([complex(port.g, port.b) for port in border], dtype=complex))
        self._lines, self._ties = Circuit(lines.case), layout.ties
        self._in_lines = self._lines.positions(port.bus for port in border)
        self._in_whole = whole.positions(port.bus for port in border)
        self._switchgear, self._meters = Switchgear(layout.whole, whole), Meters(lines, self._lines)
        self._configuration = self._switchgear.configure(np.array([each.start for each in self._switchgear.inputs]))

        own, currents = set(areas.switches(lines)), areas.phasors(border, "current")
        continuous = [*areas.phasors(border, "voltage"), *currents, *areas.phasors(lines.ports, "current")]
        thevenin = [name for ports in layout.borders for name in areas.impedances(ports)]
        inputs = (
            *(Variable(areas.heard(name), "pu") for name in continuous),
            *(Variable(areas.heard(name), "pu", discrete=True) for name in thevenin),
            *(
                each if each.name in own else replace(each, name=areas.heard(each.name))
                for each in self._switchgear.inputs
            ),
        )
        status = status_variables(layout.whole, self._configuration)
        status += (Variable(areas.live(port), "", "1 while a source feeds the bus", discrete=True) for port in border)
        flows = self._meters.outputs[2 * self._lines.size :]
        given = [Variable(f"area.{name}", "pu", "Norton current of the ties") for name in currents]
        feedback = tuple((f"area.{name}", areas.heard(name)) for name in currents)
        super().__init__(Interface(inputs, (*given, *status, *flows), feedback=feedback))

        pairs = len(currents)
        self._voltages, self._given, self._series = np.split(
            self.inputs[: len(continuous)].view(complex), [len(border), pairs]
        )
        self._discrete = self.inputs[len(continuous) :]
        self._thevenin, self._switches = np.split(self._discrete, [len(thevenin)])
        currents_out, self._status, self._flows = np.split(self.outputs, [pairs, pairs + len(status)])
        self._currents = currents_out.view(complex)
        self._applied = self._discrete.copy()
        self._factorise()
        self._flow_currents = self._norton @ self._meters.voltages[self._in_lines]
        self._begun = False

    @classmethod
    def build(cls, parameters: Mapping[str, Any]) -> Component:
        data = TomlFile.from_data(parameters, "the ties' parameters")
        return cls(data.convert(data.data, areas.TiesLayout))

    def initialise(self, t: float) -> None:
        self._currents[:] = self._flow_currents

    def begin(self, t: float) -> None:
        self._begun = True

    def evaluate(self, t: float) -> None:
        self.handle_event(t)

    def do_step(self, t: float, h: float) -> None:
        self._currents[:] = self._from_voltages.dot(self._voltages) - self._from_given.dot(self._given)

    def observe(self) -> None:
        if self._begun and len(self._flows):
            self._meters.voltages[self._in_lines] = self._voltages + self._impedance @ (self._currents - self._given)
            self._meters.read(self._series)
            self._flows[:] = self._meters.flows

    def save_state(self) -> None:
        """The ties have no state that a step changes."""

    def restore_state(self) -> None:
        """There is nothing to undo."""

    def serialise(self) -> bytes:
        return pack(save_inputs(self))

    def deserialise(self, state: bytes) -> None:
        restore_inputs(self, unpack(state))

    def handle_event(self, t: float) -> bool:
        switched = not np.array_equal(self._discrete, self._applied)
        if switched:
            before, self._configuration = self._configuration, self._switchgear.configure(self._switches)
            self.messages.extend(self._switchgear.describe_change(before, self._configuration))
            self._factorise()
            self._applied[:] = self._discrete
        self.do_step(t, 0.0)
        return switched

    def _factorise(self) -> None:
        configuration = self._configuration
        closed, live = configuration.closed[self._ties], configuration.live[self._in_whole]
        self._meters.switch(self._lines.two_ports(closed))
        self._norton = self._held - self._lines.matrix(closed).toarray()[np.ix_(self._in_lines, self._in_lines)]
        blocks = np.split(self._thevenin.view(complex), np.cumsum(np.square(self._sizes)))
        self._impedance = block_diag(*(each.reshape(n, n) for each, n in zip(blocks, self._sizes, strict=False)))
        # A dead bus gets no current, even before its area has heard that it is dead.
        norton = self._norton * np.outer(live, live)
        try:
            self._from_voltages = np.linalg.solve(np.eye(len(live)) - norton @ self._impedance, norton)
        except np.linalg.LinAlgError:
            raise RunError(
                "the voltages at the ties are not determined: an island has no path to ground, or is in resonance",
                remedy="Check the impedances of its sources and shunts.",
            ) from None
        self._from_given = self._from_voltages @ self._impedance
        self._status[:] = (*status_values(configuration), *live)
