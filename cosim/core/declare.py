"""Parameters and ports declared as class attributes, shared by equation models and Python components."""

import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from cosim.core.errors import InputError, suggest
from cosim.core.loose import as_choice, as_number, as_switch
from cosim.core.spelling import machine_kin, meant, own_name
from cosim.core.variables import Variable

Declaration = TypeVar("Declaration")


@dataclass(frozen=True)
class Parameter:
    description: str
    unit: str = ""
    default: float | str | bool | None = None
    above: float | None = None
    at_least: float | None = None
    at_most: float | None = None
    choices: tuple[str, ...] = ()

    @property
    def numeric(self) -> bool:
        return not self.choices and not isinstance(self.default, bool | str)

    @property
    def range(self) -> str:
        bounds = {"above": self.above, "at least": self.at_least, "at most": self.at_most}
        words = [f"{word} {bound:g}" for word, bound in bounds.items() if bound is not None]
        return " or ".join(self.choices) or " and ".join(words)

    def chosen(self, name: str, given: Mapping[str, object]) -> float | str | bool:
        """Its checked value, from `given` or its default."""
        value = given.get(name, self.default)
        if value is None:
            unit = f", in {self.unit}" if self.unit else ""
            raise InputError(f"parameter '{name}' is missing", remedy=f"Give the {self.description}{unit}.")
        return self.check(name, value)

    def _tidied(self, value: object) -> object:
        if self.choices:
            return as_choice(value, self.choices)
        return as_number(value) if self.numeric else as_switch(value) if isinstance(self.default, bool) else value

    def check(self, name: str, value: object) -> float | str | bool:
        """`value` as this parameter's type, or an error that says what it may be."""
        if isinstance(value, np.generic):
            value = value.item()
        value = self._tidied(value)
        problem = f"{name} ({self.description}) can't be {value!r}"
        if self.choices and value not in self.choices:
            raise InputError(problem, remedy=suggest(value, self.choices), key=name)
        if isinstance(self.default, bool):
            if not isinstance(value, bool):
                raise InputError(problem, remedy="Give true or false.", key=name)
            return value
        if not self.numeric:
            if not isinstance(value, str):
                raise InputError(problem, remedy="Give a text in quotes.", key=name)
            return value
        if isinstance(value, bool) or not isinstance(value, int | float) or not self._admits(value):
            raise InputError(problem, remedy=f"Give a number {self.range}".rstrip() + ".", key=name)
        return float(value)

    @cached_property
    def _span(self) -> tuple[float, float]:
        """The least finite number that it takes, and the greatest. No number lies in that of a text or a switch."""
        if not self.numeric:
            return math.inf, -math.inf
        above = None if self.above is None else math.nextafter(self.above, math.inf)
        lows, highs = (-sys.float_info.max, above, self.at_least), (sys.float_info.max, self.at_most)
        return max(low for low in lows if low is not None), min(high for high in highs if high is not None)

    def _admits(self, value: float) -> bool:
        return (
            (abs(value) <= sys.float_info.max or value == self.default)
            and (self.above is None or value > self.above)
            and (self.at_least is None or value >= self.at_least)
            and (self.at_most is None or value <= self.at_most)
        )


@dataclass(frozen=True)
class Port:
    description: str
    unit: str
    start: float
    discrete: bool
    phasor: bool

    def variables(self, name: str) -> list[Variable]:
        if not self.phasor:
            return [Variable(name, self.unit, self.description, self.start, self.discrete)]
        return [
            Variable(f"{name}_re", self.unit, f"{self.description}, real part", self.start),
            Variable(f"{name}_im", self.unit, f"{self.description}, imaginary part"),
        ]


class Inport(Port):
    pass


class Outport(Port):
    pass


def parameter(
    description: str,
    unit: str = "",
    *,
    default: float | str | bool | None = None,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    choices: tuple[str, ...] = (),
) -> Any:
    """Declare a parameter, as an attribute of a model's class. Without a `default` it is required.

    It is a number, which `above`, `at_least` and `at_most` bound, unless its default is true, false or a text,
    or it has `choices`, which are texts.
    """
    _check_texts("parameter", description, unit, "default")
    return Parameter(description, unit, default, above, at_least, at_most, choices)


def inport(
    description: str, unit: str = "", *, start: float = 0.0, discrete: bool = False, phasor: bool = False
) -> Any:
    """Declare an input. It holds `start` while nothing drives it. A phasor is `NAME_re` and `NAME_im`."""
    _check_texts("inport", description, unit, "start")
    return Inport(description, unit, float(start), discrete, phasor)


