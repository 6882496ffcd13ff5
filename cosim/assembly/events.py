"""A scenario's events, as values that the master sets at given times."""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from cosim.assembly.idle_events import Step, idle_events, left_out_when_energised
from cosim.assembly.loads import bus_loads, closing_switches
from cosim.core.errors import InputError
from cosim.core.time import to_seconds, to_ticks
from cosim.grid.index import unit_name
from cosim.grid.ports import SwitchedAdmittance, branch_name
from cosim.grid.reduction import SEQUENCES, fault_shunt
from cosim.master import Action
from cosim.plan.grid_plan import GridPlan
from cosim.plan.plan import Plan
from cosim.scenario.origin import Origin
from cosim.scenario.schema import BranchId, Clear, Close, Event, Fault, LoadStep, Open, Set, Trip


class Change(NamedTuple):
    time: float
    values: dict[str, float]
    text: str
    buses: tuple[int, ...] = ()


def plan_events(
    events: list[Event], stop: float, origin: Origin, grid: GridPlan | None, zip_loads: dict[int, complex], plan: Plan
) -> None:
    switchings = grid and _Switchings(grid, zip_loads, plan)
    steps: list[Step] = []
    for index, event in sorted(enumerate(events), key=lambda item: item[1].at):
        with origin.reading("event", index):
            if isinstance(event, Set):
                _refuse_case_value(event.target, plan)
                _refuse_fixed_parameter(event.target, plan)
                if grid:
                    _check_branch(event.target, origin.where("event", index, "target"), grid)
                changes = [Change(event.at, {event.target: event.value}, f"{event.target} set to {event.value:g}")]
            elif switchings:
                changes = list(switchings.changes(event, index + 1))
            else:
                raise InputError("this event needs a grid", remedy='Add a [case] table, or use do = "set".', key="do")
        where = origin.where("event", index, *(["target"] if isinstance(event, Set) else []))
        if_idle = ""
        if isinstance(event, Set) and event.at <= stop and not (grid and event.target in grid.topology.starts):
            if_idle = f"event {index + 1} finds {event.target} at {event.value:g} already, at {event.at:g} s"
        # On whole ticks, 0.1 + 0.2 is 0.3, so a clearing comes before an event that starts at its instant.
        steps += (
            Step(index + 1, Action(to_seconds(to_ticks(t)), values, text, where, if_idle), buses)
            for t, values, text, buses in changes
        )
        if event.at > stop:
            plan.warnings.append(f"event {index + 1} never happens: the run stops before {event.at:g} s")
        elif to_ticks(end := changes[-1].time) > to_ticks(stop):
            plan.warnings.append(f"the fault of event {index + 1} is still on at the stop: it clears at {end:g} s")
    plan.actions += (step.action for step in steps)
    if grid:
        plan.warnings += idle_events(steps, grid, plan)
        plan.warnings += left_out_when_energised(grid, closing_switches(events, origin, grid, plan))


def _refuse_case_value(target: str, plan: Plan) -> None:
    """The network's matrix and the start were made from these, and would not follow a change."""
    unit, _, key = target.rpartition(".")
    if plan.inertia and re.fullmatch(r"load\.\d+\.(p0|q0|v0|base_mva|served|p|q)", target):
        remedy = 'To add or shed load, write do = "load", with `bus`, `p` and `q`.'
        raise InputError(f"{target} can't be set: the network holds the load", remedy=remedy, key="target")
    if isinstance(plan.unit_parameters.get(unit, {}).get(key), int | float):
        remedy = "To lose part of a plant, give the case two units at its bus, and trip one."
        problem = f"{target} comes from the case, and can't change in a run"
        raise InputError(problem, remedy=remedy if key == "rating" else "Change it in the case.", key="target")


def _refuse_fixed_parameter(target: str, plan: Plan) -> None:
    component, _, name = target.partition(".")
    if (fmu := plan.fmus.get(component)) is None or name in fmu.named("input"):
        return
    for each in fmu.description.modelVariables:
        parameter = each.causality in ("parameter", "structuralParameter")
        if parameter and each.name in (name, name.rpartition("[")[0]) and each.variability != "tunable":
            problem = f"{target} is not tunable: the {fmu.kind} fixes this parameter at its start"
            raise InputError(problem, remedy=f"Give its value in [component.{component}.parameters].", key="target")


def _check_branch(target: str, where: str, grid: GridPlan) -> None:
    """A branch's input exists only once it is named rightly, so the master couldn't say what is wrong."""
    grid.refuse_reversed(target, where)
    if (found := re.match(r"branch\.(\d+)\.(\d+)\.(?:([^.]+)\.)?", target)) and target not in grid.topology.starts:
        position = grid.branch([int(found[1]), int(found[2]), *filter(None, [found[3]])], "target")
        remedy = f"That branch's only input is '{branch_name(grid.case.branches[position])}.closed'."
        raise InputError(f"there is no input or parameter '{target}'", remedy=remedy, key="target")


