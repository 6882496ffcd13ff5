"""The network as a component: currents in, voltages out. `cosim.grid.ports` lists its signals."""

from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import Any

import msgspec
import numpy as np

from cosim.core.component import Component, Message, NativeCalls
from cosim.core.errors import InputError, RunError, suggest
from cosim.core.linear import Linear, feedthrough
from cosim.core.packing import pack, unpack
from cosim.core.registry import Buildable
from cosim.core.slopes import Smooth
from cosim.core.team import current_team
from cosim.core.toml import TomlFile
from cosim.core.variables import Array, Indices, Interface, Variable
from cosim.grid.admittance import Circuit
from cosim.grid.ports import NetworkLayout

from .compiled import CompiledNetwork, runtime
from .linear import sparse_linear
from .meters import Meters
from .pieces import Pieces
from .saving import restore_inputs, save_inputs
from .solver import Solve, Solver, factoriser_for
from .switching import Configuration, Switchgear, status_values, status_variables

_MOST_PREPARED = 256
_MOST_DENSE_PORTS = 200


class _Factorised(msgspec.Struct, frozen=True):
    """All that one setting of the switches needs."""

    configuration: Configuration
    status: Array
    solve_ports: Solve
    read_meters: Solve
    compiled: CompiledNetwork | None


class Network(Component, Buildable, Smooth):
    """The transmission network, with its loads and its sources' Norton admittances in one matrix."""

    checked_against = "the power flow, and a fault's voltage divider"

    def __init__(self, layout: NetworkLayout) -> None:
        _check(layout)
        circuit = Circuit(layout.case)
        self._switchgear = self._make_switchgear(layout, circuit)
        self._meters = Meters(layout, circuit)
        self._flow_voltages = self._meters.voltages[self._switchgear.port_buses]
        self._applied = np.array([variable.start for variable in self._switchgear.inputs])
        configuration = self._switchgear.configure(self._applied)

        currents: list[Variable] = []
        voltages: list[Variable] = []
        for port, voltage in zip(layout.ports, self._flow_voltages.tolist(), strict=True):
            currents += _phasor(f"network.{port.name}.current", "Norton current injected", 0j)
            voltages += _phasor(f"network.{port.name}.voltage", "bus voltage", voltage)
        status = self._status_variables(layout, configuration)
        super().__init__(Interface((*currents, *self._switchgear.inputs), (*voltages, *status, *self._meters.outputs)))

        pairs = len(currents)
        self._currents, self._switches = self.inputs[:pairs].view(np.complex128), self.inputs[pairs:]
        self._voltages = self.outputs[:pairs].view(np.complex128)
        self._status = self.outputs[pairs : pairs + len(status)]
        self._meters.write_to(self.outputs[pairs + len(status) :])
        self._begun = self._on_trial = self._stepped = self._chained = False
        self._team = current_team()
        self._usual_pieces: Pieces | None = None
        self._accepted_angles: Array | None = None
        self._factoriser = factoriser_for(configuration.matrix.size)
        self._prepared: dict[bytes, _Factorised] = {}
        self._prepared_messages: dict[bytes, list[Message]] = {}
        self._take_up(self._factorise(configuration))

    @classmethod
    def build(cls, parameters: Mapping[str, Any]) -> Component:
        data = TomlFile.from_data(parameters, "the network's parameters")
        return cls(data.convert(data.data, NetworkLayout))

    def initialise(self, t: float) -> None:
        self._voltages[:] = self._flow_voltages

    def begin(self, t: float) -> None:
        self._begun = True
        self.handle_event(t)

    def evaluate(self, t: float) -> None:
        # Switching here too keeps a tripped unit's current and its admittance from ever disagreeing.
        self.handle_event(t)

    def do_step(self, t: float, h: float) -> None:
        self._on_trial, self._chained, self._stepped = True, self._stepped, True
        self._solve_ports()

    def observe(self) -> None:
        if not self._begun:
            return
        # A worker observes every pass. Turns are counted from the last accepted angles, not through wild tries,
        # or else from those of the step that this one follows.
        if self._accepted_angles is not None:
            if not self._chained:
                self._meters.angles[:] = self._accepted_angles
        elif self._on_trial:
            self._accepted_angles = self._meters.angles.copy()
        self._read_meters()

    def serialise(self) -> bytes:
        return pack((save_inputs(self), self._meters.angles))

    def deserialise(self, state: bytes) -> None:
        inputs, angles = unpack(state)
        restore_inputs(self, inputs)
        self._meters.angles[:] = angles

    def bookmark(self) -> Callable[[], None] | None:
        ready, applied = self._taken_up, self._applied.copy()
        inputs, angles = self.inputs.copy(), self._meters.angles.copy()

        def go_back() -> None:
            self._take_up(ready)
            self._applied[:], self.inputs[:], self._meters.angles[:] = applied, inputs, angles
            self._solve_ports()
            self.save_state()

        return go_back

    def linearise(self, t: float, outputs: Indices) -> Linear:
        """Differences are exact for the ports, which are linear."""
        if len(self._currents) > _MOST_DENSE_PORTS:
            return sparse_linear(self._solver(self._configuration), self._meters, self.inputs, self.outputs, outputs)
        metered = any(self.interface.outputs[index].lazy for index in outputs)

        def read() -> Array:
            self._solve_ports()
            if metered:
                self.observe()
            return self.outputs

        return feedthrough(self.inputs, list(range(2 * len(self._currents))), outputs, read)

    def native(self) -> NativeCalls | None:
        return self._compiled.calls if self._compiled else None

    def prepare(self, coming: Sequence[Mapping[str, float]]) -> None:
        """Factorise for the scheduled switchings. After one that is not scheduled, they may no longer fit."""
        import_module(".factors", __package__)  # One that is not may need SciPy, and a step can't wait for that.
        places = {variable.name: index for index, variable in enumerate(self._switchgear.inputs)}
        switches, before = self._applied.copy(), self._configuration
        for values in coming:
            old = switches.tobytes()
            for name, value in values.items():
                if name in places:
                    switches[places[name]] = value
                elif name.endswith(".trip") and (online := f"network.{name.removesuffix('.trip')}.online") in places:
                    switches[places[online]] = value <= 0.5
            if (new := switches.tobytes()) == old:
                continue
            if new not in self._prepared:
                if len(self._prepared) == _MOST_PREPARED:
                    break
                try:
                    self._prepared[new] = self._factorise(self._switchgear.configure(switches))
                except RunError:
                    break  # The run will say so, if it gets there.
            after = self._prepared[new].configuration
            self._prepared_messages[old + new] = list(self._switchgear.describe_change(before, after))
            before = after
        self._meters.switch(self._configuration.two_ports)

    def save_state(self) -> None:
        self._on_trial, self._accepted_angles = False, None
        self._stepped = self._chained = False

    def restore_state(self) -> None:
        self._stepped = self._chained = False

    def handle_event(self, t: float) -> bool:
        self._on_trial = True
        switched = not np.array_equal(self._switches, self._applied)
        if switched:
            new = self._switches.tobytes()
            ready = self._prepared.get(new) or self._factorise(self._switchgear.configure(self._switches))
            messages = self._prepared_messages.get(self._applied.tobytes() + new)
            if messages is None:
                messages = list(self._switchgear.describe_change(self._configuration, ready.configuration))
            self.messages.extend(messages)
            self._take_up(ready)
            self._applied[:] = self._switches
        self._solve_ports()
        return switched

    def _make_switchgear(self, layout: NetworkLayout, circuit: Circuit) -> Switchgear:
        return Switchgear(layout, circuit)

    def _status_variables(self, layout: NetworkLayout, configuration: Configuration) -> list[Variable]:
        return status_variables(layout, configuration)

    def _status_values(self, configuration: Configuration, solver: Solver) -> Array:
        return status_values(configuration)

    def _solver(self, configuration: Configuration) -> Solver:
        buses, free = self._switchgear.port_buses, configuration.live & ~configuration.bolted
        return Solver(configuration.matrix, free, buses, configuration.connected, self._factoriser)

    def _factorise(self, configuration: Configuration) -> _Factorised:
        buses, solver = self._switchgear.port_buses, self._solver(configuration)
        status = self._status_values(configuration, solver)
        if code := runtime():
            self._meters.switch(configuration.two_ports)
            if (factors := solver.triangles()).usual:
                pieces = self._usual_pieces = self._usual_pieces or Pieces(code, factors, buses)
            else:
                pieces = Pieces(code, factors, buses)
            ports = solver.weights, buses, self._currents, self._voltages
            compiled = CompiledNetwork(code, factors, pieces, self._meters, *ports, self._team)
            return _Factorised(configuration, status, compiled.solve, compiled.observe, compiled)
        solve_buses = solver.bind(np.arange(solver.matrix.size), self._currents, self._meters.voltages)
        solve_ports = solver.bind(buses, self._currents, self._voltages)

        def read_meters() -> None:
            solve_buses()
            self._meters.read(self._currents)

        return _Factorised(configuration, status, solve_ports, read_meters, None)

    def _take_up(self, ready: _Factorised) -> None:
        self._taken_up, self._configuration, self._compiled = ready, ready.configuration, ready.compiled
        self._solve_ports, self._read_meters = ready.solve_ports, ready.read_meters
        self._meters.switch(ready.configuration.two_ports)
        self._status[:] = ready.status


def _phasor(name: str, description: str, start: complex) -> list[Variable]:
    return [
        Variable(f"{name}_re", "pu", f"{description}, real part", start.real),
        Variable(f"{name}_im", "pu", f"{description}, imaginary part", start.imag),
    ]


def _check(layout: NetworkLayout) -> None:
    numbers = {bus.number for bus in layout.case.buses}
    for devices in (layout.ports, layout.admittances):
        for device in devices:
            if device.bus not in numbers:
                raise InputError(
                    f"there is no bus {device.bus} for '{device.name}'", remedy=suggest(device.bus, numbers)
                )
    positions = range(len(layout.case.branches))
    for position in (*layout.switched_branches, *layout.metered_branches):
        if position not in positions:
            raise InputError(f"the case has no branch at position {position}", remedy=suggest(position, positions))
