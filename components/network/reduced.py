"""The network as equations from its ports' currents to voltages, which is what an FMU is made from.

The switches stay symbols while the buses are eliminated, so every combination of them is covered, and the
equations grow with the grid rather than with the number of combinations. `cosim.grid.ports` lists the signals.
"""

import json
import math
from collections import defaultdict
from functools import reduce

import msgspec
import numpy as np

from cosim.core.errors import InputError
from cosim.equations import (
    Condition,
    Model,
    Phasor,
    Signal,
    Value,
    discrete,
    extra_input,
    extra_output,
    maximum,
    minimum,
    parameter,
    state,
    when,
    where,
)
from cosim.equations.form import column, function
from cosim.equations.phasor import as_phasor
from cosim.equations.signal import as_condition
from cosim.grid.admittance import Circuit
from cosim.grid.ports import NetworkLayout

from .meters import NO_VOLTAGE
from .network import Network

_MOST_BUSES = 250
_TRACKING_TIME = 0.005
"""Of the state that counts an angle's turns. It keeps up with a slip of 30 Hz."""
_SMALLEST_PIVOT = 1e-9

Rows = list[defaultdict[int, Phasor]]


class ReducedNetwork(Model):
    """The network as equations, seen from its ports. `cosim export network --from SCENARIO` builds it."""

    checked_against = "the model `network`, at random settings of the switches"

    layout: str = parameter("the case, ports and switches, as JSON; the export gives this", default="")

    def equations(self) -> None:
        layout = _read(self.layout)
        interface = Network(layout).interface
        inputs = [
            extra_input(each.name, each.description, each.unit, start=each.start, discrete=each.discrete)
            for each in interface.inputs
        ]
        pairs = 2 * len(layout.ports)
        currents = [Phasor(*inputs[i : i + 2]) for i in range(0, pairs, 2)]
        grid = _Grid(layout, inputs[pairs:], [each.start for each in interface.inputs[pairs:]])

        # Units find their steady states from the power flow's voltages. Their currents count only after that.
        begun = discrete("begun")
        when(begun == 0, {begun: 1})
        voltages = [
            solved.where(begun == 1, Phasor.polar(bus.voltage, math.radians(bus.angle)))
            for solved, bus in zip(grid.solve(currents), layout.case.buses, strict=True)
        ]
        values: list[Value | Condition] = [
            *(part for bus in grid.port_buses for part in (voltages[bus].real, voltages[bus].imag)),
            *grid.status(),
            *map(abs, voltages),
            *(_unwrapped(bus.number, bus.angle, at) for bus, at in zip(layout.case.buses, voltages, strict=True)),
            *(value for branch in layout.metered_branches for value in grid.meter(branch, voltages, currents)),
        ]
        for each, value in zip(interface.outputs, values, strict=True):
            extra_output(each.name, value, each.description, each.unit, discrete=each.discrete)


def _read(text: str) -> NetworkLayout:
    try:
        layout = msgspec.convert(json.loads(text), NetworkLayout)
    except (ValueError, msgspec.ValidationError):
        raise InputError("a network comes from a case", remedy="Use `cosim export network --from SCENARIO`.") from None
    if (buses := len(layout.case.buses)) > _MOST_BUSES:
        raise InputError(
            f"this network has {buses} buses, and one of at most {_MOST_BUSES} can be exported",
            remedy="Export its units and devices one by one, and keep the built-in network.",
        )
    return layout


