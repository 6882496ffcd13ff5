"""What a model's equations can declare: states, set points, events and extra ports."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TypeAlias

import casadi as ca

from cosim.core.errors import InputError
from cosim.core.variables import Variable
from cosim.equations.signal import Condition, Signal, Value, as_condition, expression, where
from cosim.equations.trace import LAST_EVENT, TIME, UNSOLVABLE, Held, Limit, State, Transition, current_trace

Limits: TypeAlias = tuple[Value, Value]
"""The lower limit and the upper one."""

DEADLINE_TOLERANCE = 1e-9


def time() -> Signal:
    """Simulated time, in seconds."""
    return Signal(current_trace().clock[TIME])


def state(name: str, *, start: Value | None = None, guess: Value = 0.0, limits: Limits | None = None) -> State:
    """A continuous state; assign its `rate`. It starts at `start`, or else where its rate is zero.

    `limits` are non-windup: the state stays at one only while its rate pushes outward.
    """
    trace = current_trace()
    new = State(trace.claim(name))
    new.steady = start is None
    new.guess = guess if start is None else start
    new.limits = limits and _widened(name, new, limits)
    trace.states.append(new)
    return new


def limit(
    name: str,
    value: Value,
    low: Value = -math.inf,
    high: Value = math.inf,
    *,
    holding: State | None = None,
    widen: bool = True,
) -> Signal:
    """`value`, kept between two limits. A steady start outside them widens them, with a warning that has this name.

    `holding` is an integral that `value` rises with. It doesn't wind up: it stands still while `value` is past a
    limit, unless it is on its way back. With `widen` false the limits stay as they are at the start too.
    """
    if widen:
        low, high = _widened(name, value, (low, high))
    if holding is not None:
        if not isinstance(holding, State) or not ca.depends_on(expression(value), holding.expression):
            raise TypeError(f"the limit '{name}' can hold only a state that its value is made of")
        holding.room.append((low - value, high - value))
    # Comparisons let a NaN through to be reported, where fmin and fmax would turn it into a bound.
    raised = where(Signal(expression(value)) < low, low, value)
    return where(raised > high, high, raised)


def _widened(name: str, value: Value, bounds: Limits) -> Limits:
    trace = current_trace()
    if any(other.name == trace.prefix + name for other in trace.limits):
        raise InputError(f"two limits are named '{trace.prefix}{name}'", remedy="Give each its own name.")
    below, above = (Held(trace.claim(f"{name}.widened_{side}"), 0.0) for side in ("below", "above"))
    trace.limits.append(Limit(trace.prefix + name, value, bounds, (below, above)))
    return bounds[0] - below, bounds[1] + above


def setpoint(name: str, description: str, unit: str = "", *, guess: Value = 0.0) -> Signal:
    """A constant that the steady start solves for, and that an event can set later."""
    trace = current_trace()
    new = Held(trace.claim(name), guess)
    trace.setpoints.append((Variable(new.name, unit, description), new))
    return new


def starts_at(name: str, value: Value, target: Value) -> None:
    """Ask the steady start to make `value` equal `target`. There should be one for each set point."""
    trace = current_trace()
    trace.start_conditions.append((trace.prefix + name, value - target))


def discrete(name: str, start: Value = 0.0) -> Signal:
    """A state that only `when` changes."""
    trace = current_trace()
    new = Held(trace.claim(name), start)
    trace.discretes.append(new)
    return new


def when(
    condition: Condition | bool,
    changes: Mapping[Signal, Value],
    log: str = "",
    *,
    warning: bool = False,
    **values: Value,
) -> None:
    """At the instant `condition` becomes true, give new values to discrete or continuous states.

    The changes must make the condition false. `log` goes to the event log, formatted with `values`.
    If several are true at once, the first written fires first, and the rest are asked again.
    """
    trace = current_trace()
    if not all(isinstance(target, State | Held) for target in changes):
        raise TypeError("when() can change only what state() or discrete() returned")
    log.format(**dict.fromkeys(values, 0.0))  # a wrong field fails now, not at the event
    name = f"{trace.prefix}event {len(trace.transitions) + 1}"
    trace.transitions.append(Transition(name, as_condition(condition), dict(changes), log, warning, values))


def after(deadline: Value) -> Condition:
    """True from the time `deadline` on, which is made of parameters and discrete states. A step ends there."""
    trace = current_trace()
    if trace.moves(deadline):
        raise TypeError("after() needs a time that stays put between events; keep it in a discrete()")
    trace.deadlines.append(deadline)
    return Condition(trace.clock[LAST_EVENT] >= expression(deadline) - DEADLINE_TOLERANCE)


def unsolvable() -> Condition:
    """True, for `when`, at an instant where the loop that this model is in has no solution."""
    return Condition(current_trace().clock[UNSOLVABLE] > 0)


def caution(text: str) -> None:
    """Log a warning at the start, for each unit whose parameters lead here."""
    trace = current_trace()
    trace.cautions.append(f"{trace.prefix[:-1]}: {text}" if trace.prefix else text)


def freeze(condition: Condition) -> None:
    """Stop every continuous state of the model, its parts' too, while `condition` holds.

    The condition should change only at events: make it of discrete states and discrete inputs.
    """
    trace = current_trace()
    trace.frozen = as_condition(condition) if trace.frozen is None else trace.frozen | condition


def extra_input(name: str, description: str, unit: str = "", *, start: float = 0.0, discrete: bool = False) -> Signal:
    """An input that only some variants of a model have, or that one of its parts adds."""
    trace = current_trace()
    variable = Variable(trace.prefix + name, unit, description, start, discrete)
    signal = Signal(ca.SX.sym(variable.name))
    trace.inputs.append((variable, signal))
    return signal


def extra_output(
    name: str, value: Value | Condition, description: str, unit: str = "", *, discrete: bool = False
) -> None:
    """An output that only some variants of a model have, or that one of its parts adds."""
    trace = current_trace()
    trace.outputs.append((Variable(trace.prefix + name, unit, description, discrete=discrete), value))


class Unknown(Signal):
    """A value fixed by a condition on the whole system, which the master solves with the rest of the loop.

    Use it as a signal, and call `improve` once.
    """

    __slots__ = ("_description", "_name", "_unit")

    def __init__(self, name: str, description: str, unit: str = "", *, start: float = 0.0) -> None:
        super().__init__(extra_input(f"{name}.trial", description, unit, start=start).expression)
        self._name, self._description, self._unit = current_trace().prefix + name, description, unit
        current_trace().feedback.append((f"{self._name}.improved", f"{self._name}.trial"))

    def improve(self, better: Value) -> None:
        """Give the next estimate. The solution is where it equals this one."""
        current_trace().outputs.append((Variable(f"{self._name}.improved", self._unit, self._description), better))


@contextmanager
def within(name: str) -> Iterator[None]:
    """Put `name.` before every name declared inside."""
    trace = current_trace()
    outer = trace.prefix
    trace.prefix = f"{outer}{name}."
    try:
        yield
    finally:
        trace.prefix = outer
