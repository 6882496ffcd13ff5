"""RAW transformers as branches.

PSS/E has an ideal transformer at each winding, with the leakage impedance between them. That impedance is
per unit on the windings' own voltages, so only its MVA base needs changing.
"""

import math
from typing import TypeAlias

import msgspec
import numpy as np

from cosim.core.errors import InputError
from cosim.grid.case import Branch, Bus
from cosim.grid.formats.psse.builder import Builder
from cosim.grid.formats.psse.fields import Row

_Tables: TypeAlias = dict[float, list[Row]]
"""The lines of each impedance correction table, which are read only if a transformer names it."""

_HELD = "Transformers with automatic control keep their stored taps and phase shifts"
_STATUS = 11
_WATTS_PER_MW = 1e6
# The status at which only this winding, of three, is out of service.
_ONLY_OUT = (4, 2, 3)


class _Winding(msgspec.Struct):
    bus: Bus
    ratio: float
    """Per unit of the bus's base voltage."""
    shift: float = 0.0
    correction: complex = 1.0


def add_transformers(build: Builder) -> None:
    tables = {rows[0].loose(0): rows for rows in build.file.records["impedance correction"]}
    for first, impedances, *rows in build.file.records["transformer"]:
        try:
            windings = [_winding(build, first, row, index) for index, row in enumerate(rows)]
            for winding, row in zip(windings if len(rows) == 3 else windings[:1], rows, strict=False):
                _adjust(build, winding, row, tables)
            connect = _three_windings if len(rows) == 3 else _two_windings
            branches = connect(build, first, impedances, windings)
            magnetising = _magnetising(build, first, impedances, rows[0], windings[0].bus)
            branches[0].g_from, branches[0].b_from = magnetising.real, magnetising.imag
            for branch in branches:
                build.add(first, branch)
        except (InputError, ArithmeticError) as error:
            build.leave_out(first, _STATUS, error)
    for row in build.file.rows("transformer adjustment"):
        build.note(row, _HELD)
        if row.loose(9):
            build.note(row, "Impedance correction is not applied in files older than version 28")


def _two_windings(build: Builder, first: Row, impedances: Row, windings: list[_Winding]) -> list[Branch]:
    one, two = windings
    # Moving the second ideal transformer to the first's side scales the impedance that it passes.
    impedance = _impedance(build, first, impedances, 0) * one.correction * two.ratio**2
    branch = _branch(first, one, two.bus, impedance, first.status(_STATUS))
    branch.ratio /= two.ratio
    return [branch]


def _three_windings(build: Builder, first: Row, impedances: Row, windings: list[_Winding]) -> list[Branch]:
    status = first.code(_STATUS, "the status", range(5))
    closed = [status not in (0, out) for out in _ONLY_OUT]
    live = any(on and winding.bus.kind != "isolated" for on, winding in zip(closed, windings, strict=True))
    star = Bus(
        number=build.highest_bus + 1,
        name=f"star {'-'.join(str(winding.bus.number) for winding in windings)} {first.id(3)}",
        kind="pq" if live else "isolated",
        voltage=impedances.loose(9, 1.0),
        angle=impedances.loose(10),
        area=windings[0].bus.area,
    )
    build.add(first, star)
    pairs = np.array([_impedance(build, first, impedances, pair) for pair in range(3)])
    corrections = np.array([winding.correction for winding in windings])
    corrects_pairs = build.version >= 34 and (corrections != 1).any() and first.integer(21, "ZCOD") == 1
    if corrects_pairs:
        pairs = pairs * corrections
    legs = (pairs.sum() / 2 - np.roll(pairs, -1)) * (1 if corrects_pairs else corrections)
    return [
        _branch(first, winding, star, complex(leg), on) for winding, leg, on in zip(windings, legs, closed, strict=True)
    ]


def _branch(first: Row, winding: _Winding, other: Bus, impedance: complex, in_service: bool) -> Branch:
    return Branch(
        from_bus=winding.bus.number,
        to_bus=other.number,
        circuit=first.id(3),
        r=impedance.real if abs(impedance.real) > 1e-15 else 0.0,
        x=impedance.imag,
        ratio=winding.ratio,
        shift=winding.shift,
        in_service=in_service,
    )