class _Grid:
    """The admittance matrix and the islands, as expressions of the switches."""

    def __init__(self, layout: NetworkLayout, switches: list[Signal], starts: list[float]) -> None:
        self._layout, self._switches, self._starts = layout, switches, np.array(starts)
        self._circuit = circuit = Circuit(layout.case)
        self.port_buses: list[int] = circuit.positions(port.bus for port in layout.ports).tolist()
        shunt_buses = circuit.positions(shunt.bus for shunt in layout.admittances).tolist()
        switch, always = iter(switches), as_condition(True)
        self._online = [next(switch) > 0.5 if port.source or port.switched else always for port in layout.ports]
        scales = [next(switch) for _ in layout.admittances]
        able = circuit.conducting(np.ones_like(circuit.in_service))
        self._closed = {branch: (next(switch) > 0.5) & bool(able[branch]) for branch in layout.switched_branches}
        served = {bus: next(switch) for bus in circuit.positions(layout.shed_buses).tolist()}

        self._fixed = circuit.conducting(circuit.in_service).copy()
        self._fixed[layout.switched_branches] = False
        self._two_ports = circuit.two_ports(able)
        self._rows: Rows = [defaultdict(lambda: Phasor(0.0)) for _ in range(circuit.size)]
        matrix = circuit.matrix(self._fixed, np.zeros(circuit.size, dtype=complex)).summed()
        for row, other, value in zip(
            matrix.rows.tolist(), matrix.columns.tolist(), matrix.values.tolist(), strict=True
        ):
            if value:
                self._rows[row][other] += value
        for branch in self._closed:
            ends = self._ends(branch)
            for near, far in np.ndindex(2, 2):
                self._rows[ends[near]][ends[far]] += self._admittance(branch, near, far)
        for bus, load in enumerate(circuit.load_admittances(layout.case).tolist()):
            self._rows[bus][bus] += as_phasor(load) * served.get(bus, 1.0)
        for port, bus, online in zip(layout.ports, self.port_buses, self._online, strict=True):
            self._rows[bus][bus] += Phasor(port.g, port.b).where(online)

        self._islands = self._label_islands()
        self._sources = [
            (self._islands[bus], online)
            for port, bus, online in zip(layout.ports, self.port_buses, self._online, strict=True)
            if port.source
        ]
        never = self._faulted = as_condition(False)
        live = {
            id(island): reduce(Condition.__or__, (online & (island == fed) for fed, online in self._sources), never)
            for island in {id(each): each for each in self._islands}.values()
        }
        self._free = [live[id(each)] & (not circuit.isolated[bus]) for bus, each in enumerate(self._islands)]
        for shunt, bus, scale in zip(layout.admittances, shunt_buses, scales, strict=True):
            if shunt.fault or shunt.bolted:
                self._faulted |= scale != 0
            if shunt.bolted:
                self._free[bus] &= scale == 0
            else:
                self._rows[bus][bus] += Phasor(shunt.g, shunt.b) * scale * (1.0 if shunt.fault else served.get(bus, 1))

    def _ends(self, branch: int) -> tuple[int, int]:
        return int(self._circuit.from_bus[branch]), int(self._circuit.to_bus[branch])

    def _admittance(self, branch: int, near: int, far: int) -> Phasor:
        closed = self._closed.get(branch, bool(self._fixed[branch]))
        return as_phasor(complex(self._two_ports[near, far, branch])).where(closed)

    def _label_islands(self) -> list[Signal]:
        """The fixed branches join buses into groups. The lowest group's number spreads over the closed ones."""
        groups = self._circuit.islands(self._fixed).tolist()
        labels = {group: Phasor(group + 1.0).real for group in groups}
        links = [(*(groups[bus] for bus in self._ends(branch)), closed) for branch, closed in self._closed.items()]
        links = [link for link in links if link[0] != link[1]]
        for first, second, closed in links * min(len(links), len(labels) - 1):
            lowest = minimum(labels[first], labels[second])
            labels[first], labels[second] = where(closed, lowest, labels[first]), where(closed, lowest, labels[second])
        return [labels[group] for group in groups]

    def solve(self, currents: list[Phasor]) -> list[Phasor]:
        """Gaussian elimination, of the bus with the fewest neighbours first. It uses up the matrix."""
        rows, injected = self._rows, [Phasor(0.0)] * len(self._rows)
        for bus, current, online in zip(self.port_buses, currents, self._online, strict=True):
            injected[bus] += current.where(online)
        left, eliminated, pivots = set(range(len(rows))), [], {}
        while left:
            bus = min(left, key=lambda each: (len(rows[each]), each))
            left.remove(bus)
            pivot = rows[bus].pop(bus)
            # An impedance of zero holds a dead or shorted bus at zero, and keeps it from its neighbours' equations.
            impedance = (pivot.conjugate() / where(self._free[bus], pivot.squared, 1.0)).where(self._free[bus])
            pivots[bus] = where(self._free[bus], abs(pivot), 1.0)
            for neighbour in rows[bus]:
                share = rows[neighbour].pop(bus) * impedance
                injected[neighbour] -= share * injected[bus]
                for other, admittance in rows[bus].items():
                    rows[neighbour][other] -= share * admittance
            eliminated.append((bus, impedance))
        self._check(pivots)
        voltages = [Phasor(0.0)] * len(rows)
        for bus, impedance in reversed(eliminated):
            drawn = sum((admittance * voltages[other] for other, admittance in rows[bus].items()), Phasor(0.0))
            voltages[bus] = impedance * (injected[bus] - drawn)
        return voltages

    def _check(self, pivots: dict[int, Signal]) -> None:
        """The order of elimination is fixed, so try it at the start, and with each switch thrown."""
        sizes = function("pivots", [column(self._switches)], [column(pivots.values())])
        for setting in (self._starts, *np.abs(self._starts - np.eye(len(self._starts)))):
            for bus, size in zip(pivots, sizes(setting).nonzeros(), strict=True):
                if size < _SMALLEST_PIVOT:
                    raise InputError(
                        f"the admittances at bus {self._circuit.numbers[bus]} cancel, so the network can't be exported",
                        remedy="Give one of its branches a resistance.",
                    )

    def status(self) -> list[Value | Condition]:
        islands = [where(online, island, -1.0 - index) for index, (island, online) in enumerate(self._sources)]
        return [*islands, self._faulted, *self._closed.values()]

    def meter(self, branch: int, voltages: list[Phasor], currents: list[Phasor]) -> list[Signal]:
        case, ends = self._layout.case, [voltages[bus] for bus in self._ends(branch)]
        flows = [self._admittance(branch, i, 0) * ends[0] + self._admittance(branch, i, 1) * ends[1] for i in (0, 1)]
        for port, current in zip(self._layout.ports, currents, strict=True):
            if port.branch == branch:
                flows[port.bus != case.branches[branch].from_bus] -= current
        near, far = (case.base_mva * end * flow.conjugate() for end, flow in zip(ends, flows, strict=True))
        return [near.real, near.imag, abs(flows[0]), far.real, far.imag]


def _unwrapped(bus: int, start: float, voltage: Phasor) -> Signal:
    """A state follows the voltage round. It only picks the turn, so its lag doesn't reach the result."""
    tracker = state(f"bus.{bus}.tracker", start=math.radians(start))
    ahead = (voltage * Phasor.polar(1.0, -tracker)).where(abs(voltage) > NO_VOLTAGE, 1.0)
    tracker.rate = ahead.imag / maximum(abs(ahead), NO_VOLTAGE) / _TRACKING_TIME
    return (tracker + ahead.angle) * 180 / math.pi
