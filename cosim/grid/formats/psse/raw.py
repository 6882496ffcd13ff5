"""A PSS/E RAW file as a case."""

import math
import re
from pathlib import Path
from typing import Literal

from cosim.core.errors import InputError
from cosim.grid.case import PQBRAK, Branch, Bus, Case, Generator, Load, Shunt
from cosim.grid.formats.psse.builder import Builder
from cosim.grid.formats.psse.converters import add_converters
from cosim.grid.formats.psse.fields import Row, to_number
from cosim.grid.formats.psse.transformers import add_transformers

_KINDS: dict[int, Literal["pq", "pv", "slack", "isolated"]] = {1: "pq", 2: "pv", 3: "slack", 4: "isolated"}
_BUS_CODES = (*_KINDS, -2)
"""Old programs mark a plant at a reactive limit with -2."""
_LEFT_OUT = {
    "voltage droop control": "Voltage droop controls are left out, so their generators hold their scheduled voltages",
    "GNE": "GNE devices are left out",
    "induction machine": "Induction machines are left out",
}
# From each version on: the positions of a switched shunt's VSWHI, its BINIT and its first block's steps.
_SHUNT_FIELDS = {36: (5, 11, 14), 35: (5, 11, 13), 32: (4, 9, 10), 30: (2, 7, 8), 28: (2, 6, 7), 23: (2, 5, 6)}


def read_raw(path: Path) -> Case:
    build = Builder(path)
    file = build.file
    if file.version_inferred:
        build.note(file.header, f"The header gives no version, so it is read as {file.version}, which its records fit")
    for row in file.rows("bus"):
        (_bus if file.version > 23 else _bus_with_load)(build, row)
    _check_whole(build)
    build.case.pqbrak = _pqbrak(build)
    version = file.version
    for section, read, status_at in (
        ("load", _load, 2),
        ("fixed shunt", _fixed_shunt, 2),
        ("generator", _generator, 14 + (version >= 35)),
        ("branch", _branch, _line_shunts_at(version) + 4),
        ("switching device", _switching_device, 5 if version >= 36 else 16),
        ("switched shunt", _switched_shunt, 3 + (version >= 35) if version >= 32 else None),
    ):
        for row in file.rows(section):
            try:
                read(build, row)
            except (InputError, ArithmeticError) as error:
                build.leave_out(row, status_at, error)
    add_converters(build)
    add_transformers(build)
    _note_the_rest(build)
    return build.finish()


def _check_whole(build: Builder) -> None:
    header = build.file.header
    if header.field(0) == "1":
        # PSS/E also writes this flag on whole cases, if asked for a file that can be added to another.
        if not any(bus.kind == "slack" for bus in build.case.buses):
            raise header.error("this file holds changes to another case (IC = 1)", "Save the whole case as RAW.")
        build.note(header, "The header marks changes to another case (IC = 1), but the file is read as a whole one")
    if not build.buses:
        raise header.error("the file has no bus data", "The buses follow the header and two lines of title.")


def _pqbrak(build: Builder) -> float:
    for row in build.file.settings:
        if found := re.search(r"\bPQBRAK ?= ?(\S*)", " ".join(row.fields), re.IGNORECASE):
            if (value := to_number(found[1]) or 0.0) > 0:
                return value
            build.note(row, f"PQBRAK is not a voltage above 0, so it is taken as {PQBRAK:g} pu")
    return PQBRAK


def _note_the_rest(build: Builder) -> None:
    file = build.file
    for row in file.rows("area"):
        if row.loose(1):
            build.note(row, "Area interchange is not controlled: each area's slack plant keeps its stored output")
    for section, what in _LEFT_OUT.items():
        for row in file.rows(section):
            build.note(row, what)
    for row in file.rest:
        build.note(row, "Substation data, and anything else after the last section or the Q, is left out")
    if file.ends_before in ("load", "fixed shunt", "generator", "branch", "switching device", "transformer"):
        build.case.warnings.append(f"{build.path.name} ends before its {file.ends_before} data, and may be cut off.")