def _winding(build: Builder, first: Row, row: Row, index: int) -> _Winding:
    bus = build.bus(first, index)
    code = _code(build, first, 4, "CW", 3)
    if code == 2:
        base = _base_kv(row, bus)
        return _Winding(bus, row.positive(0, "WINDV", base) / base)
    return _Winding(bus, row.positive(0, "WINDV", 1.0) * (_nominal(row, bus) if code == 3 else 1.0))


def _code(build: Builder, first: Row, index: int, name: str, last: int) -> int:
    if (code := first.loose(index, 1.0)) == 1:
        return 1
    if code == 0:
        build.note(first, f"A transformer's {name} of 0 is taken as 1, its default")
        return 1
    return first.code(index, name, range(1, last + 1))


def _nominal(row: Row, bus: Bus) -> float:
    """The winding's rated voltage, per unit of its bus's."""
    rated = row.number(1, "NOMV")
    return rated / _base_kv(row, bus) if rated else 1.0


def _base_kv(row: Row, bus: Bus) -> float:
    if not 0 < bus.base_kv < math.inf:
        raise row.error(
            f"this winding is given in kV, but bus {bus.number} has no base voltage", "Give the bus its BASKV."
        )
    return bus.base_kv


def _adjust(build: Builder, winding: _Winding, row: Row, tables: _Tables) -> None:
    winding.shift = row.number(2, "ANG")
    control_at, table_at = (15, 23) if build.version >= 35 else (15, 22) if build.version == 34 else (6, 13)
    control = row.loose(control_at)
    if control > 0:
        build.note(row, _HELD)
    if not (table := row.integer(table_at, "TAB")):
        return
    if not (points := _points(tables.get(table, []), build.version)):
        build.note(row, "Transformers that name a missing impedance correction table are not corrected")
        return
    taps, factors = zip(*points, strict=True)
    by_angle = abs(control) in (3, 5) or taps[0] < 0.5 or taps[-1] > 1.5
    winding.correction = complex(np.interp(winding.shift if by_angle else winding.ratio, taps, factors))
    build.note(row, "Transformer impedances are scaled by their correction tables, at the stored tap or phase shift")


def _points(rows: list[Row], version: int) -> list[tuple[float, complex]]:
    numbers = [row.number(index, "a point") for row in rows for index in range(len(row.fields))][1:]
    width = 3 if version >= 34 else 2
    points = [(numbers[at], complex(*numbers[at + 1 : at + width])) for at in range(0, len(numbers), width)]
    return sorted((point for point in points if point[1]), key=lambda point: point[0])


def _impedance(build: Builder, first: Row, row: Row, pair: int) -> complex:
    """Between a pair of windings, on the case's base."""
    name = ("1-2", "2-3", "3-1")[pair]
    r, x = row.number(3 * pair, f"R{name}"), row.number(3 * pair + 1, f"X{name}", None)
    code = _code(build, first, 5, "CZ", 3)
    if code == 1:
        return complex(r, x)
    rating = row.positive(3 * pair + 2, f"SBASE{name}", build.case.base_mva)
    if code == 3:
        r /= _WATTS_PER_MW * rating
        x = _quadrature(row, x, r, "with CZ = 3, the load loss needs more impedance than is given")
    return complex(r, x) * build.case.base_mva / rating


def _magnetising(build: Builder, first: Row, impedances: Row, winding: Row, bus: Bus) -> complex:
    g, b = first.number(7, "MAG1"), first.number(8, "MAG2")
    if not (g or b) or _code(build, first, 6, "CM", 2) == 1:
        return complex(g, b)
    rating = impedances.positive(2, "SBASE1-2", build.case.base_mva)
    g /= _WATTS_PER_MW * rating
    if b:
        b = -abs(_quadrature(first, b, g, "with CM = 2, the no-load loss needs more exciting current than is given"))
    return complex(g, b) * rating / build.case.base_mva / _nominal(winding, bus) ** 2


def _quadrature(row: Row, magnitude: float, real: float, problem: str) -> float:
    if abs(real) > abs(magnitude):
        raise row.error(problem, "Give the loss in watts, and the magnitude per unit on the transformer's rating.")
    return math.copysign(math.sqrt((magnitude - real) * (magnitude + real)), magnitude)
