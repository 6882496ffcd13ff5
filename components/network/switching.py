"""What the network is, for one setting of its switches."""

from collections.abc import Iterator

import msgspec
import numpy as np

from cosim.core.component import Message
from cosim.core.sparse import Sparse, distinct
from cosim.core.variables import Array, Indices, Variable
from cosim.grid.admittance import Circuit, Mask, Phasors, fed_buses, name_buses
from cosim.grid.ports import NetworkLayout, branch_name


class Configuration(msgspec.Struct, frozen=True):
    matrix: Sparse
    """With one entry in each place, and in the same places for every setting."""
    connected: Phasors
    """For each port, 1 if its current enters its bus, or else 0."""
    two_ports: Phasors
    island: Indices
    live: Mask
    """Buses that an online source feeds."""
    bolted: Mask
    source_islands: Indices
    """For each source, its island from 1 up, or a negative number of its own if it is offline."""
    faulted: bool
    conducting: Mask
    """For each switched branch."""
    closed: Mask
    """The same for every branch."""


def status_variables(layout: NetworkLayout, configuration: Configuration) -> list[Variable]:
    sources = [port for port in layout.ports if port.source]
    status = [
        Variable(f"network.{port.name}.island", "", "equal for connected sources", float(island), discrete=True)
        for port, island in zip(sources, configuration.source_islands, strict=True)
    ]
    status.append(Variable("network.faulted", "", "1 while a fault is on", discrete=True))
    for position, closed in zip(layout.switched_branches, configuration.conducting, strict=True):
        name = f"{branch_name(layout.case.branches[position])}.in_service"
        status.append(Variable(name, "", "1 while the branch conducts", float(closed), discrete=True))
    return status


def status_values(configuration: Configuration) -> Array:
    return np.array([*configuration.source_islands, configuration.faulted, *configuration.conducting], dtype=float)


class _Branches:
    """What follows from the breakers alone. A fault or a trip leaves all of it as it is."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit, size, f, t = circuit, circuit.size, circuit.from_bus, circuit.to_bus
        self._all_closed = circuit.two_ports(np.ones(len(f), dtype=bool))
        buses = np.arange(size)
        places = np.concatenate([f, f, t, t, buses]) * size + np.concatenate([f, t, f, t, buses])
        places, entries = np.unique(places, return_inverse=True)
        self._entries, self._diagonal = np.split(entries, [4 * len(f)])
        self._rows, self._columns = np.divmod(places, size)
        self._closed: Mask | None = None

    def switch(self, closed: Mask) -> None:
        if self._closed is None or not np.array_equal(closed, self._closed):
            self._closed, self.island = closed, self._circuit.islands(closed)
            self.two_ports: Phasors = np.where(closed, self._all_closed, 0)
            self._values = np.zeros(len(self._columns), dtype=complex)
            np.add.at(self._values, self._entries, self.two_ports.ravel())

    def matrix(self, grounded: Phasors) -> Sparse:
        values = self._values.copy()
        values[self._diagonal] += self._circuit.shunt + grounded
        return Sparse(self._circuit.size, self._rows, self._columns, values)


class Switchgear:
    """The network's discrete inputs, and the configuration that their values give."""

    def __init__(self, layout: NetworkLayout, circuit: Circuit) -> None:
        self._circuit = circuit
        ports, shunts, case = layout.ports, layout.admittances, layout.case
        self.port_buses = circuit.positions(port.bus for port in ports)
        self._norton = np.array([complex(port.g, port.b) for port in ports], dtype=complex)
        self._sources = np.flatnonzero([port.source for port in ports])
        self._removable = np.flatnonzero([port.source or port.switched for port in ports])
        self._shunt_buses = circuit.positions(shunt.bus for shunt in shunts)
        self._shunts = np.array([0 if s.bolted else complex(s.g, s.b) for s in shunts], dtype=complex)
        self._bolted = np.array([shunt.bolted for shunt in shunts], dtype=bool)
        self._faults = np.array([shunt.fault or shunt.bolted for shunt in shunts], dtype=bool)
        self._switched = np.array(layout.switched_branches, dtype=np.intp)
        self._shed = circuit.positions(layout.shed_buses)
        self._loads = circuit.load_admittances(case)
        self._branches = _Branches(circuit)

        switched = [case.branches[position] for position in layout.switched_branches]
        switches = [
            *((f"network.{ports[i].name}.online", "1 while the unit is connected", 1) for i in self._removable),
            *((f"network.{shunt.name}.on", "scale of the admittance", 0) for shunt in shunts),
            *((f"{branch_name(b)}.closed", "1 while the branch is closed", b.in_service) for b in switched),
            *((f"network.load.{bus}.served", "share of the load that is not shed", 1) for bus in layout.shed_buses),
        ]
        self.inputs = [Variable(name, "", text, float(start), discrete=True) for name, text, start in switches]

    def configure(self, values: Array) -> Configuration:
        circuit, ports = self._circuit, len(self.port_buses)
        sizes = [len(self._removable), len(self._shunts), len(self._switched)]
        units, scale, breakers, shares = np.split(values, np.cumsum(sizes))
        served = np.ones(circuit.size)
        served[self._shed] = shares
        scale = np.where(self._faults, scale, scale * served[self._shunt_buses])
        connected = np.ones(ports, dtype=complex)
        connected[self._removable] = units > 0.5
        online = connected[self._sources] != 0
        closed = circuit.in_service.copy()
        closed[self._switched] = breakers > 0.5
        closed = circuit.conducting(closed)

        grounded = (
            served * self._loads
            + circuit.total(self.port_buses, connected * self._norton)
            + circuit.total(self._shunt_buses, scale * self._shunts)
        )
        branches = self._branches
        branches.switch(closed)
        island = branches.island
        source_islands = island[self.port_buses[self._sources]]
        bolted = np.zeros(circuit.size, dtype=bool)
        bolted[self._shunt_buses[self._bolted & (scale != 0)]] = True
        return Configuration(
            matrix=branches.matrix(grounded),
            connected=connected,
            two_ports=branches.two_ports,
            island=island,
            live=fed_buses(island, self.port_buses[self._sources[online]]) & ~circuit.isolated,
            bolted=bolted,
            source_islands=np.where(online, 1 + source_islands, -1 - np.arange(len(online))),
            faulted=bool(np.any(self._faults & (scale != 0))),
            conducting=closed[self._switched],
            closed=closed,
        )

    def describe_change(self, before: Configuration, after: Configuration) -> Iterator[Message]:
        """What a switching did to the islands."""
        numbers = self._circuit.numbers
        if (lost := before.live & ~after.live).any():
            yield Message(f"de-energised, with no source left: {name_buses(numbers[lost])}", warning=True)
        if (regained := after.live & ~before.live).any():
            yield Message(f"energised: {name_buses(numbers[regained])}")
        if np.array_equal(before.island, after.island):
            return
        throughout = before.live & after.live
        old, new = np.divmod(distinct((before.island * len(numbers) + after.island)[throughout]), len(numbers))

        def smaller_parts(labels: Indices, island: Indices) -> str:
            parts = sorted((numbers[throughout & (island == label)] for label in labels), key=len)
            return "; ".join(name_buses(part) for part in parts[:-1])

        for label in np.flatnonzero(np.bincount(old) > 1):
            parts = new[old == label]
            text = f"the grid splits into {len(parts)} islands; apart from the rest: "
            yield Message(text + smaller_parts(parts, after.island), warning=True)
        for label in np.flatnonzero(np.bincount(new) > 1):
            yield Message(f"islands join; back with the rest: {smaller_parts(old[new == label], before.island)}")
