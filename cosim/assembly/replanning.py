"""Planning other faults, openings and trips for a system that is built already."""

from copy import copy
from dataclasses import dataclass
from typing import Any, NamedTuple

from msgspec.structs import replace

from cosim.assembly.events import plan_events
from cosim.grid.ports import SwitchedAdmittance
from cosim.plan.grid_plan import GridPlan
from cosim.plan.plan import Plan
from cosim.scenario.origin import Origin
from cosim.scenario.schema import Clear, Document, Event, Fault, Open, Set, Trip


class Shunt(NamedTuple):
    """A `SwitchedAdmittance`, whatever its name."""

    bus: int
    g: float
    b: float
    fault: bool
    bolted: bool

    @classmethod
    def of(cls, each: SwitchedAdmittance) -> "Shunt":
        return cls(each.bus, each.g, each.b, each.fault, each.bolted)


@dataclass(frozen=True)
class Switches:
    """For a network to have beyond those of its events. While they are not thrown, they change no number."""

    faults: frozenset[Shunt] = frozenset()
    branches: frozenset[int] = frozenset()
    """Positions in the case."""

    def __or__(self, other: "Switches") -> "Switches":
        return Switches(self.faults | other.faults, self.branches | other.branches)


class Replanner:
    """Takes part in the assembly of one plan, and then gives that plan with other events."""

    def __init__(self, spare: Switches) -> None:
        self._spare = spare
        self._before: tuple[GridPlan, dict[int, complex], Plan] | None = None

    def plan_events(
        self, document: Document, origin: Origin, grid: GridPlan | None, zip_loads: dict[int, complex], plan: Plan
    ) -> None:
        events, first = document.event, len(plan.warnings)
        # Such an event names a fault by its number, and the spare ones have none.
        by_number = any(isinstance(each, Set) and each.target.startswith("network.") for each in events)
        outside = plan.fmus or plan.bridges or plan.groups or document.area or document.run.integrator
        if grid and not (by_number or outside):
            self._before = _copies(grid, zip_loads, plan)
        plan_events(events, document.run.stop, origin, grid, zip_loads, plan)
        self._plan, self._built_in, self._warnings = plan, _built_in(events), slice(first, len(plan.warnings))

    def add_spares(self, grid: GridPlan) -> None:
        """Those that this grid has a place for."""
        if self._before:
            layout, buses = grid.layout, {bus.number for bus in grid.case.buses}
            lacking = self._spare.faults.difference(map(Shunt.of, layout.admittances))
            faults = sorted(each for each in lacking if each.bus in buses)
            layout.admittances += (SwitchedAdmittance(f"spare.{n}", *each) for n, each in enumerate(faults, 1))
            branches = sorted(self._spare.branches.difference(layout.switched_branches))
            layout.switched_branches += (position for position in branches if position < len(grid.case.branches))

    @property
    def possible(self) -> bool:
        return self._before is not None

    @property
    def switches(self) -> Switches:
        """All that the network has."""
        layout = self._plan.layout
        assert layout
        faults = frozenset(Shunt.of(each) for each in layout.admittances if each.fault)
        return Switches(faults, frozenset(layout.switched_branches))

    def replanned(self, document: Document, origin: Origin) -> Plan | None:
        """For a scenario that differs only in its events. None if they need another system.

        Its actions name the inputs that a switchboard has taken over as if it had not.
        """
        built = self._plan.layout
        if not (self._before and built) or _built_in(document.event) != self._built_in:
            return None
        grid, zip_loads, own = _copies(*self._before)
        plan_events(document.event, document.run.stop, origin, grid, zip_loads, own)
        if not set(grid.layout.switched_branches).issubset(built.switched_branches):
            return None
        # Those at one bus are taken in order, so that they add up with the same rounding.
        buses, names = {each.bus for each in grid.layout.admittances}, {}
        present = {bus: iter([each for each in built.admittances if each.bus == bus]) for bus in buses}
        for wanted in grid.layout.admittances:
            found = next((each for each in present[wanted.bus] if Shunt.of(each) == Shunt.of(wanted)), None)
            if found is None:
                return None
            names[f"network.{wanted.name}.on"] = f"network.{found.name}.on"
        actions = [
            replace(action, values={names.get(name, name): value for name, value in action.values.items()})
            for action in own.actions
        ]
        warnings = list(self._plan.warnings)
        warnings[self._warnings] = own.warnings
        return replace(self._plan, actions=actions, warnings=warnings)


def _built_in(events: list[Event]) -> tuple[bool, list[Any]]:
    """What else than the network's switches a plan owes to its events: loads, wiring, and warnings."""
    others = [each for each in enumerate(events) if not isinstance(each[1], Fault | Clear | Open | Trip)]
    return any(isinstance(each, Fault) for each in events), others


def _copies(grid: GridPlan, zip_loads: dict[int, complex], plan: Plan) -> tuple[GridPlan, dict[int, complex], Plan]:
    """Of all that planning the events changes, or reads before later steps change it."""
    grid, layout = copy(grid), grid.layout
    grid.layout = replace(
        layout, admittances=list(layout.admittances), switched_branches=list(layout.switched_branches)
    )
    plan = replace(plan, connections=list(plan.connections), actions=list(plan.actions), warnings=[])
    return grid, dict(zip_loads), plan
