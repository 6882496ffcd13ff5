"""Which buses a source can feed, as a scenario's switches change."""

from collections.abc import Iterable
from functools import cached_property

from msgspec.structs import replace

from cosim.grid.admittance import Circuit, fed_buses
from cosim.grid.case import Case
from cosim.grid.ports import NetworkLayout, branch_name

_MOST_KEPT = 16


def without_isolation(case: Case) -> Case:
    """The solved case with each isolated bus as an ordinary dead one, which closing a branch energises."""
    if all(bus.kind != "isolated" for bus in case.buses):
        return case
    live = {bus.number for bus in case.buses if bus.voltage}
    return replace(
        case,
        buses=[replace(bus, kind="pq") if bus.kind == "isolated" else bus for bus in case.buses],
        branches=[
            each if (each.from_bus in live) == (each.to_bus in live) else replace(each, in_service=False)
            for each in case.branches
        ],
    )


class Topology:
    """Switches go by their inputs' names: `branch.FROM.TO.CIRCUIT.closed` and `gen.BUS.ID.trip`."""

    def __init__(self, layout: NetworkLayout) -> None:
        self._layout = layout
        self._fed: dict[frozenset[str], frozenset[int]] = {}

    @cached_property
    def starts(self) -> dict[str, float]:
        """Each switch's value at the start."""
        branches = {name: float(self._layout.case.branches[at].in_service) for name, at in self._branches.items()}
        return branches | {f"{port.name}.trip": 0.0 for port in self._layout.ports if port.switched}

    @cached_property
    def _branches(self) -> dict[str, int]:
        return {f"{branch_name(each)}.closed": at for at, each in enumerate(self._layout.case.branches)}

    @cached_property
    def _circuit(self) -> Circuit:
        return Circuit(self._layout.case)

    @cached_property
    def _fed_at_start(self) -> frozenset[int]:
        return frozenset(bus.number for bus in self._layout.case.buses if bus.voltage)

    def fed(self, thrown: Iterable[str]) -> frozenset[int]:
        """The numbers of the live buses, while these switches are not as they started."""
        if not (key := frozenset(thrown)):
            return self._fed_at_start
        if key not in self._fed:
            # A screening asks about thousands of outages, each of them once.
            if len(self._fed) == _MOST_KEPT:
                del self._fed[next(iter(self._fed))]
            circuit, closed = self._circuit, self._circuit.in_service.copy()
            closed[[self._branches[name] for name in key if name in self._branches]] ^= True
            sources = [port.bus for port in self._layout.ports if port.source and f"{port.name}.trip" not in key]
            fed = fed_buses(circuit.islands(closed), circuit.positions(sources))
            self._fed[key] = frozenset(circuit.numbers[fed].tolist())
        return self._fed[key]

    def closable(self, switches: Iterable[str]) -> set[str]:
        """Those of these names that are the switches of branches which start open."""
        return {name for name in switches if name.endswith(".closed") and self.starts.get(name) == 0}
