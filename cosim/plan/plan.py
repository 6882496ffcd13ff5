"""A system as plain data: what to build, where, and how it is connected."""

from typing import Any

import msgspec

from cosim.grid.ports import NetworkLayout
from cosim.master import Action, Connection
from cosim.master.devices.terminals import Terminals
from cosim.master.subsystem import Group
from cosim.plan.entry import Entry, FmuTable


class StandIn(msgspec.Struct, frozen=True):
    """A component whose outputs must start at what a unit or a bus needs."""

    unit: str
    role: str
    component: str
    outputs: tuple[str, ...]
    targets: tuple[str, ...]
    """The inputs that they drive."""
    needed: str | tuple[float, ...]
    """What those must get, or the signal that says it."""
    where: str
    remedy: str
    start: str = ""
    trim: tuple[str, ...] = ()
    held: dict[str, float] = msgspec.field(default_factory=dict)
    """Inputs whose values at a flat start are known beforehand."""
    binding: bool = True
    """False if the unit starts flat from any steady output."""
    rating: float = 1.0
    """Its own base, in pu of that of its targets."""
    power_per_current: complex = 0j
    """Of a device: the MW + j·Mvar that a current of 1 pu would be."""


class Command(msgspec.Struct, frozen=True):
    """An output that acts on an input together with others. `cosim.assembly.commands` has the kinds."""

    kind: str
    connection: Connection
    start: float
    """The input's value while nothing acts on it."""


class Plan(msgspec.Struct):
    entries: list[Entry] = msgspec.field(default_factory=list)
    connections: list[Connection] = msgspec.field(default_factory=list)
    groups: list[Group] = msgspec.field(default_factory=list)
    """Entries that run together at a step of their own."""
    commands: list[Command] = msgspec.field(default_factory=list)
    actions: list[Action] = msgspec.field(default_factory=list)
    inputs: list[Action] = msgspec.field(default_factory=list)
    """Start values of inputs that nothing drives."""
    frequency: float | None = None
    inertia: dict[str, float] = msgspec.field(default_factory=dict)
    """H on the system base, for each synchronous machine."""
    units: list[str] = msgspec.field(default_factory=list)
    """Every generator that is simulated, synchronous or not."""
    unit_parameters: dict[str, dict[str, Any]] = msgspec.field(default_factory=dict)
    idle_inputs: dict[str, str] = msgspec.field(default_factory=dict)
    """The warning for each input that would do nothing if it were driven."""
    layout: NetworkLayout | None = None
    """The whole network, however it is divided."""
    bus_areas: dict[int, int] = msgspec.field(default_factory=dict)
    terminals: dict[str, int] = msgspec.field(default_factory=dict)
    """The buses that were added behind step-up transformers, by unit."""
    stand_ins: list[StandIn] = msgspec.field(default_factory=list)
    outside_flow: list[str] = msgspec.field(default_factory=list)
    """Phasor outputs that inject a current which the power flow knows nothing of."""
    bridges: list[str] = msgspec.field(default_factory=list)
    on_request: list[str] = msgspec.field(default_factory=list)
    """Signals that exist only once the scenario names them."""
    warnings: list[str] = msgspec.field(default_factory=list)
    notes: dict[str, str] = msgspec.field(default_factory=dict)
    """Lines for the event log, by what they are about."""
    processes: bool = False
    """Whether a component that names no place gets a process."""
    fmus: dict[str, FmuTable] = msgspec.field(default_factory=dict)
    injections: dict[str, complex] = msgspec.field(default_factory=dict)
    """MW + j·Mvar that each FMU at a bus gives in the power flow."""
    device_terminals: dict[str, Terminals] = msgspec.field(default_factory=dict)
    """Of each component that injects one current, and reads the voltage there."""
    scaled: set[str] = msgspec.field(default_factory=set)
    """Inputs whose connection has a gain of its own, so that units are not converted."""

    def join(self, source: str, target: str, where: str, gain: float | None = None, offset: float = 0.0) -> None:
        self.connections.append(Connection(source, target, where, 1.0 if gain is None else gain, offset))
        if gain is not None:
            self.scaled.add(target)
