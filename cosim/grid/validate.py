"""What every case must satisfy, whichever reader made it."""

import math
from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter
from typing import Any, TypeAlias

import msgspec

from cosim.core.errors import InputError, suggest
from cosim.core.toml import TomlFile
from cosim.core.toml_lines import Keys
from cosim.grid.case import Branch, Case, Generator, Load, Shunt

_Fault: TypeAlias = tuple[Keys, str, str]

_CHECKED_IN_USE = ("q_max", "q_min", "base_mva", "source_r", "source_x", "step_up_r", "step_up_x", "step_up_ratio")
"""A generator's fields that only some studies need. Those refuse a value that they can't use."""
_MOST_STEPS = 10_000


def validate_case(case: Case, where: Callable[..., str] | None = None) -> None:
    """Raise the first fault. `where("branch", 3, "x")` names the place of a record's field in the case's file."""
    where = where or TomlFile.from_data({}, case.name or "the case").where
    for keys, problem, remedy in case_faults(case):
        raise InputError(problem, where=where(*keys), remedy=remedy)


def case_faults(case: Case) -> Iterator[_Fault]:
    for check in (_numbers, _buses, _devices, _shunts, _generators, _branches):
        yield from check(case)


def tables_of(case: Case) -> dict[str, list[Any]]:
    names = ("bus", "load", "shunt", "generator", "branch")
    return dict(zip(names, (case.buses, case.loads, case.shunts, case.generators, case.branches), strict=True))


def _numbers(case: Case) -> Iterator[_Fault]:
    for name, value in (("base_mva", case.base_mva), ("frequency", case.frequency), ("pqbrak", case.pqbrak)):
        if value is not None and not 0 < value < math.inf:
            yield (name,), f"{name} can't be {value:g}", "Give a number above 0."
    for table, records in tables_of(case).items():
        if not records:
            continue
        for name in (field.name for field in msgspec.structs.fields(records[0]) if field.type is float):
            # A column's sum clears it at once, which matters on a large case.
            if name in _CHECKED_IN_USE or math.isfinite(sum(map(attrgetter(name), records))):
                continue
            for row, value in enumerate(map(attrgetter(name), records)):
                if isinstance(value, float) and not math.isfinite(value):
                    yield (table, row, name), f"{name} can't be {value}", "Give a finite number."


def _buses(case: Case) -> Iterator[_Fault]:
    if not case.buses:
        yield (), "the case has no buses", "List them under 'bus'."
    seen = set()
    for row, bus in enumerate(case.buses):
        if bus.number in seen:
            yield ("bus", row, "number"), f"bus {bus.number} is listed twice", "Give each its own number."
        seen.add(bus.number)
        if bus.frequency is not None or bus.pqbrak is not None:
            for name, own in (("frequency", bus.frequency), ("pqbrak", bus.pqbrak)):
                if own is not None and not 0 < own < math.inf:
                    yield ("bus", row, name), f"{name} can't be {own:g}", "Give a number above 0."
        if bus.number < 0 or bus.voltage < 0 or bus.base_kv < 0:
            for name, value in (("number", bus.number), ("voltage", bus.voltage), ("base_kv", bus.base_kv)):
                if value < 0:
                    yield ("bus", row, name), f"a bus's {name} can't be {value}", "Give a number of at least 0."


def _devices(case: Case) -> Iterator[_Fault]:
    numbers = {bus.number for bus in case.buses}
    tables: dict[str, Sequence[Load | Shunt | Generator]] = {
        "load": case.loads,
        "shunt": case.shunts,
        "generator": case.generators,
    }
    for table, devices in tables.items():
        seen = set()
        for row, device in enumerate(devices):
            if device.bus not in numbers:
                yield (table, row, "bus"), f"there is no bus {device.bus}", suggest(device.bus, numbers)
            if not isinstance(device, Load) and (held := device.regulated_bus) is not None and held not in numbers:
                yield (table, row, "regulated_bus"), f"there is no bus {held}", suggest(held, numbers)
            if (device.bus, device.id) in seen:
                problem = f"bus {device.bus} already has a {table} with id '{device.id}'"
                yield (table, row), problem, 'Give each its own id, such as id = "2".'
            seen.add((device.bus, device.id))


def _shunts(case: Case) -> Iterator[_Fault]:
    for row, shunt in enumerate(case.shunts):
        if not all(steps >= 0 and math.isfinite(size) for steps, size in shunt.blocks):
            problem = "a block has a negative number of steps, or no finite size"
            yield ("shunt", row, "blocks"), problem, "A reactor has a negative Mvar a step."
        if sum(steps for steps, _ in shunt.blocks) > _MOST_STEPS:
            problem = f"the shunt has over {_MOST_STEPS:,} steps"
            yield ("shunt", row, "blocks"), problem, "Give fewer and larger ones, or continuous control."


def _generators(case: Case) -> Iterator[_Fault]:
    for row, unit in enumerate(case.generators):
        if unit.in_service and unit.voltage <= 0:
            problem = f"a generator can't hold a voltage of {unit.voltage:g}"
            yield ("generator", row, "voltage"), problem, "Give it per unit, such as 1.02."
        if unit.q_share < 0:
            yield ("generator", row, "q_share"), "q_share is negative", "Give a weight, such as 100."


def branch_identity(branch: Branch) -> tuple[int, int, str]:
    """Equal for two records of one branch, from whichever end."""
    near, far = branch.from_bus, branch.to_bus
    return (near, far, branch.circuit) if near < far else (far, near, branch.circuit)


def _branches(case: Case) -> Iterator[_Fault]:
    frequencies = {bus.number: case.frequency_at(bus) for bus in case.buses}
    seen = set()
    for row, branch in enumerate(case.branches):
        near, far = frequencies.get(branch.from_bus), frequencies.get(branch.to_bus)
        if near is None:
            yield ("branch", row, "from"), f"there is no bus {branch.from_bus}", suggest(branch.from_bus, frequencies)
        if far is None:
            yield ("branch", row, "to"), f"there is no bus {branch.to_bus}", suggest(branch.to_bus, frequencies)
        if near != far and near and far:
            remedy = "Give every bus of an island the same frequency; only a DC link can join two that differ."
            yield ("branch", row), f"{_named(branch)} joins {near:g} Hz to {far:g} Hz", remedy
        if branch.from_bus == branch.to_bus:
            yield ("branch", row, "to"), f"{_named(branch)} joins a bus to itself", "Give two different buses."
        if branch.x == 0 and branch.r == 0:
            remedy = "Give r or x; x = 0.0001 suits a bus tie."
            yield ("branch", row, "x"), f"{_named(branch)} has no impedance", remedy
        if branch.ratio <= 0:
            yield ("branch", row, "ratio"), f"{_named(branch)} has a ratio of {branch.ratio:g}", "A line's ratio is 1."
        if (identity := branch_identity(branch)) in seen:
            remedy = 'Give each parallel branch its own circuit, such as circuit = "2".'
            yield ("branch", row), f"{_named(branch)}, circuit '{branch.circuit}', is listed twice", remedy
        seen.add(identity)


def _named(branch: Branch) -> str:
    return f"branch {branch.from_bus}-{branch.to_bus}"
