"""A fault whose clearing time a study varies."""

import math
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

from cosim.assembly.case import bare_grid
from cosim.core.errors import InputError
from cosim.grid.admittance import Circuit, fed_buses
from cosim.scenario.scenario import Scenario
from cosim.scenario.schema import Clear, Close, Event, Fault, Open, SizeFault, Trip
from cosim.studies.trials.trial import Trial


@dataclass(frozen=True)
class Contingency:
    """A fault, and the keys of the scenario that say when it is cleared."""

    name: str
    at: float
    lasting: str | None
    """The key that holds the fault's duration, if one does."""
    timed: tuple[str, ...] = ()
    """The keys that hold the instant of clearing."""
    events: list[dict[str, Any]] | None = None
    """In place of the scenario's."""
    outlasts: float = 0.0
    """For a fault that breakers isolate: how long the scenario leaves it on behind them."""
    removed: tuple[str, ...] = ()
    """The keys that hold the instant at which such a fault is removed."""
    warnings: tuple[str, ...] = ()

    def cleared_after(self, duration: float) -> dict[str, Any]:
        """The changes to the scenario."""
        changes: dict[str, Any] = {} if self.events is None else {"event": self.events}
        changes |= {self.lasting: max(duration, self.outlasts)} if self.lasting else {}
        changes |= dict.fromkeys(self.removed, self.at + max(duration, self.outlasts))
        return changes | dict.fromkeys(self.timed, self.at + duration)

    def trial(self, duration: float, changes: dict[str, Any] | None = None, signals: tuple[str, ...] = ()) -> Trial:
        return Trial(self.cleared_after(duration) | (changes or {}), signals, (self.at, self.at + duration))


def replacing_events(name: str, fault: dict[str, Any], *at_clearing: dict[str, Any]) -> Contingency:
    """A fault event with these keys at 0 s, and the events that clear it, in place of the scenario's."""
    events = [{"at": 0.0, "do": "fault", **fault}, *at_clearing]
    timed = tuple(f"event.{number}.at" for number in range(2, len(events) + 1))
    return Contingency(name, 0.0, "event.1.duration", timed, events)


def own_faults(scenario: Scenario, remedy: str = "") -> list[Contingency]:
    events = scenario.document.event
    faults = [_own(scenario, index, event) for index, event in enumerate(events) if isinstance(event, Fault)]
    if not faults:
        remedy = f'Add an [[event]] with do = "fault"{remedy}.'
        raise InputError("this scenario has no fault to clear", where=scenario.origin.where(), remedy=remedy)
    return faults


def chosen_fault(scenario: Scenario, number: int | None) -> Contingency:
    faults = own_faults(scenario)
    if number is None and len(faults) == 1:
        return faults[0]
    if number is not None and 1 <= number <= len(faults):
        return faults[number - 1]
    listing = "; ".join(f"{n} is at {each.name}" for n, each in enumerate(faults, 1))
    problem = f"this scenario has {len(faults)} faults" if number is None else f"there is no fault {number}"
    raise InputError(
        problem, where=scenario.origin.where(), remedy=f"Choose one with --fault, or `fault` in Python: {listing}."
    )


def listed_fault(fault: SizeFault) -> Contingency:
    keys = {key: value for key, value in msgspec.structs.asdict(fault).items() if value is not None}
    return replacing_events(_name(fault, [fault.open]), keys)


def _own(scenario: Scenario, index: int, fault: Fault) -> Contingency:
    events = scenario.document.event
    clears = [each.at for each in events if isinstance(each, Clear) and each.bus == fault.bus and each.at >= fault.at]
    instant = fault.at + fault.duration if fault.duration else min(clears, default=math.inf)
    cut_off, isolating = _isolation(scenario, fault, instant)
    # Breakers that isolate the fault, or act at the instant of clearing, are what clears it, so they move with it.
    moving = {
        number: each
        for number, each in enumerate(events, 1)
        if isinstance(each, Open | Trip) and (number in isolating or _at(each, min(instant, cut_off)))
    }
    removing = {
        number: each
        for number, each in enumerate(events, 1)
        if isinstance(each, Clear) and each.bus == fault.bus and _at(each, instant)
    }
    opened = [fault.open, *(each.open for each in removing.values())]
    opened += (each.branch for each in moving.values() if isinstance(each, Open))
    lasts = fault.duration or not (clears or isolating)
    warnings = []
    if len(times := sorted({round(each.at, 9) for each in moving.values()})) > 1:
        listed = " and ".join(f"{t:g} s" for t in times)
        warnings.append(f"The breakers that clear the fault open at {listed}; in each trial they open together.")
    return Contingency(
        _name(fault, opened),
        fault.at,
        f"event.{index + 1}.duration" if lasts else None,
        tuple(f"event.{number}.at" for number in moving),
        outlasts=instant - fault.at if cut_off < instant - 1e-9 else 0.0,
        removed=tuple(f"event.{number}.at" for number in removing),
        warnings=tuple(warnings),
    )


def _at(event: Event, instant: float) -> bool:
    return math.isclose(event.at, instant, abs_tol=1e-9)


def _isolation(scenario: Scenario, fault: Fault, cleared: float) -> tuple[float, set[int]]:
    """When breakers cut the fault off from every generator, if they do by `cleared`, and their events' numbers."""
    events = scenario.document.event
    if not any(isinstance(each, Open | Trip) and fault.at <= each.at < cleared - 1e-9 for each in events):
        return math.inf, set()
    grid = bare_grid(scenario.document.case, scenario.origin)
    circuit = Circuit(grid.case)
    closed, units = circuit.in_service.copy(), [each for each in grid.case.generators if each.in_service]
    touched: dict[int, list[int]] = {}
    for t, index in sorted((_switching_time(each), index) for index, each in enumerate(events)):
        event, buses = events[index], []
        if t > cleared + 1e-9:
            break
        with scenario.origin.reading("event", index):
            if isinstance(event, Trip):
                tripped = grid.generator(event.generator)
                units, buses = [each for each in units if each is not tripped], [tripped.bus]
            elif branch := event.branch if isinstance(event, Open | Close) else getattr(event, "open", None):
                closed[position := grid.branch(branch, "branch")] = isinstance(event, Close)
                buses = [grid.case.branches[position].from_bus, grid.case.branches[position].to_bus]
        if t >= fault.at and isinstance(event, Open | Trip):
            touched[index + 1] = buses
        islands = circuit.islands(circuit.conducting(closed))
        section = set(circuit.numbers[fed_buses(islands, np.flatnonzero(circuit.numbers == fault.bus))].tolist())
        if touched and not any(each.bus in section for each in units):
            return t, {number for number, buses in touched.items() if section.intersection(buses)}
    return math.inf, set()


def _switching_time(event: Event) -> float:
    return event.at + (event.duration or 0.0) if isinstance(event, Fault) else event.at


def _name(fault: Fault | SizeFault, opened: list[list[int | str] | None]) -> str:
    branches = " and ".join("-".join(map(str, branch)) for branch in opened if branch)
    through = f" through {fault.r:g} + j{fault.x:g} pu" if fault.r or fault.x else ""
    kind = f" ({fault.kind})" if isinstance(fault, Fault) and fault.kind != "three-phase" else ""
    return f"bus {fault.bus}{kind}{through}" + (f", opening {branches}" if branches else "")
