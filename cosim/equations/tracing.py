"""Checking a unit's parameters, and running its equations on symbols."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import Any

import casadi as ca

from cosim.core.declare import Inport, Outport, Parameter, checked_parameters, declared
from cosim.core.errors import CosimError, InputError, suggest
from cosim.core.registry import public_names, resolve
from cosim.core.user_code import USER_ERRORS, describe_exception
from cosim.core.variables import Variable
from cosim.equations.parts import Equations, Part, Slot
from cosim.equations.phasor import Phasor, as_phasor
from cosim.equations.signal import Condition, Signal
from cosim.equations.statements import extra_input
from cosim.equations.trace import Held, State, Trace


@dataclass
class Settings:
    """The checked parameters of a model or a part, and those of its parts."""

    owner: type[Part]
    values: dict[str, float | str | bool]
    parts: dict[str, "Settings | None"]

    @staticmethod
    def checked(owner: type[Part], given: Mapping[str, Any]) -> "Settings":
        slots = declared(owner, Slot)
        own = dict(given)
        tables = [own.pop(name, None) for name in slots]
        values = checked_parameters(owner, own)
        return Settings(owner, values, dict(zip(slots, map(_checked_part, slots, slots.values(), tables), strict=True)))

    def structure(self) -> tuple[object, ...]:
        """Equal for units that differ in numbers alone."""
        words = [self.values[name] for name in _words(self.owner)]  # type: ignore[arg-type]
        return self.owner, *words, *[part and part.structure() for part in self.parts.values()]

    def numbers(self) -> list[float]:
        """The numeric parameters, in the order of a trace's."""
        numbers: list[Any] = [*self.values.values()]
        if _words(self.owner):  # type: ignore[arg-type]
            numbers = [value for value in numbers if isinstance(value, float)]
        for part in self.parts.values():
            if part:
                numbers += part.numbers()
        return numbers

    def changed(self, name: str, value: float) -> "Settings":
        head, _, rest = name.partition(".")
        if rest and (part := self.parts[head]):
            return Settings(self.owner, self.values, self.parts | {head: part.changed(rest, value)})
        checked = declared(self.owner, Parameter)[name].check(name, value)
        return Settings(self.owner, self.values | {name: checked}, self.parts)


@cache
def _words(owner: type) -> list[str]:
    """The parameters that are texts or switches."""
    return [name for name, spec in declared(owner, Parameter).items() if not spec.numeric]


def _checked_part(name: str, slot: Slot, given: object) -> Settings | None:
    if given is None and not slot.required:
        return None
    try:
        if not isinstance(given, Mapping) or not isinstance(given.get("model"), str):
            raise InputError("no model is named", remedy=f'Write {name} = {{ model = "...", ... }}.')
        model = resolve(given["model"])
        if not issubclass(model, slot.kind):
            remedy = f"Derive it from {slot.kind.__name__}."
            if ":" not in given["model"]:
                remedy = suggest(
                    given["model"], [each for each in public_names() if issubclass(resolve(each), slot.kind)]
                )
            raise InputError(f"'{given['model']}' can't serve here", remedy=remedy)
        own = dict(given)
        del own["model"]
        return Settings.checked(model, own)
    except InputError as error:
        raise InputError(
            f"{name}: {error.problem}", remedy=error.remedy, key=f"{name}.{error.key}".rstrip(".")
        ) from error


def trace_model(settings: Settings) -> Trace:
    trace = Trace()
    with trace.recording():
        try:
            model = _instance(settings, trace, "")
            assert isinstance(model, Equations)
            _give_inputs(model)
            model.equations()
            _take_outputs(model, trace)
            _check_parts(model)
            if "own_step" in vars(model):
                raise InputError("own_step must be a number in the class's body", remedy="Or give `step` in its table.")
        except CosimError:
            raise
        except USER_ERRORS as error:
            raise InputError(f"the equations of {settings.owner.__name__} fail: {describe_exception(error)}") from error
    _check_values(trace)
    _check_names(trace)
    _check_discrete_outputs(trace)
    return trace


