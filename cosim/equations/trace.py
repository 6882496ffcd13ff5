"""The record that running a model's equations once leaves behind."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dis import opmap

import casadi as ca
import msgspec

from cosim.core.errors import InputError
from cosim.core.variables import Variable
from cosim.equations.signal import NO_LOOK_UP, Condition, Expression, Signal, Value, VariesError, decide, expression

TIME, STEP, LAST_EVENT, UNSOLVABLE = range(4)
"""The entries of the clock vector, which all units of a batch share."""


class Changeable(Signal):
    """A signal that can be a key of the changes that `when` makes."""

    __slots__ = ()

    def __hash__(self) -> int:
        # `mode in {1, 2}` asks only for the hash, and would always be false. Nothing but the caller's code shows that.
        caller = sys._getframe(1)
        if caller.f_code.co_code[caller.f_lasti] == opmap["CONTAINS_OP"]:
            raise VariesError(NO_LOOK_UP)
        return id(self)


class State(Changeable):
    """A continuous state, as `state` gives it.

    Assign its `rate`. Its `guess` is where the search for a steady start begins. If it is a lag, assign its
    `time_constant` too, so that it settles without ringing when that is far below the step.
    """

    __slots__ = ("differentiates", "guess", "limits", "name", "rate", "room", "steady", "time_constant")

    def __init__(self, name: str) -> None:
        super().__init__(ca.SX.sym(name))
        self.name = name
        self.rate: Value | None = None
        self.guess: Value = 0.0
        self.steady = True
        self.time_constant: Value | None = None
        self.differentiates = False
        """Whether it is a lag whose rate serves as the derivative of its input."""
        self.limits: tuple[Value, Value] | None = None
        self.room: list[tuple[Value, Value]] = []
        """For each limit further on that holds it: the lower bound and the upper one, less the limited value."""


class Held(Changeable):
    """A value that stays put between events: a discrete state, a set point or a limit's widening."""

    __slots__ = ("name", "start")

    def __init__(self, name: str, start: Value) -> None:
        super().__init__(ca.SX.sym(name))
        self.name = name
        self.start = start


class Limit(msgspec.Struct):
    name: str
    value: Value
    bounds: tuple[Value, Value]
    widening: tuple[Held, Held]


class Transition(msgspec.Struct):
    name: str
    condition: Condition
    changes: dict[Signal, Value]
    text: str
    warning: bool
    values: dict[str, Value]


class Trace(msgspec.Struct):
    clock: Expression = msgspec.field(default_factory=lambda: ca.SX.sym("clock", 4))
    parameters: list[tuple[Variable, Signal]] = msgspec.field(default_factory=list)
    inputs: list[tuple[Variable, Signal]] = msgspec.field(default_factory=list)
    outputs: list[tuple[Variable, Value | Condition]] = msgspec.field(default_factory=list)
    feedback: list[tuple[str, str]] = msgspec.field(default_factory=list)
    states: list[State] = msgspec.field(default_factory=list)
    discretes: list[Held] = msgspec.field(default_factory=list)
    setpoints: list[tuple[Variable, Held]] = msgspec.field(default_factory=list)
    start_conditions: list[tuple[str, Value]] = msgspec.field(default_factory=list)
    limits: list[Limit] = msgspec.field(default_factory=list)
    transitions: list[Transition] = msgspec.field(default_factory=list)
    deadlines: list[Value] = msgspec.field(default_factory=list)
    cautions: list[str] = msgspec.field(default_factory=list)
    frozen: Condition | None = None
    guards: list[tuple[Expression, float]] = msgspec.field(default_factory=list)
    """What Python asked about the parameters, and was told. Units that answer alike share this trace."""
    prefix: str = ""
    _names: set[str] = msgspec.field(default_factory=set)
    _numbers: dict[int, tuple[Expression, Expression]] = msgspec.field(default_factory=dict)
    """By node: the node, kept so that no other takes its address, and its constant value."""
    _numbered_parameters: int = 0

    def claim(self, name: str) -> str:
        """The full name for a new state or set point."""
        full = self.prefix + name
        if full in self._names:
            raise InputError(f"two blocks are named '{full}'", remedy="Give each its own name.")
        self._names.add(full)
        return full

    def moves(self, value: Value | Condition) -> bool:
        """Whether `value` can change between two events."""
        inputs = [signal for variable, signal in self.inputs if not variable.discrete]
        moving = ca.vertcat(self.clock[TIME], *map(expression, [*self.states, *inputs]))
        return bool(ca.depends_on(expression(value), moving))

    @contextmanager
    def recording(self) -> Iterator[None]:
        tracing, deciding = _current.set(self), decide.set(self._decide)
        try:
            yield
        finally:
            _current.reset(tracing)
            decide.reset(deciding)

    def _decide(self, question: Expression) -> float:
        for variable, symbol in self.parameters[self._numbered_parameters :]:
            self._numbers[symbol.expression.element_hash()] = symbol.expression, ca.SX(variable.start)
        self._numbered_parameters = len(self.parameters)
        answer = float(self._fold(ca.densify(question) if question.nnz() == 0 else question))
        self.guards.append((question, answer))
        return answer

    def _fold(self, root: Expression) -> Expression:
        """Node by node, which is several times quicker than CasADi's `substitute` on questions this small."""
        known = self._numbers
        waiting: list[tuple[int, Expression, list[int] | None]] = [(top := root.element_hash(), root, None)]
        while waiting:
            key, node, operands = waiting.pop()
            if key in known:
                continue
            if operands is not None:
                apply = ca.SX.unary if len(operands) == 1 else ca.SX.binary
                known[key] = node, apply(node.op(), *[known[each][1] for each in operands])
            elif node.is_constant():
                known[key] = node, node
            elif node.is_symbolic():
                raise VariesError(
                    f"Python needs a fixed value here, but '{node.name()}' varies in time; use where(), "
                    "when(), minimum() and the other functions of cosim.equations"
                )
            else:
                below = [(each.element_hash(), each, None) for each in map(node.dep, range(node.n_dep()))]
                waiting += (key, node, [each[0] for each in below]), *reversed(below)
        return known[top][1]


_current: ContextVar[Trace] = ContextVar("trace")


def current_trace() -> Trace:
    if (trace := _current.get(None)) is None:
        raise TypeError("states, blocks and events belong in the `equations` of a cosim.equations.Model")
    return trace
