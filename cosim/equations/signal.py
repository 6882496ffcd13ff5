"""Signals: the values that a model's equations are written in."""

import operator
from collections.abc import Callable
from contextvars import ContextVar
from functools import lru_cache, partial
from numbers import Real
from typing import Any, TypeAlias, Union

import casadi as ca
import numpy as np

Expression: TypeAlias = Any
"""A CasADi `SX`."""
Value: TypeAlias = Union["Signal", float]
"""A signal or a plain number."""

_DECIDED = ca.SX(1e30)
"""The margin of a condition that can't change within a step."""
NO_LOOK_UP = (
    "a signal that varies in time can't be looked up in a set or a dict, so compare it, as in (a == 1) | (a == 2); "
    "and when() can change only what state() or discrete() returned"
)


class VariesError(TypeError):
    """Python asked for the value of something that changes during a run."""


def _constant(question: Expression) -> float:
    if not question.is_constant():
        raise VariesError("a signal has no value outside its model's equations")
    return float(question)


decide: ContextVar[Callable[[Expression], float]] = ContextVar("decide", default=_constant)
"""Gives the number behind an expression of parameters, so that plain `if` works on them."""

# These build the same expressions as CasADi's operators, which spend seven times as long choosing an overload.
_add, _subtract, _multiply, _divide, _less, _at_most, _equal, _and, _min, _max, _only_if = (
    partial(ca.SX.binary, getattr(ca, f"OP_{name}"))
    for name in ("ADD", "SUB", "MUL", "DIV", "LT", "LE", "EQ", "AND", "FMIN", "FMAX", "IF_ELSE_ZERO")
)
_not, _root, _absolute = (partial(ca.SX.unary, operation) for operation in (ca.OP_NOT, ca.OP_SQRT, ca.OP_FABS))
_number = lru_cache(maxsize=256)(ca.SX)
_ONE, _TWO = ca.SX(1), ca.SX(2)


def expression(value: "Value | Condition") -> Expression:
    if isinstance(value, Signal):
        return value.expression
    return value.truth if isinstance(value, Condition) else _number(float(value))


def _operator(function: Callable[[Any, Any], Any]) -> Callable[["Signal", Value], "Signal"]:
    def apply(self: "Signal", other: Value) -> "Signal":
        if not isinstance(other, Signal | int | float | Real):
            return NotImplemented
        return Signal(function(self.expression, expression(other)))

    return apply