def _check_values(trace: Trace) -> None:
    values: list[tuple[str, object]] = [(f"output '{variable.name}'", value) for variable, value in trace.outputs]
    for state in trace.states:
        if state.rate is None:
            raise InputError(f"the state '{state.name}' has no rate", remedy="Assign its `rate`.")
        values += (f"rate of '{state.name}'", state.rate), (f"start of '{state.name}'", state.guess)
    values += ((f"start of '{held.name}'", held.start) for held in trace.discretes)
    values += ((f"guess of '{held.name}'", held.start) for _, held in trace.setpoints)
    for transition in trace.transitions:
        for target, new in transition.changes.items():
            assert isinstance(target, State | Held)
            values.append((f"new value of '{target.name}'", new))
        values += ((f"logged value '{name}'", logged) for name, logged in transition.values.items())
    for what, value in values:
        if not isinstance(value, Signal | Condition | Real):
            raise InputError(f"the {what} is a {type(value).__name__}", remedy="Give a real signal or a number.")


def _check_names(trace: Trace) -> None:
    kinds = {
        "inputs": [variable.name for variable, _ in trace.inputs],
        "outputs": [variable.name for variable, _ in trace.outputs],
        "parameters or set points": [variable.name for variable, _ in (*trace.parameters, *trace.setpoints)],
    }
    for improved, _ in trace.feedback:
        if improved not in kinds["outputs"]:
            name = improved.removesuffix(".improved")
            raise InputError(f"the unknown '{name}' has no equation", remedy="Call its `improve`.")
    for kind, names in kinds.items():
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(f"two {kind} are named '{repeated[0]}'", remedy="Give each its own name.")


def _check_parts(owner: Part) -> None:
    """Only a model's own outports are read, so what a part assigns to one would be lost."""
    for slot in declared(type(owner), Slot):
        if part := getattr(owner, slot):
            if assigned := [name for name in declared(type(part), Outport) if name in vars(part)]:
                raise InputError(
                    f"the part {type(part).__name__} can't have the outport '{assigned[0]}'",
                    remedy="Give it with extra_output().",
                )
            _check_parts(part)


def _check_discrete_outputs(trace: Trace) -> None:
    for variable, value in trace.outputs:
        if variable.discrete and trace.moves(value):
            raise InputError(
                f"the output '{variable.name}' is discrete, but could change between two events",
                remedy="Keep its value in a discrete() that when() changes, or don't declare it discrete.",
            )


def _instance(settings: Settings, trace: Trace, prefix: str) -> Part:
    instance = settings.owner()
    for name, spec in declared(settings.owner, Parameter).items():
        value = settings.values[name]
        if isinstance(value, float):
            symbol = Signal(ca.SX.sym(prefix + name))
            trace.parameters.append((Variable(prefix + name, spec.unit, spec.description, value), symbol))
            setattr(instance, name, symbol)
        else:
            setattr(instance, name, value)
    for name, part in settings.parts.items():
        setattr(instance, name, part and _instance(part, trace, f"{prefix}{name}."))
    return instance


def _give_inputs(model: Equations) -> None:
    for name, port in declared(type(model), Inport).items():
        signals = [
            extra_input(each.name, each.description, each.unit, start=each.start, discrete=each.discrete)
            for each in port.variables(name)
        ]
        setattr(model, name, Phasor(*signals) if port.phasor else signals[0])


def _take_outputs(model: Equations, trace: Trace) -> None:
    extra, trace.outputs = trace.outputs, []
    for name, port in declared(type(model), Outport).items():
        value = getattr(model, name)
        if isinstance(value, Outport):
            raise InputError(
                f"{type(model).__name__} never assigns its output '{name}'",
                remedy=f"Assign self.{name} in `equations`.",
            )
        if port.phasor and not isinstance(value, Phasor | Signal | complex | Real):
            raise InputError(f"the output '{name}' is a {type(value).__name__}", remedy="Give a Phasor.")
        parts = (as_phasor(value).real, as_phasor(value).imag) if port.phasor else (value,)
        trace.outputs += zip(port.variables(name), parts, strict=True)
    trace.outputs += extra
