"""Converting between units, given by their usual names or by FMI's and SSP's definitions."""

import math
import re
from functools import cache
from typing import Any

import msgspec
from msgspec.structs import replace

from cosim.core.errors import InputError

BASES = ("kg", "m", "s", "A", "K", "mol", "cd", "rad")


class Definition(msgspec.Struct, frozen=True):
    """The value in SI is `factor` times the value in this unit, plus `offset`."""

    exponents: tuple[int, ...] = (0,) * len(BASES)
    factor: float = 1.0
    offset: float = 0.0


class Unit(msgspec.Struct, frozen=True):
    name: str = ""
    definition: Definition | None = None


def _si(factor: float = 1.0, offset: float = 0.0, **exponents: int) -> Definition:
    return Definition(tuple(exponents.get(base, 0) for base in BASES), factor, offset)


_PREFIXES = {"T": 1e12, "G": 1e9, "M": 1e6, "k": 1e3, "h": 1e2, "c": 1e-2, "m": 1e-3, "n": 1e-9, "p": 1e-12}
_PREFIXES |= dict.fromkeys("uµμ", 1e-6)
_PREFIXED = {
    **{base: _si(1.0, 0.0, **{base: 1}) for base in BASES[1:]},
    **dict.fromkeys(("W", "VA", "var", "VAr", "VAR", "Var"), _si(kg=1, m=2, s=-3)),
    **dict.fromkeys(("Ohm", "ohm", "Ω"), _si(kg=1, m=2, s=-3, A=-2)),
    **dict.fromkeys(("J", "Nm", "Ws"), _si(kg=1, m=2, s=-2)),
    "g": _si(1e-3, kg=1),
    "Hz": _si(s=-1),
    "N": _si(kg=1, m=1, s=-2),
    "Pa": _si(kg=1, m=-1, s=-2),
    "bar": _si(1e5, kg=1, m=-1, s=-2),
    "Wh": _si(3600, kg=1, m=2, s=-2),
    "V": _si(kg=1, m=2, s=-3, A=-1),
    "S": _si(kg=-1, m=-2, s=3, A=2),
    "F": _si(kg=-1, m=-2, s=4, A=2),
    "H": _si(kg=1, m=2, s=-2, A=-2),
    "Wb": _si(kg=1, m=2, s=-2, A=-1),
    "C": _si(s=1, A=1),
    "Ah": _si(3600, s=1, A=1),
}
_PLAIN = {
    **dict.fromkeys(("1", "pu", "p.u.", "p.u", "PU"), _si()),
    **dict.fromkeys(("%", "percent"), _si(0.01)),
    **dict.fromkeys(("deg", "°", "degree", "degrees"), _si(math.pi / 180, rad=1)),
    **dict.fromkeys(("radian", "radians"), _si(rad=1)),
    **dict.fromkeys(("degC", "°C"), _si(1, 273.15, K=1)),
    **dict.fromkeys(("degF", "°F"), _si(5 / 9, 459.67 * 5 / 9, K=1)),
    "rev": _si(math.tau, rad=1),
    "rpm": _si(math.tau / 60, rad=1, s=-1),
    "sec": _si(s=1),
    "min": _si(60, s=1),
    "h": _si(3600, s=1),
}
_UNDECLARED = ("", "-", "[-]")


def conversion(source: Unit, target: Unit) -> tuple[float, float] | None:
    """The gain and offset from one unit to the other, or None if one of them is unknown.

    An undeclared unit agrees with anything. Radians count as a dimension, so Hz never passes for rad/s.
    """
    if source.name in _UNDECLARED or target.name in _UNDECLARED:
        return 1.0, 0.0
    if source.name == target.name and None in (source.definition, target.definition):
        return 1.0, 0.0
    given, wanted = _meaning(source), _meaning(target)
    if given is None or wanted is None:
        return None
    if given.exponents != wanted.exponents:
        raise InputError(f"{source.name} can't be converted to {target.name}")
    gain = given.factor / wanted.factor
    return 1.0 if math.isclose(gain, 1, rel_tol=1e-12) else gain, (given.offset - wanted.offset) / wanted.factor


def variable_units(description: Any) -> dict[str, Unit]:
    """The unit of each variable of FMPy's `ModelDescription`."""
    defined = {
        unit.name: Definition(tuple(int(getattr(base, each)) for each in BASES), float(base.factor), float(base.offset))
        for unit in description.unitDefinitions
        if (base := unit.baseUnit) is not None and description.fmiVersion != "1.0"
    }
    names = {
        each.name: each.unit or getattr(each.declaredType, "unit", "") or "" for each in description.modelVariables
    }
    return {variable: Unit(name, defined.get(name)) for variable, name in names.items()}


def usual_definition(name: str) -> Definition | None:
    """What a unit of this name commonly means."""
    return _parse(name.strip().removeprefix("[").removesuffix("]").replace("²", "2").replace("³", "3"))


def _meaning(unit: Unit) -> Definition | None:
    usual, defined = usual_definition(unit.name), unit.definition
    if defined is None or not (defined.factor and math.isfinite(defined.factor + defined.offset)):
        return usual
    # Some tools write an empty definition for every unit, and some leave the radians out.
    if usual and defined == Definition():
        return usual
    if usual and usual.exponents[:-1] == defined.exponents[:-1]:
        return replace(defined, exponents=usual.exponents)
    return defined


@cache
def _parse(name: str) -> Definition | None:
    """Reads products and quotients, such as `kg.m2/s2`, `N*m` and `W/(m^2.K)`."""
    if whole := _symbol(name):
        return whole
    exponents, factor = Definition().exponents, 1.0
    for position, group in enumerate(name.split("/")):
        for term in re.split(r"[.*· ]+", group.strip("() ")):
            match = re.fullmatch(r"(1|[^\d^-]+)(?:\^?(-?\d))?", term)
            if not match or not (symbol := _symbol(match[1])):
                return None
            power = int(match[2] or 1) * (-1 if position else 1)
            exponents = tuple(sum_ + power * own for sum_, own in zip(exponents, symbol.exponents, strict=True))
            factor *= symbol.factor**power
    return Definition(exponents, factor)


def _symbol(name: str) -> Definition | None:
    if found := _PLAIN.get(name) or _PREFIXED.get(name):
        return found
    if name[:1] in _PREFIXES and (found := _PREFIXED.get(name[1:])):
        return replace(found, factor=found.factor * _PREFIXES[name[0]])
    return None
