"""A trace as vectors of expressions, shared by all units whose equations have the same shape."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cached_property

import casadi as ca
import msgspec
import numpy as np
from numpy.typing import NDArray

from cosim.core.variables import Array, Variable
from cosim.equations.kernel import Function as Function
from cosim.equations.kernel import for_each_row
from cosim.equations.signal import Condition, Expression, Signal, Value, expression, where
from cosim.equations.trace import State, Trace
from cosim.equations.tracing import Settings, trace_model

_AT_LIMIT = 1e-9


def column(values: Iterable[Value | Condition]) -> Expression:
    rows = [*map(expression, values)]
    # CasADi takes longer to choose an overload of `vcat` than to do ten operations.
    return ca.vcat(rows) if len(rows) > 1 else rows[0] if rows else ca.SX(0, 1)


def function(name: str, arguments: Sequence[Expression], results: Sequence[Expression]) -> Function:
    """A function whose results are dense, as buffers need."""
    return ca.Function(name, arguments, [ca.densify(result) for result in results], {"cse": True})


class Form:
    """x' = rates(clock, x, u, c), with outputs and indicators of the same arguments.

    The constants c are the parameters, then set points, discrete states and the limits' widenings.
    """

    def __init__(self, trace: Trace) -> None:
        self.trace = trace
        self.held = [
            *(held for _, held in trace.setpoints),
            *trace.discretes,
            *(side for limit in trace.limits for side in limit.widening),
        ]
        self.tunable = [variable for variable, _ in (*trace.parameters, *trace.setpoints)]
        self.constant_names = [variable.name for variable, _ in trace.parameters]
        self.constant_names += [held.name for held in self.held]
        parameters = column(symbol for _, symbol in trace.parameters)
        self.clock = trace.clock
        self.x = column(trace.states)
        self.u = column(symbol for _, symbol in trace.inputs)
        self.c = ca.vertcat(parameters, column(self.held))
        self.arguments = [self.clock, self.x, self.u, self.c]
        self.free_rates = column(0.0 if state.rate is None else state.rate for state in trace.states)
        """The rates, before the limits stop any."""
        if trace.frozen is not None and trace.states:
            self.free_rates = ca.if_else(trace.frozen.truth, ca.SX.zeros(self.x.shape), self.free_rates)
        self.rates = column(_limited(state, self.free_rates[i]) for i, state in enumerate(trace.states))
        self.outputs = column(value for _, value in trace.outputs)
        self.indicators = column(_indicator(transition.condition) for transition in trace.transitions)
        asked = column(Signal(question) for question, _ in trace.guards)
        self._guards = ca.Function("guards", [parameters], [ca.densify(asked)])
        self._answers = np.array([answer for _, answer in trace.guards])

    def fits(self, numbers: Array) -> NDArray[np.bool_]:
        """For each row of parameters, whether it takes the same path through the model's Python."""
        return np.asarray((for_each_row(self._guards, numbers) == self._answers).all(axis=1))

    @cached_property
    def feedthrough(self) -> list[bool]:
        if not self.u.numel():
            return [False] * len(self.trace.outputs)
        return list(ca.which_depends(self.outputs, self.u, 1, True))

    @cached_property
    def output_variables(self) -> list[Variable]:
        pairs = zip(self.trace.outputs, self.feedthrough, strict=True)
        return [msgspec.structs.replace(variable, feedthrough=follows) for (variable, _), follows in pairs]

    @cached_property
    def evaluate(self) -> Function:
        return function("evaluate", self.arguments, [self.rates, self.outputs, self.indicators])

    @cached_property
    def deadlines(self) -> Function:
        return function("deadlines", self.arguments, [column(self.trace.deadlines)])

    @cached_property
    def jumps(self) -> list[Function]:
        """For each transition: the states and constants after it, and the values that it logs."""
        parameters = [symbol for _, symbol in self.trace.parameters]
        return [
            function(
                "jump",
                self.arguments,
                [
                    column(transition.changes.get(state, state) for state in self.trace.states),
                    column([*parameters, *(transition.changes.get(held, held) for held in self.held)]),
                    column(transition.values.values()),
                ],
            )
            for transition in self.trace.transitions
        ]


def _limited(state: State, rate: Expression) -> Signal:
    # A state stops on its own limit, but only past one that holds it: on that one it may be sliding along.
    stops = [(below > _AT_LIMIT, above < -_AT_LIMIT) for below, above in state.room]
    if state.limits:
        stops.append((state <= state.limits[0] + _AT_LIMIT, state >= state.limits[1] - _AT_LIMIT))
    free = limited = Signal(rate)
    for at_bottom, at_top in stops:
        limited = where(((free < 0) & at_bottom) | ((free > 0) & at_top), 0.0, limited)
    return limited


def _indicator(condition: Condition) -> Signal:
    """Above zero exactly when the condition is true."""
    tiny = np.finfo(float).tiny
    return Signal(ca.if_else(condition.truth, ca.fmax(condition.margin, tiny), ca.fmin(condition.margin, 0)))


_forms: defaultdict[Hashable, list[Form]] = defaultdict(list)


def forms_of(units: Sequence[Settings]) -> Iterator[Form]:
    """The form of each, traced only if no earlier unit had the same one. Like units are tried on a form together."""
    structures = [settings.structure() for settings in units]
    alike: defaultdict[Hashable, list[int]] = defaultdict(list)
    for unit, structure in enumerate(structures):
        alike[structure].append(unit)
    waiting = {
        structure: (np.array(group), np.array([units[unit].numbers() for unit in group], dtype=float))
        for structure, group in alike.items()
    }
    untried = {structure: _forms[structure][::-1] for structure in alike}
    found: dict[int, Form] = {}
    for unit, structure in enumerate(structures):
        while unit not in found:
            if untried[structure]:
                form = untried[structure].pop()
            else:
                form = found[unit] = Form(trace_model(units[unit]))
                _forms[structure].append(form)
            group, numbers = waiting[structure]
            fitting = form.fits(numbers)
            found.update(dict.fromkeys(group[fitting].tolist(), form))
            waiting[structure] = group[~fitting], numbers[~fitting]
        yield found[unit]


def form_of(settings: Settings) -> Form:
    return next(forms_of([settings]))
