"""A network cut into areas at its tie lines. The signals of `cosim.grid.ports` keep their names.

Each area solves its own buses, and holds a Norton admittance at each border bus in place of the ties there.
The component that joins them has the ties, and says what only the whole can know: islands and faults.

    area -> ties    network.tie.BUS.voltage_re, _im
                    area.impedance.BUS.BUS_re, _im    the area's Thévenin matrix at its border; discrete
                    area.applied.SWITCH               each switch that the area owns; discrete
    ties -> area    network.tie.BUS.current_re, _im   or the same as source_re, _im, where the ties work `as_sources`
                    area.live.BUS                     0 if no source anywhere feeds the bus; discrete

A signal's name at the other end is `heard(name)`, unless it is a port's current.
"""

from collections.abc import Iterable, Sequence
from itertools import product

import msgspec
from msgspec.structs import replace

from cosim.grid.ports import NetworkLayout, Port, branch_name


class AreaLayout(msgspec.Struct):
    """The parameters of the model `network-area`."""

    layout: NetworkLayout
    border: list[Port]


class AreaSystemLayout(msgspec.Struct):
    """The parameters of the model `area-system`, but for `units`: each model's units, with their parameters."""

    area: AreaLayout
    tunable: list[str]
    """The units whose parameters may be set during the run. A large area has too many to list them all."""


class TiesLayout(msgspec.Struct):
    """The parameters of the model `network-ties`."""

    whole: NetworkLayout
    ties: list[int]
    """Positions in the whole case."""
    borders: list[list[Port]]
    """One list for each area."""
    as_sources: bool = False
    """Whether it gives each current over the size of the port's admittance, so that it is judged as a voltage is."""


def port_input(output: str) -> str:
    """The network's input that this output of a generator or a load drives, if the network has it."""
    return f"network.{output}"


def heard(name: str) -> str:
    return f"area.heard.{name}"


def applied(switch: str) -> str:
    return f"area.applied.{switch}"


def live(port: Port) -> str:
    return f"area.live.{port.bus}"


def phasors(ports: Iterable[Port], quantity: str) -> list[str]:
    return [f"network.{port.name}.{quantity}_{axis}" for port in ports for axis in ("re", "im")]


def size(port: Port) -> float:
    return abs(complex(port.g, port.b))


def impedances(border: Sequence[Port]) -> list[str]:
    return [f"area.impedance.{i.bus}.{j.bus}_{axis}" for i, j in product(border, border) for axis in ("re", "im")]


def switches(layout: NetworkLayout) -> list[str]:
    return [
        *(f"network.{port.name}.online" for port in layout.ports if port.source or port.switched),
        *(f"network.{shunt.name}.on" for shunt in layout.admittances),
        *(f"{branch_name(layout.case.branches[position])}.closed" for position in layout.switched_branches),
        *(f"network.load.{bus}.served" for bus in layout.shed_buses),
    ]


def divide(whole: NetworkLayout, groups: Sequence[set[int]]) -> tuple[list[AreaLayout], TiesLayout]:
    """`groups` hold the buses' numbers, each once."""
    branches = whole.case.branches
    owner = {bus: index for index, group in enumerate(groups) for bus in group}
    ties = [position for position, each in enumerate(branches) if owner[each.from_bus] != owner[each.to_bus]]
    held: dict[int, float] = {}
    for tie in (branches[position] for position in ties):
        for bus in (tie.from_bus, tie.to_bus):
            held[bus] = held.get(bus, 0.0) + 1 / abs(complex(tie.r, tie.x))
    areas = []
    for group in groups:
        border = [_border_port(bus, total) for bus, total in held.items() if bus in group]
        inner = [position for position, each in enumerate(branches) if {each.from_bus, each.to_bus} <= group]
        areas.append(AreaLayout(part_of(whole, group, inner), border))
    return areas, TiesLayout(whole, ties, [area.border for area in areas])


def _border_port(bus: int, tie_admittance: float) -> Port:
    """The ties take its admittance out again, so it changes no result, only the number of passes.

    A stiff tie leads to a grid that is not stiff, hence the limit. The conductance rules out a resonance.
    """
    held = min(tie_admittance, 10.0)
    return Port(f"tie.{bus}", bus, 0.1 * held, -held)


def part_of(whole: NetworkLayout, buses: set[int], branches: Sequence[int]) -> NetworkLayout:
    """These buses with all that stands on them, and the branches at these positions."""
    case, place = whole.case, {position: index for index, position in enumerate(branches)}
    return NetworkLayout(
        replace(
            case,
            buses=[bus for bus in case.buses if bus.number in buses],
            loads=[load for load in case.loads if load.bus in buses],
            shunts=[shunt for shunt in case.shunts if shunt.bus in buses],
            generators=[],
            branches=[case.branches[position] for position in branches],
        ),
        [
            replace(port, branch=None if port.branch is None else place.get(port.branch))
            for port in whole.ports
            if port.bus in buses
        ],
        [shunt for shunt in whole.admittances if shunt.bus in buses],
        [place[position] for position in whole.switched_branches if position in place],
        [place[position] for position in whole.metered_branches if position in place],
        [bus for bus in whole.shed_buses if bus in buses],
    )


def tie_lines(layout: TiesLayout) -> NetworkLayout:
    """The ties alone, with the ports of the series devices in them."""
    part = part_of(layout.whole, {port.bus for border in layout.borders for port in border}, layout.ties)
    ports = [port for port in part.ports if port.branch is not None]
    case = replace(part.case, loads=[], shunts=[])
    return NetworkLayout(case, ports, [], part.switched_branches, part.metered_branches)
