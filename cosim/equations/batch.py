"""The component that holds any number of units of one equation model."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Any, cast

import msgspec
import numpy as np
from numpy.typing import NDArray

from cosim.core.component import Component, NativeCalls
from cosim.core.errors import InputError, RunError, StepRejectedError
from cosim.core.labelled import by_name, fill, label, labelled, names_of
from cosim.core.linear import Linear
from cosim.core.memo import remembered
from cosim.core.packing import pack, unpack
from cosim.core.slopes import Parts, Smooth
from cosim.core.variables import Array, Indices, Interface, OnDemand, Variable
from cosim.equations.form import Form, form_of, forms_of
from cosim.equations.kernel import Kernel, offsets, side_by_side
from cosim.equations.linear import linear_units
from cosim.equations.native.stepper import best_stepper
from cosim.equations.parts import Equations
from cosim.equations.start import steady_start_of
from cosim.equations.statements import DEADLINE_TOLERANCE
from cosim.equations.trace import LAST_EVENT, TIME, UNSOLVABLE
from cosim.equations.tracing import Settings


@dataclass(slots=True)
class Unit:
    """One instance of the model, with views of its share of the batch's arrays."""

    name: str
    settings: Settings
    form: Form
    x: Array = field(init=False)
    u: Array = field(init=False)
    c: Array = field(init=False)
    start_failure: str | None = None
    start_warnings: Sequence[str] = ()

    def own(self, name: str) -> str:
        return f"{self.name}.{name}" if self.name else name

    def about(self, text: str) -> str:
        return f"{self.name}: {text}" if self.name else text


