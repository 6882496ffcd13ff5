"""Spreading a grid over workers: its generators in shares, and its network in areas."""

import re
from collections.abc import Mapping
from typing import Any

import msgspec
from msgspec.structs import replace

from cosim.assembly.dynamics import ROLES
from cosim.core.errors import InputError
from cosim.core.registry import Blueprint
from cosim.grid import areas
from cosim.master import Connection
from cosim.plan.entry import Entry
from cosim.plan.grid_plan import GridPlan
from cosim.plan.plan import Plan
from cosim.scenario.origin import Origin
from cosim.scenario.schema import AreaTable, CaseTable

_REST = "rest"


def spread_generators(batches: list[Entry], places: list[str] | str | None) -> list[Entry]:
    """Like units cost the same, so dealing each kind out in turn gives every place the same work."""
    batches = [replace(batch, at_keys=("case", "generators_at")) for batch in batches]
    if not isinstance(places, list):
        return [replace(batch, at=places) for batch in batches]
    shares, dealt = [], 0
    for batch in batches:
        units = batch.blueprint.units or {}
        order = sorted(units, key=lambda name: _kind(units[name]))
        share_of = {name: turn % len(places) for turn, name in enumerate(order, dealt)}
        dealt += len(order)
        for index, place in enumerate(places):
            if own := {name: unit for name, unit in units.items() if share_of[name] == index}:
                blueprint = Blueprint(batch.blueprint.model, units=own)
                shares.append(replace(batch, name=f"{batch.name}.share{index + 1}", blueprint=blueprint, at=place))
    return shares


def _kind(parameters: Mapping[str, Any]) -> tuple[int, list[str]]:
    models = [str(part.get("model")) for role in ROLES if isinstance(part := parameters.get(role), Mapping)]
    return len(models), models


def spread_network(
    case: CaseTable, tables: dict[str, AreaTable], origin: Origin, grid: GridPlan, plan: Plan, network: Entry
) -> list[Entry]:
    """The network in its place, or its areas and then the ties that join them."""
    network.at, network.at_keys = case.network_at, ("case", "network_at")
    if not tables:
        return [network]
    groups = _groups(tables, origin, grid)
    parts, ties = areas.divide(grid.layout, list(groups.values()))
    if not ties.ties:
        remedy = "Put the two ends of at least one branch in different areas."
        raise InputError("no tie line joins the areas", where=origin.where("area"), remedy=remedy)
    series = areas.phasors(areas.tie_lines(ties).ports, "current")
    plan.connections += [
        replace(each, target=areas.heard(each.target)) for each in plan.connections if each.target in series
    ]
    plan.scaled |= {areas.heard(name) for name in series if name in plan.scaled}
    entries = []
    for name, part in zip(groups, parts, strict=True):
        told = [*areas.phasors(part.border, "voltage"), *areas.impedances(part.border), *map(areas.live, part.border)]
        plan.connections += (Connection(signal, areas.heard(signal)) for signal in told)
        plan.connections += (Connection(areas.applied(each), areas.heard(each)) for each in areas.switches(part.layout))
        plan.connections += (Connection(f"area.{each}", each) for each in areas.phasors(part.border, "current"))
        table, blueprint = tables.get(name), Blueprint("_network-area", msgspec.structs.asdict(part))
        entry = replace(network, name=f"area.{name}", blueprint=blueprint)
        entries.append(replace(entry, at=table.at, at_keys=("area", name, "at")) if table and table.at else entry)
    return [*entries, replace(network, blueprint=Blueprint("_network-ties", msgspec.structs.asdict(ties)))]


def _groups(tables: dict[str, AreaTable], origin: Origin, grid: GridPlan) -> dict[str, set[int]]:
    """The buses that no area lists go to the one without a list, or else to a new one."""
    owner: dict[int, str] = {}
    for name, table in tables.items():
        with origin.reading("area", name):
            if not re.fullmatch(r"[\w-]+", name):
                raise InputError(f"an area can't be named '{name}'", remedy="Use letters, digits, _ and -.")
            for bus in table.buses or ():
                if owner.setdefault(grid.bus(bus, "buses").number, name) != name:
                    raise InputError(f"bus {bus} is in area '{owner[bus]}' too", remedy="List it once.", key="buses")
    groups = {name: set(table.buses or ()) for name, table in tables.items()}
    for terminal, bus in grid.terminals.items():
        if bus in owner and terminal not in owner:
            owner[terminal] = owner[bus]
            groups[owner[bus]].add(terminal)
    left = {bus.number for bus in grid.case.buses} - owner.keys()
    unlisted = [name for name, buses in groups.items() if not buses]
    spare = unlisted[1:] if left else unlisted
    if spare:
        remedy = "Give it `buses`: only one area can take the rest."
        raise InputError(f"no bus is left for area '{spare[0]}'", where=origin.where("area", spare[0]), remedy=remedy)
    if left:
        groups.setdefault(unlisted[0] if unlisted else _REST, set()).update(left)
    return groups