def _add_bus(build: Builder, row: Row, *, name: int, kv: int, kind: int, voltage: int, area: int) -> int:
    """The arguments are the positions of the fields."""
    bus = Bus(
        number=row.integer(0, "the bus number", None),
        name=row.text(name),
        base_kv=row.loose(kv),
        kind=_KINDS[abs(row.code(kind, "IDE", _BUS_CODES))],
        voltage=row.loose(voltage, 1.0),
        angle=row.loose(voltage + 1),
        area=int(text) if (text := row.text(area)).isdecimal() else 1,
    )
    build.add(row, bus)
    if build.version < 31:
        g, b = row.number(4, "GL"), row.number(5, "BL")
        if g or b:
            build.add(row, Shunt(bus=bus.number, g=g, b=b))
    return bus.number


def _bus(build: Builder, row: Row) -> None:
    voltage, area = (7, 4) if build.version >= 31 else (8, 6)
    _add_bus(build, row, name=1, kv=2, kind=3, voltage=voltage, area=area)


def _bus_with_load(build: Builder, row: Row) -> None:
    number = _add_bus(build, row, name=9, kv=10, kind=1, voltage=7, area=6)
    p, q = row.number(2, "PL"), row.number(3, "QL")
    if p or q:
        build.add(row, Load(bus=number, p=p, q=q))


def _load(build: Builder, row: Row) -> None:
    load = Load(
        bus=build.bus(row, 0).number,
        id=row.id(1),
        in_service=row.status(2),
        p=row.number(5, "PL"),
        q=row.number(6, "QL"),
        p_current=row.number(7, "IP"),
        q_current=row.number(8, "IQ"),
        p_impedance=row.number(9, "YP"),
        # YQ is a susceptance, so it is negative for an inductive load.
        q_impedance=0.0 - row.number(10, "YQ"),
    )
    if build.version >= 34 and row.integer(16, "DGENF"):
        p, q = row.number(14, "DGENP"), row.number(15, "DGENQ")
        if p or q:
            load.p, load.q = load.p - p, load.q - q
            build.note(row, "Distributed generation is subtracted from its load")
    build.add(row, load)


def _fixed_shunt(build: Builder, row: Row) -> None:
    bus, g, b = build.bus(row, 0), row.number(3, "GL"), row.number(4, "BL")
    build.add(row, Shunt(bus=bus.number, id=row.id(1), in_service=row.status(2), g=g, b=b))


def _generator(build: Builder, row: Row) -> None:
    bus = build.bus(row, 0)
    # Version 35 puts NREG before MBASE, and BASLOD before the owners.
    extra = int(build.version >= 35)
    unit = Generator(
        bus=bus.number,
        id=row.id(1),
        p=row.loose(2) if bus.kind == "slack" else row.number(2, "PG"),
        q=row.loose(3),
        q_max=row.loose(4, 9999.0),
        q_min=row.loose(5, -9999.0),
        voltage=row.loose(6, 1.0) if bus.kind == "pq" else row.number(6, "VS", 1.0),
        regulated_bus=build.regulated_bus(row, 7, bus),
        base_mva=row.loose(8 + extra) or build.case.base_mva,
        source_r=row.loose(9 + extra),
        source_x=row.loose(10 + extra, 1.0),
        in_service=row.status(14 + extra),
        q_share=row.loose(15 + extra) or 100.0,
    )
    wind_mode = row.loose(26 + 2 * extra) if build.version >= 31 else 0
    if wind_mode in (2, 3):
        q = unit.p * _reactive_ratio(row, 27 + 2 * extra)
        unit.q_min, unit.q_max = (-abs(q), abs(q)) if wind_mode == 2 else (q, q)
    elif math.isnan(wind_mode):
        build.note(row, "A WMOD that is no number is taken as 0")
    unit.step_up_r, unit.step_up_x = row.loose(11 + extra), row.loose(12 + extra)
    if unit.step_up_r or unit.step_up_x:
        unit.step_up_ratio = row.loose(13 + extra) or 1.0
    if not unit.q_min <= unit.q_max:
        build.note(row, "Reactive limits that are swapped or no numbers (QT, QB, WPF) can't be enforced")
    dynamic = unit.source_r + unit.source_x + unit.step_up_r + unit.step_up_x + unit.step_up_ratio
    if not (math.isfinite(dynamic) and 0 < unit.base_mva < math.inf):
        build.note(row, "Generators with an unusable MBASE, ZR, ZX, RT, XT or GTAP serve only in a power flow")
    build.add(row, unit)


