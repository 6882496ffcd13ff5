"""The grid as the judge sees it: its parts, how they are switched, and rows of their signals."""

import math

import msgspec
import numpy as np

from cosim.assembly.textbook import is_classical
from cosim.core.errors import InputError, suggest
from cosim.core.sparse import distinct
from cosim.core.variables import Array, Indices
from cosim.grid.admittance import Circuit, Mask, Phasors, fed_buses
from cosim.grid.ports import branch_name
from cosim.grid.shifts import phase_offsets
from cosim.master.access import Access
from cosim.plan.plan import Plan
from cosim.scenario.criteria import Scope


class Columns:
    """Some columns of an array. Where it is all of them, nothing is copied."""

    def __init__(self, chosen: Mask) -> None:
        self.indices, self.key, self._all = np.flatnonzero(chosen), chosen.tobytes(), bool(chosen.all())

    def __len__(self) -> int:
        return len(self.indices)

    def of(self, values: Array) -> Array:
        return values if self._all else values.take(self.indices, axis=-1)


class Rows(msgspec.Struct):
    """Consecutive instants under one setting of the switches. Angles are in degrees."""

    times: Array
    rotor_angles: Array
    speeds: Array
    voltages: Array
    bus_angles: Array
    series_currents: Phasors
    _extremes: dict[tuple[bytes, bool], Array] = msgspec.field(default_factory=dict)

    def extreme(self, buses: Columns, *, highest: bool = False) -> Array:
        """The lowest or the highest voltage of these buses in each row. Most who ask, ask for the same buses."""
        if (key := (buses.key, highest)) not in self._extremes:
            chosen = buses.of(self.voltages)
            found = chosen.max(axis=1, initial=-math.inf) if highest else chosen.min(axis=1, initial=math.inf)
            self._extremes[key] = found
        return self._extremes[key]


class Island(msgspec.Struct, frozen=True):
    machines: Indices
    """Those that are online."""
    weights: Array
    """Their shares in the centre of inertia, which an infinite bus has to itself."""
    buses: Mask


class Topology(msgspec.Struct, frozen=True):
    islands: list[Island]
    """Those that a machine feeds."""
    live: Mask
    clear: Mask
    """The live buses in whose island no fault is on. A fault that breakers have isolated is in none."""
    closed: Mask
    """By branch."""
    online: Mask
    """By machine."""

    @property
    def faulted(self) -> bool:
        return bool((self.live & ~self.clear).any())