class Batch(Component, Smooth):
    def __init__(self, model: type[Equations], units: Mapping[str, Mapping[str, Any]]) -> None:
        self.units = _units(model, units)
        super().__init__(_interface(self.units))
        self.own_step = model.own_step
        self.clock = np.zeros(4)
        self.clock[LAST_EVENT] = -math.inf
        self._started_from: NDArray[np.int64] | None = None
        """The bits of the inputs at the last start. A unit whose own are the same keeps that start."""
        self._lay_out()

    def _lay_out(self) -> None:
        forms = [unit.form for unit in self.units]
        self._alike: defaultdict[Form, list[int]] = defaultdict(list)
        for index, form in enumerate(forms):
            self._alike[form].append(index)
        sizes = np.zeros((len(forms), 4), dtype=np.intp)
        for form, alike in self._alike.items():
            sizes[alike] = [each.numel() for each in (form.x, form.u, form.c, form.indicators)]
        self._first_x, self._first_u, self._first_c, self._first_indicator = map(offsets, sizes.T)
        self.constants = np.zeros(self._first_c[-1])
        self._stepper = best_stepper(forms, self.clock, self.inputs, self.constants, self.outputs, self.indicators)
        views = zip(
            _split(self._stepper.x, self._first_x),
            _split(self.inputs, self._first_u),
            _split(self.constants, self._first_c),
            strict=True,
        )
        for unit, view in zip(self.units, views, strict=True):
            unit.x, unit.u, unit.c = view
            numbers = unit.settings.numbers()
            unit.c[: len(numbers)] = numbers
        self._deadlines = np.zeros(sum(len(form.trace.deadlines) for form in forms))
        self.next_event = math.inf
        if self._deadlines.size:
            arguments = [self.clock, self._stepper.x, self.inputs, self.constants]
            self._find_deadlines = Kernel(
                side_by_side([form.deadlines for form in forms]), arguments, [self._deadlines]
            )

    def initialise(self, t: float) -> None:
        self.clock[TIME] = t
        before, self._started_from = self._started_from, self.inputs.view(np.int64).copy()
        for form, alike in self._alike.items():
            units = np.array(alike)
            if before is not None:
                inputs = _places(self._first_u, units)
                units = units[(self._started_from[inputs] != before[inputs]).any(axis=1)]
            if units.size:
                self._start(form, units)
        self.evaluate(t)

    def _start(self, form: Form, units: Indices) -> None:
        states, inputs, constants = (_places(first, units) for first in (self._first_x, self._first_u, self._first_c))
        given = self.clock, self.inputs[inputs], self.constants[constants]
        found = remembered(form, lambda: given, lambda: steady_start_of(form).solve(*given))
        self._stepper.x[states], self.constants[constants] = found.x, found.c
        for row, index in enumerate(units.tolist()):
            unit = self.units[index]
            unit.start_failure, unit.start_warnings = found.failures.get(row), found.warnings.get(row, ())

    def begin(self, t: float) -> None:
        for unit in self.units:
            if unit.start_failure:
                raise RunError(
                    unit.about(f"there is no steady start: {unit.start_failure}"),
                    remedy="Check its parameters and start inputs, or give that state a `start`.",
                )
            for warning in (*unit.form.trace.cautions, *unit.start_warnings):
                self.log(unit.about(warning), warning=True)

    def evaluate(self, t: float) -> None:
        self._stepper.evaluate(t)
        if self._deadlines.size:
            self._find_deadlines.run()
            ahead = self._deadlines > self.clock[LAST_EVENT] + DEADLINE_TOLERANCE
            self.next_event = float(self._deadlines.min(where=ahead, initial=math.inf))

    def do_step(self, t: float, h: float) -> None:
        if not self._stepper.step(t, h):
            names = [unit.own(state.name) for unit in self.units for state in unit.form.trace.states]
            worst = names[self._stepper.worst]
            raise StepRejectedError(
                f"the equation of its state '{worst}' can't be solved",
                remedy="Check its parameters and inputs.",
            )

    def save_state(self) -> None:
        self._stepper.save()

    def restore_state(self) -> None:
        self._stepper.restore()

    def serialise(self) -> bytes:
        """Values go by name, so that a later release can read them. The solver's cache is a bonus."""
        self._stepper.discard_trial()
        labels = {form: (label(_state_names(form)), label(form.constant_names)) for form in self._alike}
        units = {unit.name: tuple(zip(labels[unit.form], (unit.x, unit.c), strict=True)) for unit in self.units}
        return pack((units, self.clock, labelled(names_of(self.interface.inputs), self.inputs), self._stepper.cache()))

    def deserialise(self, state: bytes) -> None:
        units, clock, inputs, (layout, cache) = unpack(state)
        for unit in self.units:
            if unit.name not in units:
                self.log(unit.about("the checkpoint lacks it, so it goes on from its start"), warning=True)
        known = [unit for unit in self.units if unit.name in units]
        for unit in known:
            saved = by_name(units[unit.name][1])
            for name, value in zip(unit.form.constant_names, unit.settings.numbers(), strict=False):
                if saved.get(name, value) != value:
                    self._change(unit, unit.settings.changed(name, saved[name]))
        self._stepper.discard_trial()
        for unit in known:
            states, constants = units[unit.name]
            fill(unit.c, unit.form.constant_names, constants)
            if lacking := fill(unit.x, _state_names(unit.form), states):
                text = f"the checkpoint lacks the states {', '.join(lacking)}, which go on from their start values"
                self.log(unit.about(text), warning=True)
        self.clock[:] = clock
        fill(self.inputs, names_of(self.interface.inputs), inputs)
        self.evaluate(float(clock[TIME]))
        self.save_state()
        if self._stepper.cache()[0] == layout:
            self._stepper.take_cache(cache)

    def bookmark(self) -> Callable[[], None]:
        self._stepper.discard_trial()
        units = [(unit, unit.settings, unit.form) for unit in self.units]
        arrays = [each.copy() for each in (self._stepper.x, self.constants, self.inputs, self.clock)]
        cache = [each.copy() for each in self._stepper.cache()[1]]

        def go_back() -> None:
            reshaped = any(unit.form is not form for unit, _, form in units)
            for unit, settings, form in units:
                unit.settings, unit.form = settings, form
            if reshaped:
                self._lay_out()
            self._stepper.discard_trial()
            self._stepper.x[:], self.constants[:], self.inputs[:], self.clock[:] = arrays
            self.evaluate(float(self.clock[TIME]))
            self.save_state()
            self._stepper.take_cache(cache)

        return go_back

    def prepare(self, coming: Sequence[Mapping[str, float]]) -> None:
        # The functions of events are built on first use, and slow at their first call.
        for unit in {id(unit.form): unit for unit in self.units}.values():
            for jump in unit.form.jumps:
                jump(self.clock, unit.x, unit.u, unit.c)

    def linearise(self, t: float, outputs: Indices) -> Linear:
        self.evaluate(t)
        states = [unit.own(name) for unit in self.units for name in _state_names(unit.form)]
        arguments = [(self.clock, unit.x, unit.u, unit.c) for unit in self.units]
        return linear_units(states, [unit.form for unit in self.units], arguments)

    def parts(self) -> Parts:
        return [(len(unit.form.trace.inputs), len(unit.form.trace.outputs)) for unit in self.units]

    def native(self) -> NativeCalls | None:
        return self._stepper.native()

    def handle_event(self, t: float) -> bool:
        self.clock[LAST_EVENT] = t
        before = self.outputs.copy() if self.next_event <= t + DEADLINE_TOLERANCE else None
        self.evaluate(t)
        if not (self.indicators > 0).any():
            # A deadline that passes can change an output without any transition.
            return before is not None and not np.allclose(before, self.outputs, rtol=1e-8, atol=1e-8)
        due = np.flatnonzero(self.indicators > 0)
        units, first_due = np.unique(self._first_indicator.searchsorted(due, "right") - 1, return_index=True)
        for unit, indicator in zip(units, due[first_due], strict=True):
            self._fire(self.units[unit], int(indicator - self._first_indicator[unit]))
        self.clock[UNSOLVABLE] = 0
        self.evaluate(t)
        return True

    def give_way(self, t: float) -> bool:
        self.clock[UNSOLVABLE] = 1
        try:
            return self.handle_event(t)
        finally:
            self.clock[UNSOLVABLE] = 0

    def _fire(self, unit: Unit, index: int) -> None:
        transition = unit.form.trace.transitions[index]
        x, c, values = (result.nonzeros() for result in unit.form.jumps[index](self.clock, unit.x, unit.u, unit.c))
        unit.x[:], unit.c[:] = x, c
        if transition.text:
            text = transition.text.format(**dict(zip(transition.values, values, strict=True)))
            self.log(unit.about(text), warning=transition.warning)

    def set_parameter(self, name: str, value: float) -> None:
        for unit in self.units:
            for index, variable in enumerate(unit.form.tunable if name.startswith(unit.name) else ()):
                if unit.own(variable.name) == name:
                    if index < len(unit.form.trace.parameters):
                        self._change(unit, unit.settings.changed(variable.name, value))
                    unit.c[unit.form.constant_names.index(variable.name)] = value
                    self._stepper.invalidate()
                    return
        super().set_parameter(name, value)

    def _change(self, changed: Unit, settings: Settings) -> None:
        """Take new settings. If the equations change shape, states carry over by name and new ones are guessed."""
        form = form_of(settings)
        if form is not changed.form:
            if _ports(form) != _ports(changed.form):
                raise InputError("this value would change the model's signals or events", remedy="Start with it.")
            self._stepper.discard_trial()
            kept = [_values_by_name(unit) for unit in self.units]
            changed.settings, changed.form = settings, form
            self._lay_out()
            for unit, values in zip(self.units, kept, strict=True):
                held = [each.name for each in unit.form.held]
                old = np.array([values.get(name, math.nan) for name in (*_state_names(unit.form), *held)])
                unit.c[len(unit.c) - len(held) :] = np.nan_to_num(old[len(unit.x) :], posinf=math.inf)
                steady_start_of(unit.form).guess(self.clock, unit.x, unit.u, unit.c, keep=old)
        changed.settings = settings