def _shunt(fault: Fault) -> complex:
    """What the fault is in the positive sequence."""
    impedances = []
    for digit, sequence, r, x in (("2", "negative", fault.r2, fault.x2), ("0", "zero", fault.r0, fault.x0)):
        if digit in SEQUENCES[fault.kind] and x is None:
            remedy = f"Give x{digit}, the {sequence}-sequence reactance seen from the bus, in pu."
            raise InputError(f"a {fault.kind} fault needs its {sequence}-sequence impedance", remedy=remedy, key="kind")
        if fault.kind == "three-phase" and (r, x) != (None, None):
            key, remedy = f"{'r' if x is None else 'x'}{digit}", 'Remove it, or give a kind such as "line-ground".'
            raise InputError(f"a three-phase fault has no {sequence} sequence", remedy=remedy, key=key)
        impedances.append(complex(r or 0.0, x or 0.0))
    return fault_shunt(fault.kind, impedances[0], impedances[1], complex(fault.r, fault.x))


def fault_admittance(name: str, bus: int, impedance: complex) -> SwitchedAdmittance:
    bolted = abs(impedance) < 1e-15
    admittance = 0j if bolted else 1 / impedance
    return SwitchedAdmittance(name, bus, admittance.real, admittance.imag, fault=True, bolted=bolted)


class _Switchings:
    """Takes the grid's events in order of time."""

    def __init__(self, grid: GridPlan, zip_loads: dict[int, complex], plan: Plan) -> None:
        self._grid, self._zip_loads, self._plan = grid, zip_loads, plan
        self._lasting_faults: dict[int, list[str]] = {}

    @cached_property
    def _loads(self) -> dict[int, complex]:
        return bus_loads(self._grid)

    def changes(self, event: Event, number: int) -> Iterator[Change]:
        match event:
            case Fault():
                yield from self._fault(event, f"fault.{number}")
            case Clear():
                switches = self._lasting_faults.pop(self._grid.bus(event.bus).number, None)
                if switches is None:
                    remedy = "Put a fault without a duration before it."
                    raise InputError(f"no fault waits to be cleared at bus {event.bus}", remedy=remedy, key="bus")
                yield from self._clear(event.at, event.bus, switches, event.open)
            case Open() | Close():
                yield self._switch(event.at, event.branch, "branch", closed=isinstance(event, Close))
            case Trip():
                name = unit_name(self._grid.generator(event.generator))
                if name not in self._plan.units:
                    remedy = "Give it a machine model, or use a load step."
                    raise InputError(f"{name} is not simulated as a machine", remedy=remedy, key="generator")
                yield Change(event.at, {f"{name}.trip": 1.0}, f"{name} tripped")
            case LoadStep():
                yield self._load_step(event, number)

    def _fault(self, event: Fault, name: str) -> Iterator[Change]:
        impedance, switch = _shunt(event), f"network.{name}.on"
        bus = self._grid.bus(event.bus).number
        self._grid.layout.admittances.append(shunt := fault_admittance(name, bus, impedance))
        if shunt.bolted:
            impedance = 0j
        text = (
            f"fault at bus {bus} through {event.r:g} + j{event.x:g} pu" if impedance else f"bolted fault at bus {bus}"
        )
        if event.kind != "three-phase":
            text = f"{event.kind} fault at bus {bus}, as a shunt of {impedance.real:g} + j{impedance.imag:g} pu"
        yield Change(event.at, {switch: 1.0}, text, (bus,))
        if event.duration is not None:
            yield from self._clear(event.at + event.duration, bus, [switch], event.open)
        elif event.open:
            raise InputError("this fault is never cleared, so nothing opens", remedy="Give it a duration.", key="open")
        else:
            self._lasting_faults.setdefault(bus, []).append(switch)

    def _clear(self, time: float, bus: int, switches: list[str], branch: BranchId | None) -> Iterator[Change]:
        yield Change(time, dict.fromkeys(switches, 0.0), f"fault at bus {bus} cleared")
        if branch:
            yield self._switch(time, branch, "open", closed=False)

    def _switch(self, time: float, reference: BranchId, key: str, *, closed: bool) -> Change:
        position = self._grid.branch(reference, key)
        branch = self._grid.case.branches[position]
        circuit = f" circuit {reference[2]}" if len(reference) == 3 else ""
        text = f"branch {reference[0]}-{reference[1]}{circuit} {'closed' if closed else 'opened'}"
        return Change(time, {self._grid.switch(position): float(closed)}, text, (branch.from_bus, branch.to_bus))

    def _load_step(self, event: LoadStep, number: int) -> Change:
        bus, name = self._grid.bus(event.bus), f"load_step.{number}"
        there = self._loads[bus.number].real
        self._loads[bus.number] += complex(event.p, event.q)
        if not (event.p or event.q):
            self._plan.warnings.append(f"event {number} changes nothing: its p and q are both 0")
        # The margin lets a step shed all of a load whose printed size was rounded.
        if 0 < there < -0.999 * event.p:
            self._plan.warnings.append(
                f"event {number} sheds {-event.p:g} MW at bus {bus.number}, which has {there:.6g} MW: "
                "the rest is a negative load"
            )
        admittance = complex(event.p, -event.q) / (self._grid.case.base_mva * (bus.voltage or 1.0) ** 2)
        self._grid.layout.admittances.append(SwitchedAdmittance(name, bus.number, admittance.real, admittance.imag))
        values = {f"network.{name}.on": 1.0}
        if bus.number in self._zip_loads:
            total = self._zip_loads[bus.number] = self._zip_loads[bus.number] + complex(event.p, event.q)
            parts = ("p0", event.p, total.real), ("q0", event.q, total.imag)
            values |= {f"load.{bus.number}.{key}": value for key, change, value in parts if change}
        text = f"load at bus {bus.number} changed by {event.p:+g} MW and {event.q:+g} Mvar"
        return Change(event.at, values, text, (bus.number,))
