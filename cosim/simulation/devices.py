"""The components that can't repeat a step: trying the devices before the run, and what each coupling came to."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial

from msgspec.structs import replace

from cosim.assembly.alone import built_alone
from cosim.assessment.verdict import Verdict
from cosim.core.component import Component
from cosim.core.errors import CosimError, InputError
from cosim.core.time import to_seconds, to_ticks
from cosim.fmi import FMU_MODEL
from cosim.grid.thevenin import thevenin_impedance
from cosim.master import Master, Member
from cosim.master.devices.device import Device
from cosim.master.devices.driver import Driver
from cosim.master.devices.terminals import Habits, Terminals
from cosim.master.devices.trial import find_habits, shorter_step
from cosim.master.instant import LogEntry
from cosim.plan.entry import Entry
from cosim.plan.plan import Plan
from cosim.results import CouplingError, Event

_TRIAL_STEPS = 400
"""No trial takes more of the run's steps, or of the device's own."""
_WEAK = 1j
"""The impedance, in pu, that is assumed of a grid with no machine."""


def terminals_of(plan: Plan, name: str, components: Mapping[str, Component]) -> Terminals | None:
    """If an equivalent may stand for it. Inside a subsystem there is no network to solve with one."""
    if any(name in group.members for group in plan.groups):
        return None
    return plan.device_terminals.get(name) if name in plan.fmus or not components[name].can_rollback else None


def couple_devices(plan: Plan, master: Master) -> None:
    """The master must stand at its start."""
    for entry in plan.entries:
        if device := master.exchange.devices.get(entry.name):
            fmu, habits = plan.fmus.get(entry.name), None
            own_step = to_ticks(device.inner.own_step or 0)
            try:
                if device.terminals.evaluates:  # Its steps may act on the outside world, so it gets no trial.
                    habits = Habits(glances=1, step=own_step)
                elif entry.blueprint.parameters.get("probe", True):
                    habits = _tried(
                        replace(entry, at="process") if fmu and fmu.single_instance else entry, device, master
                    )
            except CosimError as error:
                text = f"a second instance fails, so its admittance is unknown: {error.problem}"
                master.log.append(LogEntry(master.time, entry.name, text, warning=True))
            device.couple(habits or Habits(step=own_step or master.control.step), _impedance(plan, device))
            master.log.append(LogEntry(master.time, entry.name, _in_words(device.habits)))


def _impedance(plan: Plan, device: Device) -> complex:
    assert plan.layout
    try:
        return thevenin_impedance(plan.layout, device.terminals.bus)
    except InputError:
        return _WEAK


def watch_loops(plan: Plan, master: Master) -> None:
    """Watch those that step on extrapolated inputs. A subsystem's signals have a ripple that would pass for ringing."""
    subsystems = {group.name for group in plan.groups}
    master.exchange.watch(master.wiring, master.loops, subsystems)


def ringing_events(master: Master) -> list[Event]:
    return [Event(since, name, text, warning=True) for name, since, text in master.exchange.ringing()]


def _tried(entry: Entry, device: Device, master: Master) -> Habits:
    step, own_step = master.control.step, to_ticks(device.inner.own_step or 0)
    spare = partial(_spare, entry, device, master.time, to_seconds(max(step, own_step)))
    settled = entry.step or entry.blueprint.parameters.get("first_release")
    if own_step >= step and not settled and entry.blueprint.model == FMU_MODEL:
        # An FMU that needs steps of one length has only suggested which.
        return find_habits(spare, step, shorter_step(spare, step) or own_step, any_step=False)
    return find_habits(spare, step, own_step, device.terminals.any_step)


@contextmanager
def _spare(entry: Entry, device: Device, start: float, step: float) -> Iterator[Driver]:
    with built_alone(entry, start + _TRIAL_STEPS * step) as component:
        component.own_step = None
        inputs = zip(component.interface.inputs, device.inputs.tolist(), strict=True)
        master = Master([Member(entry.name, component)], step=step, start=start)
        master.initialise({f"{entry.name}.{each.name}": value for each, value in inputs})
        driver = Driver(component, device.terminals)
        driver.time = master.now
        yield driver


def _in_words(habits: Habits) -> str:
    steps = f", in steps of {1e3 * to_seconds(habits.step):g} ms" if habits.step else ""
    late = ", and its outputs come a step late" if habits.late_states else ""
    return (
        f"takes each step once{steps}{late}, so a Norton equivalent stands for it in the network's solution; "
        f"its admittance starts at {habits.admittance.size:.3g} pu"
    )


def coupling_errors(master: Master) -> list[CouplingError]:
    records = {name: device.record for name, device in master.exchange.devices.items()}
    return [CouplingError(name, each.worst, each.worst_at, each.rings_from) for name, each in records.items()]


def with_coupling(verdict: Verdict, master: Master) -> Verdict:
    """A coupling that rang leaves the run undecided. After a pole slip, it no longer matters."""
    until = min((each.time for each in verdict.losses if each.breaks_synchronism), default=math.inf)
    sentences, spoilt = [], False
    for name, device in master.exchange.devices.items():
        record = device.record
        if record.rings_from is not None and record.rings_from < until:
            spoilt, flaw = True, f"rings from {record.rings_from:g} s, which is numerical"
        elif record.coarse_from is not None and record.coarse_from < until:
            flaw = f"may be {record.worst:.2g} pu off at {record.worst_at:g} s"
        else:
            continue
        sentences.append(f"The coupling of '{name}' to the network {flaw}. {device.remedy}")
    for _, since, text in master.exchange.ringing():
        if since < until:
            spoilt = True
            sentences.append(text[0].upper() + text[1:])
    return replace(verdict, numerical=" ".join(sentences), spoilt=spoilt)