class Signal:
    """A real quantity in a model's equations. It does arithmetic like a float, and comparing gives a Condition.

    One that is made of parameters alone also has a value, for `if`, `float`, `round` and f-strings.
    """

    __slots__ = ("expression",)  # so that assigning to a misspelt or missing attribute fails

    def __init__(self, value: Expression) -> None:
        self.expression = value

    __add__ = __radd__ = _operator(_add)
    __mul__ = __rmul__ = _operator(_multiply)
    __sub__ = _operator(_subtract)
    __rsub__ = _operator(lambda a, b: _subtract(b, a))
    __truediv__ = _operator(_divide)
    __rtruediv__ = _operator(lambda a, b: _divide(b, a))
    __pow__ = _operator(lambda a, b: a**b)
    __rpow__ = _operator(lambda a, b: b**a)

    def __floordiv__(self, other: Value) -> "Signal":
        return floor(self / other)

    def __mod__(self, other: Value) -> "Signal":
        return self - other * (self // other)

    def __pos__(self) -> "Signal":
        return self

    def __neg__(self) -> "Signal":
        return Signal(-self.expression)

    def __abs__(self) -> "Signal":
        return Signal(_absolute(self.expression))

    def __gt__(self, other: Value) -> "Condition":
        bound = expression(other)
        return Condition(_less(bound, self.expression), _subtract(self.expression, bound))

    def __ge__(self, other: Value) -> "Condition":
        bound = expression(other)
        return Condition(_at_most(bound, self.expression), _subtract(self.expression, bound))

    def __lt__(self, other: Value) -> "Condition":
        bound = expression(other)
        return Condition(_less(self.expression, bound), _subtract(bound, self.expression))

    def __le__(self, other: Value) -> "Condition":
        bound = expression(other)
        return Condition(_at_most(self.expression, bound), _subtract(bound, self.expression))

    def __eq__(self, other: Value) -> "Condition":  # type: ignore[override]
        return Condition(_equal(self.expression, expression(other)))

    def __ne__(self, other: Value) -> "Condition":  # type: ignore[override]
        return ~(self == other)

    def __hash__(self) -> int:
        # By value where it has one, or `self.mode in {1, 2}` would always be false.
        try:
            return hash(float(self))
        except VariesError:
            raise VariesError(NO_LOOK_UP) from None

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __float__(self) -> float:
        return decide.get()(self.expression)

    def __int__(self) -> int:
        return int(float(self))

    def __round__(self, digits: int | None = None) -> float:
        return round(float(self), digits)

    def __format__(self, spec: str) -> str:
        return format(float(self), spec)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        """NumPy's functions of a signal, and its arithmetic with arrays, element by element."""
        if ufunc not in _UFUNCS or method != "__call__" or options:
            raise TypeError(f"numpy.{ufunc.__name__} can't take a signal; use the functions of cosim.equations")
        # As arrays of Python objects, which don't bring NumPy back here.
        boxed = [np.asarray(each).astype(object) for each in inputs]
        return np.frompyfunc(_UFUNCS[ufunc], ufunc.nin, 1)(*boxed, dtype=object)


class Condition:
    """True or false in time. Combine with `&`, `|` and `~`, with each comparison in brackets."""

    def __init__(self, truth: Expression, margin: Expression | None = None) -> None:
        self.truth = truth
        self.margin = _multiply(_DECIDED, _subtract(_multiply(_TWO, truth), _ONE)) if margin is None else margin
        """Passes through zero where the truth changes, which lets the master locate that instant."""

    def __and__(self, other: "Condition | bool") -> "Condition":
        other = as_condition(other)
        return Condition(_and(self.truth, other.truth), _min(self.margin, other.margin))

    def __or__(self, other: "Condition | bool") -> "Condition":
        return ~(~self & ~as_condition(other))

    __rand__ = __and__
    __ror__ = __or__

    def __invert__(self) -> "Condition":
        return Condition(_not(self.truth), -self.margin)

    def __bool__(self) -> bool:
        return bool(decide.get()(self.truth))


def as_condition(value: Condition | bool) -> Condition:
    return value if isinstance(value, Condition) else Condition(ca.SX(float(value)))


def sqrt(value: Value) -> Signal:
    """The square root."""
    return Signal(_root(expression(value)))


def exp(value: Value) -> Signal:
    """The exponential."""
    return Signal(ca.exp(expression(value)))


def log(value: Value) -> Signal:
    """The natural logarithm."""
    return Signal(ca.log(expression(value)))


def sin(value: Value) -> Signal:
    """The sine of an angle in radians."""
    return Signal(ca.sin(expression(value)))


def cos(value: Value) -> Signal:
    """The cosine of an angle in radians."""
    return Signal(ca.cos(expression(value)))


def tan(value: Value) -> Signal:
    """The tangent of an angle in radians."""
    return Signal(ca.tan(expression(value)))


def asin(value: Value) -> Signal:
    """The inverse sine, in radians."""
    return Signal(ca.asin(expression(value)))


def acos(value: Value) -> Signal:
    """The inverse cosine, in radians."""
    return Signal(ca.acos(expression(value)))


def atan(value: Value) -> Signal:
    """The inverse tangent, in radians."""
    return Signal(ca.atan(expression(value)))


def tanh(value: Value) -> Signal:
    """The hyperbolic tangent."""
    return Signal(ca.tanh(expression(value)))


def sign(value: Value) -> Signal:
    """-1, 0 or 1. Its jump is no event."""
    return Signal(ca.sign(expression(value)))


def floor(value: Value) -> Signal:
    """The nearest whole number at or below `value`. Its jumps are no events."""
    return Signal(ca.floor(expression(value)))


def atan2(y: Value, x: Value) -> Signal:
    """The angle of the point (x, y), in radians from -π to π."""
    return Signal(ca.atan2(expression(y), expression(x)))


def minimum(first: Value, second: Value) -> Signal:
    """The smaller of the two, or the one that is not NaN."""
    return Signal(_min(expression(first), expression(second)))


def maximum(first: Value, second: Value) -> Signal:
    """The larger of the two, or the one that is not NaN."""
    return Signal(_max(expression(first), expression(second)))


def clip(value: Value, low: Value, high: Value) -> Signal:
    """`value`, kept between two bounds that hold from the start on. Those of `limit` widen to admit the start."""
    return minimum(maximum(value, low), high)


def where(condition: Condition | bool, then: Value, otherwise: Value) -> Signal:
    """`then` while `condition` holds, and `otherwise` when not. For a jump use `when`, which locates its instant."""
    truth = as_condition(condition).truth
    return Signal(_add(_only_if(truth, expression(then)), _only_if(_not(truth), expression(otherwise))))


_UFUNCS: dict[np.ufunc, Callable[..., object]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.power: operator.pow,
    np.negative: operator.neg,
    np.absolute: abs,
    np.less: operator.lt,
    np.less_equal: operator.le,
    np.greater: operator.gt,
    np.greater_equal: operator.ge,
    np.equal: operator.eq,
    np.not_equal: operator.ne,
    np.sqrt: sqrt,
    np.exp: exp,
    np.log: log,
    np.sin: sin,
    np.cos: cos,
    np.tan: tan,
    np.arcsin: asin,
    np.arccos: acos,
    np.arctan: atan,
    np.arctan2: atan2,
    np.tanh: tanh,
    np.sign: sign,
    np.floor: floor,
    np.minimum: minimum,
    np.maximum: maximum,
}