class JudgedGrid:
    """It reads only what any form of the network gives: in one piece, in areas, or under a textbook method."""

    def __init__(self, plan: Plan, access: Access) -> None:
        assert plan.layout
        layout, case = plan.layout, plan.layout.case
        self.case, self.circuit, self._areas = case, Circuit(case), [plan.bus_areas[bus.number] for bus in case.buses]
        circuit, port_buses = self.circuit, {port.name: port.bus for port in layout.ports}
        self.machines = list(plan.inertia)
        self.inertia = np.array([each if each < math.inf else 0.0 for each in plan.inertia.values()])
        """0 for an infinite bus."""
        self.machine_buses = circuit.positions(port_buses[name] for name in self.machines)
        self.nominal = np.array([case.frequency_at(case.buses[at]) for at in self.machine_buses])
        self.undamped = np.array([is_classical(plan.unit_parameters[name]["machine"]) for name in self.machines])
        """Machines whose model has nothing that would end a swing."""
        self.governed = np.array([bool(plan.unit_parameters[name].get("governor")) for name in self.machines])
        shunts = (port for port in layout.ports if not port.source and port.branch is None)
        devices = [port for port in shunts if not port.name.startswith(("load.", "bus."))]
        self.devices = [port.name for port in devices]
        """Inverter plants, FMUs and shunt converters: what injects a current, and has no rotor that we know of."""
        self.device_buses = circuit.positions(port.bus for port in devices)
        self.series_ports = list({port.branch: port for port in layout.ports if port.branch is not None}.values())
        """The far end of each series device, which is placed after the near one."""
        self.offsets = phase_offsets(case, circuit)
        self.start_voltages = np.array([bus.voltage for bus in case.buses], dtype=float)

        groups = [
            [f"{name}.angle" for name in self.machines],
            [f"{name}.speed" for name in self.machines],
            [f"bus.{bus.number}.voltage" for bus in case.buses],
            [f"bus.{bus.number}.angle" for bus in case.buses],
            [f"network.{port.name}.current_{axis}" for port in self.series_ports for axis in ("re", "im")],
        ]
        self.signals = [name for group in groups for name in group]
        ends = np.cumsum([len(group) for group in groups]).tolist()
        self.columns = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]

        faults = [shunt for shunt in layout.admittances if shunt.fault or shunt.bolted]
        self._fault_buses = circuit.positions(shunt.bus for shunt in faults)
        self._switched = np.array(layout.switched_branches, dtype=np.intp)
        switches = [
            *(f"{name}.online" for name in self.machines),
            *(f"network.{shunt.name}.on" for shunt in faults),
            *(f"{branch_name(case.branches[at])}.closed" for at in layout.switched_branches),
            *(f"{name}.online" for name in plan.units if name not in plan.inertia),
            *(f"network.load.{bus}.served" for bus in layout.shed_buses),
        ]
        self.switches = access.probe(switches)
        self._terminals = circuit.positions(plan.terminals.values())
        self._terminal_switches = [switches.index(f"{name}.online") for name in plan.terminals]

    def rows(self, times: Array, values: Array) -> Rows:
        angles, speeds, voltages, bus_angles, series = (values[:, each] for each in self.columns)
        return Rows(times, angles, speeds, voltages, bus_angles, series[:, ::2] + 1j * series[:, 1::2])

    def topology(self, switches: Array) -> Topology:
        circuit, sizes = self.circuit, [len(self.machines), len(self._fault_buses), len(self._switched)]
        units, faults, breakers, _ = np.split(switches, np.cumsum(sizes))
        closed, online = circuit.in_service.copy(), units > 0.5
        closed[self._switched] = breakers > 0.5
        closed = circuit.conducting(closed)
        labels = circuit.islands(closed)
        fed, islands = labels[self.machine_buses], []
        for label in distinct(fed[online]):
            members = np.flatnonzero(online & (fed == label))
            weights = self.inertia[members] if self.inertia[members].all() else 1.0 * (self.inertia[members] == 0)
            islands.append(Island(members, weights / weights.sum(), labels == label))
        live = fed_buses(labels, self.machine_buses[online])
        # A unit's own step-up transformer is part of it, and leaves with it.
        live[self._terminals] &= switches[self._terminal_switches] > 0.5
        return Topology(islands, live, live & ~fed_buses(labels, self._fault_buses[faults != 0]), closed, online)

    def load(self, buses: Mask) -> float:
        """The MW that these buses' loads drew at the start."""
        drawn = self.circuit.load(self.start_voltages).real[buses & (self.start_voltages > 0)]
        return float(drawn[drawn > 0].sum() * self.case.base_mva)

    def bus_name(self, position: int) -> str:
        return f"bus.{self.case.buses[position].number}"

    def island_name(self, island: Island) -> str:
        """Its machine of most inertia."""
        return self.machines[int(island.machines[island.weights.argmax()])]

    def within(self, scope: Scope, *, by_voltage: bool = True) -> Mask:
        buses, chosen = self.case.buses, np.ones(self.circuit.size, dtype=bool)
        for key, kind, wanted, known in (
            ("areas", "area", scope.areas, self._areas),
            ("buses", "bus", scope.buses, self.circuit.numbers.tolist()),
        ):
            for missing in sorted(set(wanted or ()) - set(known)):
                remedy = suggest(missing, set(known)) if any(known) else "Its buses have no areas: list `buses`."
                raise InputError(f"the case has no {kind} {missing}", remedy=remedy, key=key)
            chosen &= np.isin(known, wanted) if wanted else True
        if by_voltage and (scope.min_kv or scope.max_kv is not None):
            kv = np.array([bus.base_kv for bus in buses])
            most = math.inf if scope.max_kv is None else scope.max_kv
            chosen &= (kv >= (scope.min_kv or 0.0)) & (kv <= most) & (kv > 0)
        if not chosen.any():
            levels = ", ".join(f"{kv:g}" for kv in sorted({bus.base_kv for bus in buses}))
            found = "have no base voltages" if levels == "0" else f"have {levels} kV"
            raise InputError("no bus lies within this scope", remedy=f"Widen it. The case's buses {found}.")
        return chosen