def outport(
    description: str, unit: str = "", *, start: float = 0.0, discrete: bool = False, phasor: bool = False
) -> Any:
    """Declare an output, with `start` as its first value. A `discrete` one changes only at events."""
    _check_texts("outport", description, unit, "start")
    return Outport(description, unit, float(start), discrete, phasor)


def _check_texts(function: str, description: object, unit: object, keyword: str) -> None:
    if not (isinstance(description, str) and isinstance(unit, str)):
        raise TypeError(f"{function}() takes a description and a unit as texts, and a value as {keyword}=")


def declared(owner: type, kind: type[Declaration]) -> dict[str, Declaration]:
    """The attributes of `owner` that are a `kind`, base classes first, each in the order written."""
    attributes = {name: value for base in reversed(owner.__mro__) for name, value in vars(base).items()}
    return {name: value for name, value in attributes.items() if isinstance(value, kind)}


if not TYPE_CHECKING:  # A type checker would lose the signature.
    declared = cache(declared)


def port_variables(owner: type, kind: type[Port]) -> tuple[Variable, ...]:
    return tuple(variable for name, port in declared(owner, kind).items() for variable in port.variables(name))


class Declarations:
    """What a model's class declares, in the order written."""

    def __init__(self, model: type) -> None:
        self.parameters = declared(model, Parameter)
        """By name, each with its `description`, `unit`, `default`, `numeric` and `check(name, value)`."""
        self.inputs = dict(_ports_by_name(model, Inport))
        """By name, each a `Variable`. A phasor is two."""
        self.outputs = dict(_ports_by_name(model, Outport))
        """Likewise."""


@cache
def _ports_by_name(owner: type, kind: type[Port]) -> dict[str, Variable]:
    return {each.name: each for each in port_variables(owner, kind)}


@cache
def _defaults_and_spans(owner: type) -> tuple[dict[str, Any], list[tuple[str, float, float]]]:
    parameters = declared(owner, Parameter).items()
    defaults = {name: float(spec.default) if type(spec.default) is int else spec.default for name, spec in parameters}
    return defaults, [(name, *spec._span) for name, spec in parameters]


def checked_parameters(owner: type, given: Mapping[str, object]) -> dict[str, float | str | bool]:
    """Every parameter of `owner`, from `given` or its default."""
    parameters, (defaults, spans) = declared(owner, Parameter), _defaults_and_spans(owner)
    values = {**defaults, **given}
    if len(values) > len(defaults):
        given = in_own_terms(owner, given)
        for name in given:
            if name not in parameters:
                raise InputError(f"there is no parameter '{name}'", remedy=parameter_hint(name, parameters), key=name)
        values = {**defaults, **given}
    for name, low, high in spans:
        # A large case has a million values, nearly all of them numbers that need no tidying.
        if type(value := values[name]) is not float or not low <= value <= high:
            values[name] = parameters[name].chosen(name, given)
    return values


def in_own_terms(
    owner: type, given: Mapping[str, Any], overrides: Callable[[str], bool] = lambda key: False
) -> dict[str, Any]:
    """`given`, with the parameters of `owner` under their own names and in their own types. Other keys pass through.

    Two spellings of one parameter are refused, unless one `overrides` the other.
    """
    parameters, table, written = declared(owner, Parameter), dict[str, Any](), dict[str, str]()
    for key, value in given.items():
        if not (type(value) is float if key in parameters else key == "model"):
            break
    else:
        return dict(given)  # As nearly every unit of a large case is.
    for key, value in sorted(given.items(), key=lambda item: overrides(item[0])):
        name = key if hasattr(owner, key) else own_name(key, parameters)
        if name in written and overrides(key) == overrides(written[name]):
            raise InputError(f"'{written[name]}' and '{key}' are one parameter", remedy="Keep one.", key=key)
        table[name], written[name] = parameters[name]._tidied(value) if name in parameters else value, key
    return table


def parameter_hint(name: str, parameters: Mapping[str, Parameter]) -> str:
    """Symbols that look alike are other quantities, so a parameter is proposed only with its meaning."""
    public = [each for each in parameters if not each.startswith("_")]

    def told(each: str) -> str:
        spec = parameters[each]
        return f"'{each}' ({spec.description}{f', in {spec.unit}' if spec.unit else ''})"

    if kin := machine_kin(name, public):
        return f"This model has {', '.join(map(told, kin))}."
    if intended := meant(name, public):
        return f"Did you mean {told(intended)}?"
    if name == "M" and "H" in parameters:
        return "Give the inertia constant H, which is half of M."
    if name.lower() in ("sn", "mbase") and "H" in parameters:
        return "The machine's MVA base is the generator's key base_mva."
    if not public:
        return "This model has none."
    return f"The parameters are {', '.join(public)}; `cosim models NAME` gives their meanings and units."
