"""Warnings of events that change nothing, which are mostly a slip in a number, a circuit's id or a time."""

import math
from collections.abc import Iterator, Sequence

import msgspec

from cosim.grid.admittance import name_buses
from cosim.master import Action
from cosim.plan.grid_plan import GridPlan
from cosim.plan.plan import Plan


class Step(msgspec.Struct, frozen=True):
    """One action of the event with this number."""

    number: int
    action: Action
    buses: tuple[int, ...] = ()
    """Where it acts, if it does nothing while they are dead."""


def idle_events(steps: Sequence[Step], grid: GridPlan, plan: Plan) -> Iterator[str]:
    """Relays only open and trip, and a connection may close its branch, so a bus that is dead here is surely so."""
    steps, topology = sorted(steps, key=lambda step: step.action.time), grid.topology
    commanded = {each.connection.target for each in plan.commands}
    thrown = [topology.closable(each.target for each in plan.connections)]
    repeated = set()
    for step in steps:
        thrown.append(set(thrown[-1]))
        for name, value in step.action.values.items():
            if name.endswith((".closed", ".trip")) and name in topology.starts:
                away = (value > 0.5) != bool(topology.starts[name])
                if away == (name in thrown[-1]) and name not in commanded:
                    repeated.add(step.number)
                    subject = f"{name.rpartition('.')[0]} {_state(name, value)}"
                    yield f"event {step.number} finds {subject} already, at {step.action.time:g} s"
                (thrown[-1].add if away else thrown[-1].discard)(name)
    for index, step in enumerate(steps):
        if step.buses and step.number not in repeated:
            states = thrown[index : _undone(steps, index) + 1]
            if all(topology.fed(state).isdisjoint(step.buses) for state in states):
                yield f"event {step.number} changes nothing: no source feeds {name_buses(step.buses)} while it holds"
        for name in step.action.values:
            unit = ".".join(name.split(".")[:3])
            if name != (trip := f"{unit}.trip") and all(trip in state for state in thrown[index + 1 :]):
                yield f"event {step.number} changes nothing in the grid: {unit} is tripped by {step.action.time:g} s"
    yield from _faults_on_shorted_buses(steps, grid)


def _faults_on_shorted_buses(steps: Sequence[Step], grid: GridPlan) -> Iterator[str]:
    faults = {f"network.{each.name}.on": each for each in grid.layout.admittances if each.fault}
    shorted_until: dict[int, float] = {}
    for index, step in enumerate(steps):
        if step.buses and (fault := faults.get(next(iter(step.action.values)))):
            end = next((each.action.time for each in steps[_undone(steps, index) :]), math.inf)
            if end <= shorted_until.get(fault.bus, -1.0):
                yield f"event {step.number} changes nothing: bus {fault.bus} has a bolted fault all that time"
            elif fault.bolted:
                shorted_until[fault.bus] = end


def _undone(steps: Sequence[Step], index: int) -> int:
    """The position of the step that takes this one back, as a clearing does a fault, or else the end."""
    switch = next(iter(steps[index].action.values))
    return next((at for at in range(index + 1, len(steps)) if switch in steps[at].action.values), len(steps))


def _state(switch: str, value: float) -> str:
    if switch.endswith(".trip"):
        return "tripped" if value > 0.5 else "on the grid"
    return "closed" if value > 0.5 else "open"


def left_out_when_energised(grid: GridPlan, switches: Sequence[str]) -> Iterator[str]:
    """What stays off at an isolated bus that these switches can energise."""
    woken = grid.energisable(switches)
    for unit in grid.case.generators if woken else ():
        if unit.bus in woken and unit.bus in grid.isolated:
            yield f"gen.{unit.bus}.{unit.id} stays off when its isolated bus is energised: no unit can start in a run"
    for branch, ends in grid.opened_by_isolation.items():
        if f"{branch}.closed" not in switches and not woken.isdisjoint(ends):
            yield f"{branch} stays open when its isolated bus is energised, unless an event closes it"
