"""The component that stands for a user's `PythonComponent`."""

import math
import reprlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from types import FunctionType, SimpleNamespace
from typing import Any, TypeVar

import numpy as np

from cosim.core.attributes import copied, mutable_defaults, visit
from cosim.core.component import Component
from cosim.core.declare import Inport, Outport, Parameter, Port, checked_parameters, declared, port_variables
from cosim.core.errors import CosimError, InputError, RunError, StepRejectedError
from cosim.core.linear import Linear
from cosim.core.packing import pack, unpack
from cosim.core.python_hooks import PythonHooks
from cosim.core.python_slips import ELSEWHERE, UserCode, differs
from cosim.core.step_linear import linear_from_steps
from cosim.core.user_code import USER_ERRORS, describe_exception
from cosim.core.variables import Array, Indices, Interface, Variable

Returned = TypeVar("Returned")
Number = TypeVar("Number", float, complex)

_METHODS = ("initialise", "do_step", "evaluate", "indicators", "handle_event", "terminate")
_SAME_INSTANT = 5e-12
_SHORT_STEP = 1e-5
_MOST_NUMBERS = 500
"""Each number that a component holds costs two trial steps, and two copies of them all, to linearise."""


class PythonHost(Component):
    """Moves values between the contract's buffers and the attributes of the user's object."""

    def __init__(self, model: type[PythonHooks], given: Mapping[str, Any]) -> None:
        values = checked_parameters(model, given)
        self._parameters = declared(model, Parameter)
        self._inports, self._outports = declared(model, Inport), declared(model, Outport)
        _check_members(model)
        tunable = tuple(
            Variable(name, spec.unit, spec.description, float(values[name]))
            for name, spec in self._parameters.items()
            if spec.numeric
        )
        inputs, outputs = port_variables(model, Inport), port_variables(model, Outport)
        starts = _unpack(self._inports, _starts(inputs)) | _unpack(self._outports, _starts(outputs))
        self._user = _instance(model, values, starts)
        names = self._user.indicator_names
        super().__init__(Interface(inputs, outputs, tunable, (names,) if isinstance(names, str) else tuple(names)))
        self.can_rollback, self.own_step = self._user.can_rollback, self._user.own_step
        self._declared_step = self.own_step
        """The scenario may put another in `own_step`."""
        self._saved: dict[str, Any] = {}
        self._terminated = False
        self._discrete = np.flatnonzero([each.discrete for each in outputs])
        self._shown = self.outputs[self._discrete]
        """The discrete outputs as the last event left them."""
        code = UserCode(model, vars(self._user))
        for warning in (*code.misspelt_outputs(), *code.lost_assignments(), *code.misnamed_methods()):
            self.log(warning, warning=True)
        self._outside = code.outside_state() if self.can_rollback else {}
        self._outside_saved: dict[str, object] = {}
        self._escaped: list[str] = []
        self._last_step = (0.0, 0.0)

    def initialise(self, t: float) -> None:
        self._user._messages = ()
        self._remember_inputs()
        try:
            self._call_at_instant(t, lambda: self._user.initialise(t))
        except StepRejectedError as error:
            error.remedy = (
                error.remedy or "If a loop's first guess is to blame, give the output that feeds it a `start`."
            )
            raise
        self._check_pace("`initialise`", "Set it in the class's body, or in `__init__`, which can read the parameters.")

    def _check_pace(self, cause: str, remedy: str) -> None:
        """The master has read these two by now."""
        if self._user.own_step != self._declared_step:
            raise InputError(f"{cause} changes its own_step, which is fixed by then", remedy=remedy)
        if self._user.can_rollback != self.can_rollback:
            raise InputError(f"{cause} changes can_rollback, which is fixed by then", remedy=remedy)

    def evaluate(self, t: float) -> None:
        self._call_at_instant(t, lambda: None)

    def do_step(self, t: float, h: float) -> None:
        self._last_step = t, h
        try:
            self._call(t + h, lambda: self._user.do_step(t, h))
        except RunError as error:
            error.in_trial = self.can_rollback
            raise
        self._remember_inputs()
        if self._discrete.size and (self.outputs[self._discrete] != self._shown).any():
            # Those that read a discrete signal look at it only at events, so the change must be one.
            self.outputs[self._discrete] = self._shown
            self.next_event = min(self.next_event, t + h)

    def handle_event(self, t: float) -> bool:
        # The master rounds times to ticks, and a test of `t >= 3 * 0.1` would fail at 0.3.
        if math.isclose(t, self.next_event, rel_tol=1e-15, abs_tol=_SAME_INSTANT):
            t = self.next_event
        before = self.outputs.copy()
        changed: bool | None = self._call_at_instant(t, lambda: self._user.handle_event(t))
        self._release_messages()
        if not np.array_equal(before[self._discrete], self._shown, equal_nan=True):
            return True
        if changed is None:  # The method has no `return`, so the outputs must tell.
            return not np.allclose(before, self.outputs, rtol=1e-8, atol=1e-8, equal_nan=True)
        return bool(changed)

    def save_state(self) -> None:
        self._release_messages()
        self._remember_inputs()
        if self.can_rollback:
            self._saved = copied(vars(self._user), self._user)
            self._outside_saved = {name: read() for name, read in self._outside.items()}

    def restore_state(self) -> None:
        self._user.__dict__ = copied(self._saved, self._user)
        for name in [name for name, saved in self._outside_saved.items() if self._outside[name]() != saved]:
            del self._outside[name], self._outside_saved[name]
            self._escaped.append(name)
            self.log(
                f"{name} changed in a trial step, and can't be undone with it, so results that depend on it are wrong. "
                "Keep state in attributes of self, or set can_rollback = False",
                warning=True,
            )

    def serialise(self) -> bytes:
        if not self.can_rollback:
            return super().serialise()
        packed = {}
        for name, value in vars(self._user).items():
            try:
                packed[name] = pack(value)
            except (TypeError, OverflowError, RecursionError) as error:
                raise InputError(
                    f"it can't save its attribute '{name}': {error}",
                    remedy="Keep its state in numbers, texts, arrays and containers, or run without checkpoints.",
                ) from None
        return pack(packed)

    def deserialise(self, state: bytes) -> None:
        self._user.__dict__ = {name: unpack(value) for name, value in unpack(state).items()}
        self._saved = copied(vars(self._user), self._user)
        self.next_event = float(self._user.next_event)
        self._read_outputs()
        self._shown[:] = self.outputs[self._discrete]

    def set_parameter(self, name: str, value: float) -> None:
        if name not in self._parameters:
            super().set_parameter(name, value)
        setattr(self._user, name, self._parameters[name].check(name, value))
        self._check_pace(f"setting '{name}'", "Start with that value, or schedule its samples with `next_event`.")

    def linearise(self, t: float, outputs: Indices) -> Linear | None:
        """A component with a step of its own is tried at that step, since its equations may assume it."""
        if not self.can_rollback:
            return None
        with self._aside():
            return self._linear(t, self.own_step or _SHORT_STEP)

    def unrepeatable(self) -> str:
        t, h = self._last_step

        def stepped() -> Array:
            self._user.__dict__ = copied(self._saved, self._user)
            self.do_step(t, h)
            return self.outputs.copy()

        def evaluated() -> Array:
            self.evaluate(t + h)
            return self.outputs.copy()

        if not self.can_rollback:
            return ""
        with self._aside():
            if differs(evaluated):
                return "its `evaluate` changes its state"
            if h and differs(stepped):
                return f"{' or '.join(self._escaped) or ELSEWHERE} is not undone with a step"
        return ""

    @contextmanager
    def _aside(self) -> Iterator[None]:
        """For trials that leave no trace."""
        buffers = self.inputs, self.outputs, self.indicators, self._shown
        attributes, values, next_event = vars(self._user), [each.copy() for each in buffers], self.next_event
        try:
            self._user.__dict__ = copied(attributes, self._user)
            yield
        finally:
            self._user.__dict__, self.next_event = attributes, next_event
            for buffer, value in zip(buffers, values, strict=True):
                buffer[:] = value

    def _linear(self, t: float, h: float) -> Linear | None:
        discrete = [each.name for each in self.interface.outputs if each.discrete]
        fixed = {*self._parameters, *self._inports, *discrete, "previous", "next_event", "own_step", "_messages"}

        def numbers(given: Mapping[str, float]) -> dict[str, float]:
            """All that it holds, after these are set."""
            held: dict[str, float] = {}
            own = {name: value for name, value in vars(self._user).items() if name not in fixed}

            def note(name: str, value: float) -> float:
                return held.setdefault(name, given.get(name, value))

            vars(self._user).update(visit(own, "", note, self._user))
            return held

        # A state that starts as the integer 0, or as a default of the class, is a float only after a step.
        self.do_step(t, h)
        start, states = vars(self._user), {name: value for name, value in numbers({}).items() if math.isfinite(value)}
        if len(states) > _MOST_NUMBERS:
            return None

        def trial(values: Array, first: Array, last: Array) -> Array:
            self._user.__dict__ = copied(start, self._user)
            numbers(dict(zip(states, values.tolist(), strict=True)))
            self.inputs[:] = first
            self._remember_inputs()
            self.evaluate(t + h)
            seen = self.outputs.copy()
            self.inputs[:] = last
            self.do_step(t + h, h)
            after = numbers({})
            return np.concatenate([[after.get(name, value) for name, value in states.items()], seen])

        smooth = [index for index, each in enumerate(self.interface.inputs) if not each.discrete]
        return linear_from_steps(states, self.inputs.copy(), smooth, h, trial)

    def terminate(self) -> None:
        if not self._terminated:
            self._terminated = True
            _guarded(self._user.terminate)

    def _remember_inputs(self) -> None:
        self._user.previous = SimpleNamespace(**_unpack(self._inports, self.inputs))

    @property
    def holds_messages(self) -> bool:
        return bool(self._user._messages)

    def _release_messages(self) -> None:
        self.messages.extend(self._user._messages)
        self._user._messages = ()

    def _call_at_instant(self, t: float, method: Callable[[], Returned]) -> Returned:
        returned = self._call(t, method)
        self._shown[:] = self.outputs[self._discrete]
        return returned

    def _call(self, t: float, method: Callable[[], Returned]) -> Returned:
        """Give the object its inputs, call `method` and then `evaluate`, and read what it has set."""

        def call_and_read() -> Returned:
            returned = method()
            if self._user.evaluate(t) is not None:  # type: ignore[func-returns-value]
                raise RunError("its `evaluate` returns a value", remedy="Assign each output instead: self.NAME = ...")
            self._read_outputs()
            self._read_events(t)
            return returned

        vars(self._user).update(_unpack(self._inports, self.inputs))
        return _guarded(call_and_read)

    def _read_outputs(self) -> None:
        values: list[float] = []
        for name, port in self._outports.items():
            value = getattr(self._user, name)
            if port.phasor:
                value = _number(complex, f"output '{name}'", value)
                values += value.real, value.imag
            else:
                values.append(value if type(value) is float else _number(float, f"output '{name}'", value))
        self.outputs[:] = values

    def _read_events(self, t: float) -> None:
        indicators, names = self._user.indicators(t), self.interface.indicators
        if not isinstance(indicators, tuple | list | np.ndarray):
            raise RunError(f"its `indicators` returns {indicators!r}", remedy="Return a list, also of one value.")
        if len(indicators) != len(names):
            raise RunError(
                f"it gives {len(indicators)} indicators and names {len(names)}",
                remedy="List one name for each in indicator_names.",
            )
        for index, name in enumerate(names):
            self.indicators[index] = value = _number(float, f"indicator '{name}'", indicators[index])
            if math.isnan(value):
                raise StepRejectedError(f"its indicator '{name}' became nan", remedy="Check its parameters and inputs.")
        due = self._user.next_event
        self.next_event = due if type(due) is float else _number(float, "`next_event`", due)
        if not self.next_event > -math.inf:
            raise RunError(f"its `next_event` is {due}", remedy="Give a time, or math.inf for none.")