def _reactive_ratio(row: Row, index: int) -> float:
    factor = row.loose(index, 1.0)
    return math.sqrt(1 - factor**2) / factor if 0 < abs(factor) <= 1 else math.nan


def _line_shunts_at(version: int) -> int:
    return 19 if version >= 34 else 11 if version <= 27 else 9


def _between(build: Builder, row: Row) -> Branch:
    return Branch(
        from_bus=build.bus(row, 0).number, to_bus=build.bus(row, 1, "the second bus").number, circuit=row.id(2)
    )


def _branch(build: Builder, row: Row) -> None:
    branch = _between(build, row)
    branch.r, branch.x, branch.b = row.number(3, "R"), row.number(4, "X", None), row.number(5, "B")
    shunts = _line_shunts_at(build.version)
    if build.version <= 27:
        branch.ratio, branch.shift = row.positive(9, "RATIO", 1.0), row.number(10, "ANGLE")
    branch.g_from, branch.b_from = row.number(shunts, "GI"), row.number(shunts + 1, "BI")
    branch.g_to, branch.b_to = row.number(shunts + 2, "GJ"), row.number(shunts + 3, "BJ")
    branch.in_service = row.status(shunts + 4)
    if build.version >= 36 and row.loose(shunts + 5):
        build.note(row, "The flag that follows a branch's status is set, and is not interpreted")
    build.add(row, branch)


def _switching_device(build: Builder, row: Row) -> None:
    branch = _between(build, row)
    branch.x = row.number(3, "X", 0.0001)
    # Version 36 has the name of a set of ratings in place of the twelve. A status of 2 is stuck closed.
    branch.in_service = row.code(5 if build.version >= 36 else 16, "the status", (0, 1, 2)) != 0
    build.note(row, "System switching devices are branches of their own small reactance, and their buses stay apart")
    build.add(row, branch)


def _switched_shunt(build: Builder, row: Row) -> None:
    bus, version = build.bus(row, 0), build.version
    # Version 35 puts an id after the bus, and a status before each block.
    extra = int(version >= 35)
    band, setting, blocks = next(places for since, places in _SHUNT_FIELDS.items() if version >= since)
    mode = row.loose(1 + extra, 1.0)
    shunt = Shunt(
        bus=bus.number,
        id=build.new_id(Shunt, bus, "S"),
        b=row.number(setting, "BINIT"),
        in_service=version < 32 or row.status(3 + extra),
        control="stepped" if mode == 1 else "continuous" if mode == 2 else "fixed",
        voltage_high=row.loose(band, 1.0),
        voltage_low=row.loose(band + 1, 1.0),
        regulated_bus=build.regulated_bus(row, band + 2, bus) if mode in (1, 2) else None,
        blocks=[],
    )
    width = 2 + extra
    for index in range(blocks, blocks + 8 * width, width):
        steps, size = row.loose(index), row.loose(index + 1)
        if not steps or not size:
            break
        if not extra or row.loose(index - 1, 1.0):
            shunt.blocks.append((int(steps), size) if steps.is_integer() else (0, math.nan))
    if mode not in (0, 1, 2) and shunt.in_service:
        build.note(
            row,
            "Switched shunts that follow another device (MODSW over 2) stay at their stored setting",
        )
    build.add(row, shunt)