def _units(model: type[Equations], given: Mapping[str, Mapping[str, Any]]) -> list[Unit]:
    """An error is that of the first unit that has one, in its parameters or in its equations."""
    checked: list[Settings] = []
    refused = None
    try:
        for parameters in given.values():
            checked.append(Settings.checked(model, parameters))
    except InputError as error:
        refused = error
    units: list[Unit] = []
    try:
        for name, settings, form in zip(given, checked, forms_of(checked), strict=False):
            units.append(Unit(name, settings, form))
        if refused:
            raise refused
    except InputError as error:
        if name := list(given)[len(units)]:
            error.problem, error.key = f"{name}: {error.problem}", f"{name}.{error.key}"
        raise
    return units


def _interface(units: list[Unit]) -> Interface:
    prefixed = [(unit.own(""), unit.form) for unit in units]
    replace = msgspec.structs.replace
    parameters = OnDemand(partial(_parameters, [(unit.own(""), unit.form, unit.settings) for unit in units]))
    return Interface(
        tuple([replace(each, name=prefix + each.name) for prefix, form in prefixed for each, _ in form.trace.inputs]),
        tuple([replace(each, name=prefix + each.name) for prefix, form in prefixed for each in form.output_variables]),
        cast(tuple[Variable, ...], parameters) if len(units) > 1 else tuple(parameters),
        tuple([prefix + each.name for prefix, form in prefixed for each in form.trace.transitions]),
        tuple([(prefix + out, prefix + back) for prefix, form in prefixed for out, back in form.trace.feedback]),
    )


def _parameters(units: list[tuple[str, Form, Settings]]) -> Iterator[Variable]:
    for prefix, form, settings in units:
        values = settings.numbers() + [math.nan] * len(form.trace.setpoints)
        for variable, value in zip(form.tunable, values, strict=True):
            yield msgspec.structs.replace(variable, name=prefix + variable.name, start=value)


def _split(array: Array, firsts: Indices) -> list[Array]:
    return [array[first:end] for first, end in pairwise(firsts.tolist())]


def _places(firsts: Indices, alike: Indices) -> Indices:
    """Where the values of these units stand in an array of the batch, with a row for each unit."""
    return firsts[alike, None] + np.arange(firsts[alike[0] + 1] - firsts[alike[0]])


def _ports(form: Form) -> tuple[list[str], int]:
    trace = form.trace
    return [variable.name for variable, _ in (*trace.inputs, *trace.outputs)], len(trace.transitions)


def _state_names(form: Form) -> list[str]:
    return [state.name for state in form.trace.states]


def _values_by_name(unit: Unit) -> dict[str, float]:
    """The states and held values. Parameters stay out, since a state may share one's name."""
    first = len(unit.form.trace.parameters)
    names = _state_names(unit.form) + unit.form.constant_names[first:]
    return dict(zip(names, [*unit.x, *unit.c[first:]], strict=True))