def _check_members(model: type[PythonHooks]) -> None:
    """Refuse a class that would run, but not as its author meant."""
    name = model.__name__
    for member in (*declared(model, Parameter), *declared(model, Port)):
        if member in (*_METHODS, "previous"):
            raise InputError(f"{name} can't have a parameter or signal named '{member}'", remedy="Rename it.")
    if getattr(model, "__slots__", ()):
        raise InputError(f"{name} has __slots__, whose values can't be rolled back", remedy="Remove them.")
    own = [member for member in declared(model, FunctionType) if not member.startswith("_")]
    own = [member for member in own if getattr(model, member) is not getattr(PythonHooks, member, None)]
    for member in own:
        if member in ("next_event", "own_step", "can_rollback", "indicator_names"):
            raise InputError(f"{name}.{member} is a method", remedy="Make it an attribute, or a property.")
        for method in _METHODS:
            if method not in own and member.lower().replace("_", "").replace("z", "s") == method.replace("_", ""):
                raise InputError(f"{name}.{member} would never be called", remedy=f"Name it '{method}'.")
    if own and not set(own) & set(_METHODS):
        raise InputError(f"{name}.{own[0]} would never be called", remedy=f"Define one of {', '.join(_METHODS)}.")


def _instance(model: type[PythonHooks], parameters: Mapping[str, object], starts: Mapping[str, object]) -> PythonHooks:
    """Its `__init__`, if it has one, can already read the parameters and the signals."""
    try:
        user = model.__new__(model)
        vars(user).update({**mutable_defaults(model), **starts, **parameters})
        model.__init__(user)
    except CosimError:
        raise
    except USER_ERRORS as error:
        raise InputError(f"{model.__name__}() fails: {describe_exception(error)}", remedy="Mend it.") from error
    vars(user).update(parameters)
    return user


def _starts(variables: tuple[Variable, ...]) -> Array:
    return np.array([variable.start for variable in variables], dtype=float)


def _number(kind: type[Number], what: str, value: Any) -> Number:
    # float() would read a text, and drop the imaginary part of NumPy's complex numbers.
    if not isinstance(value, str | bytes) and not (kind is float and isinstance(value, complex | np.complexfloating)):
        with suppress(TypeError):
            return kind(value)
    wanted = "a real number" if kind is float else "a complex number"
    raise RunError(f"its {what} is {reprlib.repr(value)}", remedy=f"Give {wanted}.")


def _guarded(call: Callable[[], Returned]) -> Returned:
    try:
        return call()
    except CosimError:
        raise
    except (ArithmeticError, ValueError) as error:
        # A loop's guess may lie outside a function's domain, and a better guess may not.
        raise StepRejectedError(describe_exception(error)) from error
    except USER_ERRORS as error:
        raise RunError(describe_exception(error)) from error


def _unpack(ports: Mapping[str, Port], buffer: Array) -> dict[str, float | complex]:
    values = iter(buffer.tolist())
    return {name: complex(next(values), next(values)) if port.phasor else next(values) for name, port in ports.items()}
