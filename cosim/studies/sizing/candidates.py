"""The combinations of site, device and strategy that a sizing study tries, as scenario tables."""

from dataclasses import dataclass
from typing import Any

import msgspec
from msgspec.structs import replace

from cosim.core.errors import InputError, suggest
from cosim.core.loose import as_choice
from cosim.grid import Generator
from cosim.grid.index import CaseIndex
from cosim.scenario.scenario import Scenario

DEVICE, STRATEGY = "sized_device", "sized_strategy"


class Limit(msgspec.Struct, frozen=True):
    """The keys of a device that are set to one value, and the range over which it is searched."""

    keys: tuple[str, ...]
    least: float
    most: float
    unit: str = "pu"


_SHUNT = Limit(("max_current",), 0.25, 10.0)
"""In multiples of the generator's own current."""
_ADMITTANCE = Limit(("resistive", "inductive", "capacitive"), 0.25, 10.0, "MVA")
"""In multiples of the generator's own MVA."""
_SERIES = Limit(("max_voltage",), 0.05, 5.0)
_DEVICES: dict[str, tuple[dict[str, str], str, Limit]] = {
    "statcom": ({"model": "statcom"}, "bus", _SHUNT),
    "shunt-admittance": ({"model": "shunt-admittance"}, "bus", _ADMITTANCE),
    "sssc": ({"model": "sssc"}, "branch", _SERIES),
    "upfc-shunt": ({"model": "upfc", "controls": "shunt"}, "branch", _SHUNT),
    "upfc-series": ({"model": "upfc", "controls": "series"}, "branch", _SERIES),
}
"""Each one's keys, the key that places it, and its limit."""
_STRATEGIES = ("reference-torque", "two-stage", "maximum-torque", "field-control")


@dataclass(frozen=True)
class Candidate:
    site: str
    device: str
    strategy: str
    device_table: dict[str, Any]
    strategy_table: dict[str, Any]
    limit: Limit | None

    def changes(self, limit: float | None) -> dict[str, Any]:
        limited = dict.fromkeys(self.limit.keys, limit) if self.limit else {}
        return {f"component.{DEVICE}": self.device_table | limited, f"component.{STRATEGY}": self.strategy_table}


def choices(scenario: Scenario) -> list[tuple[str, str]]:
    """The pairs of a device and a strategy."""
    table = scenario.document.size
    devices = [as_choice(name, _DEVICES) for name in table.devices or ("statcom", "upfc-shunt")]
    strategies = [as_choice(name, _STRATEGIES) for name in table.strategies or ("reference-torque", "maximum-torque")]
    for key, names, known in (("devices", devices, _DEVICES), ("strategies", strategies, _STRATEGIES)):
        for name in names:
            if name not in known:
                where = scenario.origin.where("size", key)
                raise InputError(f"'{name}' is not one of the {key}", where=where, remedy=suggest(name, known))
    return list(dict.fromkeys((device, strategy) for device in devices for strategy in strategies))


def candidate(
    scenario: Scenario, grid: CaseIndex, generator: Generator, site: str, device: str, strategy: str
) -> Candidate | None:
    """None if the device has a series part and the generator has no single step-up branch."""
    keys, place, limit = _DEVICES[device]
    table, case, bus = scenario.document.size, grid.case, grid.terminal(generator)
    branches = [each for each in case.branches if each.in_service and bus in (each.from_bus, each.to_bus)]
    if place == "branch" and len(branches) != 1:
        return None
    position = bus if place == "bus" else [bus, branches[0].from_bus + branches[0].to_bus - bus, branches[0].circuit]
    if limit is not _SERIES:
        current = max(abs(complex(generator.p, generator.q)), 10.0) / case.base_mva
        scale = current * (case.base_mva if limit is _ADMITTANCE else 1.0)
        limit = replace(limit, least=rounded(limit.least * scale), most=rounded(limit.most * scale))
    return Candidate(
        site,
        device,
        strategy,
        table.device_keys | keys | {place: position},
        table.strategy_keys | {"model": strategy, "generator": [generator.bus, generator.id], "device": DEVICE},
        limit if strategy == "maximum-torque" else None,
    )


def rounded(limit: float) -> float:
    """So that the limit which is printed is the one that was tried."""
    return float(f"{limit:.4g}")


def own_controls(scenario: Scenario) -> list[str]:
    """The scenario's strategies with their devices and storage, which would fight a candidate for its generator."""
    tables = scenario.document.component
    names = [name for name, table in tables.items() if table.get("model") in _STRATEGIES]
    for key in ("device", "storage"):
        names += [other for name in names if isinstance(other := tables[name].get(key), str) and other in tables]
    return list(dict.fromkeys(names))
