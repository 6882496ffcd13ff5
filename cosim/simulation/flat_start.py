"""Bringing an outside component to the start that the grid needs, or saying why it can't be."""

from collections.abc import Callable, Iterator
from functools import partial

import msgspec
import numpy as np
from msgspec.structs import replace

from cosim.assembly.alone import HOLD, find_root, try_alone, with_parameters
from cosim.assembly.settling import AT_REST, FLAT, adopt_settling, rests
from cosim.core.errors import InputError
from cosim.core.variables import Array
from cosim.fmi import FMU_MODEL
from cosim.master import Action, Master
from cosim.plan.entry import Entry
from cosim.plan.plan import Plan, StandIn
from cosim.simulation.fmu_settings import moved_since

_ROUNDED = 1e-4
"""The miss that a set point of four digits may leave, in pu on the component's own base. It is noted and accepted."""
_SAME = 1e-9


class FlatStart:
    """Looks at a started system. An FMU's parameters are fixed by then, so an adjustment needs a new system."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._set: dict[str, float] = {}
        self._tried_settling: set[str] = set()
        self._watched: dict[str, Array] = {}
        self._rests: dict[str, Array] = {}
        """The outputs, in pu, of those that came to rest away from what is needed."""

    def adjustments(self, master: Master) -> list[Callable[[], None]]:
        """What to do to the plan once this system is closed."""
        due: list[Callable[[], None]] = []
        for each in self._plan.stand_ins:
            needed = _needed(each, master)
            self._watched.pop(each.component, None)
            adjusted = self._told(each, needed) and self._trimmed(each, master)
            if not adjusted or (self._may_settle(each) and not self._is_flat(each, master)):
                values = {name: self._value(each, name, master) for name in (each.start, *each.trim) if name}
                due.append(partial(self._adjust, each, needed, _gains(each, master), _inputs(each, master), values))
        return due

    def check(self, master: Master) -> None:
        """Refuse a start at which a component doesn't give what is needed, and warn of an FMU that won't stay."""
        for current in self._plan.outside_flow:
            if (size := np.hypot(*master.access.probe([f"{current}_re", f"{current}_im"])())) > AT_REST:
                self._plan.warnings.append(
                    f"the grid doesn't start flat: {current} is {size:.3g} pu, and the power flow lacks that device"
                )
        for each in self._plan.stand_ins:
            self._check_value(each, master)
            if (jump := max(abs(moved_since(master, name)) for name in each.outputs)) > AT_REST:
                self._plan.warnings.append(
                    f"{each.unit} doesn't start flat: the output of {each.component} jumps by {jump:.3g} "
                    "once the others have started on it. Let it give its first value while it initialises"
                )
            if each.component in self._plan.fmus and not (moved := self._movement(each, master)) <= AT_REST:
                self._plan.warnings.append(
                    f"{each.unit} doesn't start flat: with its inputs held, the output of {each.component} moves "
                    f"by {moved:.3g} pu in {HOLD:g} s. "
                    "Name its set point with `trim`, or give its states start values"
                )

    def _check_value(self, each: StandIn, master: Master) -> None:
        miss = _miss(each, master)
        if not each.binding:
            if not miss <= _ROUNDED:
                self._plan.warnings.append(
                    f"the {each.role} of {each.unit} starts at {_read(master, *each.targets)[0]:.4g} pu, and should "
                    f"give 0. The exciter's set point takes that up. Check the inputs of {each.component}: "
                    '`speed` is 1 at rest, and its deviation is { from = "speed", offset = -1 }'
                )
            return
        if not miss <= _slack(each):
            first = _given(each, master)
            rest = self._rests.get(each.component, first)
            raise _refusal(each, master, "start" if np.abs(rest - first).max() <= FLAT else "settle", rest)
        # It may have been told its first value, which says nothing of whether it can stay there.
        if each.trim and not _miss(each, master, last := self._rows(each, master)[-1]) <= _slack(each):
            raise _refusal(each, master, "move", last)
        if miss > FLAT:
            self._plan.notes[f"{each.component} misses"] = (
                f"{each.component} starts {miss / each.rating:.1g} pu from what the power flow needs, "
                "which is accepted as rounding"
            )

    def _told(self, each: StandIn, needed: Array) -> bool:
        """Whether the input or parameter that `start` names has been given the needed value."""
        return not each.start or bool(abs(self._set.get(f"{each.component}.{each.start}", np.inf) - needed[0]) < _SAME)

    def _trimmed(self, each: StandIn, master: Master) -> bool:
        adjusted = all(f"{each.component}.{name}" in self._set for name in each.trim)
        return not each.trim or (adjusted and _miss(each, master) <= FLAT)

    def _may_settle(self, each: StandIn) -> bool:
        return self._entry(each).blueprint.model == FMU_MODEL and each.component not in self._tried_settling

    def _is_flat(self, each: StandIn, master: Master) -> bool:
        return (not each.binding or _miss(each, master) <= _slack(each)) and self._movement(each, master) <= AT_REST

    def _movement(self, each: StandIn, master: Master) -> float:
        return float(np.ptp(self._rows(each, master), axis=0).max())

    def _rows(self, each: StandIn, master: Master) -> Array:
        """What a second instance gives with its inputs held, in pu."""
        if each.component not in self._watched:
            entry = self._entry(each)
            if (fmu := self._plan.fmus.get(each.component)) and fmu.single_instance:
                entry = replace(entry, at="process")
            rows = try_alone(entry, _inputs(each, master), each.outputs, HOLD)
            self._watched[each.component] = rows * _gains(each, master)
        return self._watched[each.component]

    def _entry(self, each: StandIn) -> Entry:
        return next(entry for entry in self._plan.entries if entry.name == each.component)

    def _value(self, each: StandIn, name: str, master: Master) -> float:
        """The present value of an input or parameter that is to be adjusted."""
        full, given = f"{each.component}.{name}", self._entry(each).blueprint.parameters
        fmu = self._plan.fmus.get(each.component)
        if fmu and full not in master.wiring.inputs:
            try:
                return float(given["parameters"].get(name, fmu.start_value(name)))
            except InputError as error:
                error.where = each.where
                raise
        master.access.check([full], each.where)
        if full in master.wiring.inputs:
            return float(_read(master, full)[0])
        return master.wiring.parameters()[full].variable.start

    def _adjust(
        self, each: StandIn, needed: Array, gains: Array, inputs: dict[str, float], values: dict[str, float]
    ) -> None:
        entry = self._entry(each)
        if each.start:
            values[each.start] = float(needed[0])
        trials = _Trials(self._plan, each, needed, gains, inputs)
        values = trials.trimmed(entry, values)
        if self._may_settle(each) and not trials.is_flat(entry, values):
            self._tried_settling.add(each.component)
            for trial, trimmed, rest in trials.rests(entry, values):
                if trials.is_right(rest):
                    adopt_settling(self._plan, entry, trial)
                    values = trimmed
                    self._rests.pop(each.component, None)
                    break
                # A timer of its own may move it later, so the first rest tells most, unless it had yet to start.
                if not np.any(self._rests.get(each.component, 0.0)):
                    self._rests[each.component] = rest
        adjusted, ports = trials.split(entry, values)
        entry.blueprint = adjusted.blueprint
        self._plan.inputs.append(Action(0.0, ports, where=each.where))
        for name, value in values.items():
            self._set[f"{entry.name}.{name}"] = value
            self._plan.notes[f"{entry.name}.{name}"] = f"{entry.name}.{name} set to {value:.7g}, to start flat"


class _Trials(msgspec.Struct, frozen=True):
    """Runs of a stand-in alone, with values for some of its parameters and inputs."""

    plan: Plan
    stand_in: StandIn
    needed: Array
    gains: Array
    inputs: dict[str, float]

    def split(self, entry: Entry, values: dict[str, float]) -> tuple[Entry, dict[str, float]]:
        """The entry with those that are parameters, and the others by their full names."""
        ports = {full: value for name, value in values.items() if (full := f"{entry.name}.{name}") in self.inputs}
        parameters = {name: value for name, value in values.items() if f"{entry.name}.{name}" not in ports}
        return with_parameters(self.plan, entry, parameters), ports

    def _rows(self, entry: Entry, values: dict[str, float]) -> Array:
        trial, ports = self.split(entry, values)
        return try_alone(trial, self.inputs | ports, self.stand_in.outputs, HOLD)

    def trimmed(self, entry: Entry, values: dict[str, float]) -> dict[str, float]:
        names = self.stand_in.trim

        def with_trim(trimmed: Array) -> dict[str, float]:
            return values | dict(zip(names, trimmed.tolist(), strict=True))

        def miss(trimmed: Array) -> Array:
            # Judged after a while, because a set point may reach the output only through a state.
            return np.asarray(self._rows(entry, with_trim(trimmed))[-1] - self.needed)

        return with_trim(find_root(miss, np.array([values[name] for name in names]))) if names else values

    def is_right(self, outputs: Array) -> bool:
        """They are in pu."""
        miss = np.abs(outputs - self.needed * self.gains).max()
        return not self.stand_in.binding or bool(miss <= _slack(self.stand_in))

    def is_flat(self, entry: Entry, values: dict[str, float]) -> bool:
        rows = self._rows(entry, values) * self.gains
        return self.is_right(rows[0]) and bool(np.ptp(rows, axis=0).max() <= AT_REST)

    def rests(self, entry: Entry, values: dict[str, float]) -> Iterator[tuple[Entry, dict[str, float], Array]]:
        """Each settling that brings it to rest, the values that are trimmed for that, and its outputs in pu."""
        trimmed = dict(values)
        for trial, rest in rests(
            entry,
            lambda trial: self._rows(trial, trimmed) * self.gains,
            lambda trial: trimmed.update(self.trimmed(trial, values)),
        ):
            yield trial, dict(trimmed), rest


def _refusal(each: StandIn, master: Master, verb: str, given: Array) -> InputError:
    """`given` is in pu."""
    gains, needed = _gains(each, master), _needed(each, master)
    verb = f"{verb}{'s' * (len(each.outputs) == 1)} {'to' if verb == 'move' else 'at'}"
    found, due = (" and ".join(f"{value:.7g}" for value in values) for values in (given / gains, needed))
    powers = ""
    if each.power_per_current:
        own, flow = (each.power_per_current * complex(*current).conjugate() for current in (given, needed * gains))
        powers = (
            f"That is {own.real:.6g} MW and {own.imag:.6g} Mvar, "
            f"where the power flow has {flow.real:.6g} MW and {flow.imag:.6g} Mvar. "
        )
    tried = f"No value of {' and '.join(each.trim)} was found that holds it there. " if each.trim else ""
    return InputError(
        f"{each.unit} can't start flat: {' and '.join(each.outputs)} {verb} {found}, "
        f"and its {each.role} must give {due}",
        where=each.where,
        remedy=powers + tried + each.remedy,
    )


def _read(master: Master, *names: str) -> Array:
    return master.access.probe(names)()


def _needed(each: StandIn, master: Master) -> Array:
    """In the component's own units."""
    needed = _read(master, each.needed) if isinstance(each.needed, str) else np.array(each.needed)
    return (needed - [master.wiring.drivers[target].offset for target in each.targets]) / _gains(each, master)


def _gains(each: StandIn, master: Master) -> Array:
    return np.array([master.wiring.drivers[target].gain for target in each.targets])


def _given(each: StandIn, master: Master) -> Array:
    """Its outputs, in pu."""
    return _read(master, *each.outputs) * _gains(each, master)


def _miss(each: StandIn, master: Master, given: Array | None = None) -> float:
    """Of these outputs, or else of its present ones, in pu."""
    given = _given(each, master) if given is None else given
    return float(np.abs(given - _needed(each, master) * _gains(each, master)).max())


def _slack(each: StandIn) -> float:
    return max(FLAT, _ROUNDED * each.rating)


def _inputs(each: StandIn, master: Master) -> dict[str, float]:
    inputs = master.wiring.inputs.items()
    own = {name: port for name, port in inputs if port.node.name == each.component}
    return {name: float(port.node.component.inputs[port.index]) for name, port in own.items()} | each.held
