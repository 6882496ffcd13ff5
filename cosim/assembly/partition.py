"""Areas that hold their own generators and loads, and the automatic choice of them."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, islice
from typing import Any

import msgspec

from cosim.assembly.dynamics import ROLES
from cosim.core.errors import InputError
from cosim.core.listing import listing
from cosim.core.loose import as_choice
from cosim.core.registry import Blueprint, resolve
from cosim.grid import areas
from cosim.grid.ports import NetworkLayout
from cosim.plan.entry import Entry
from cosim.plan.plan import Plan
from cosim.scenario.origin import Origin
from cosim.scenario.schema import CaseTable

WITH_AREA = "area"
"""The place of generators that run with the area that they stand in."""
_UNIT_COST, _PART_COST = 3, 4
"""What a pass spends on a generator or a load, and on each of a generator's parts, where a bus costs 1."""
_MOST_NAMED = 8


def check_keys(case: CaseTable, listed: bool, origin: Origin) -> None:
    """`listed` says whether the scenario has tables of areas."""
    if case.partition is not None and listed:
        remedy = "Keep either `partition` or the [area.NAME] tables."
        raise InputError("the areas are given twice", where=origin.where("case", "partition"), remedy=remedy)
    with origin.reading("case", "generators_at"):
        if case.partition is not None and case.generators_at not in (None, WITH_AREA):
            raise InputError("with `partition`, each generator runs with its area", remedy="Remove this key.")
        if isinstance(case.generators_at, list) and WITH_AREA in case.generators_at:
            raise InputError(f"'{WITH_AREA}' can't be one of several places", remedy="Give it alone, with no brackets.")
        if case.generators_at == WITH_AREA and not listed and case.partition is None:
            raise InputError("there are no areas", remedy="Add `partition` or [area.NAME] tables, or remove this key.")
    with origin.reading("case", "partition"):
        if isinstance(case.partition, list):
            _refuse_repeated(case.partition)


def _refuse_repeated(places: Sequence[str]) -> None:
    from cosim.remote.address import Address

    counts: Counter[str] = Counter()
    for place in places:
        try:
            counts[str(Address.parse(place))] += 1
        except InputError:
            counts[str(as_choice(place, ("master", "process")))] += as_choice(place, ("master",)) == "master"
    for place, count in counts.items():
        if count > 1:
            remedy = "List it once: each area needs a processor of its own. For more on one host, start more workers."
            raise InputError(f"'{place}' is listed {count} times", remedy=remedy)


def automatic_areas(
    wanted: int | list[str], origin: Origin, layout: NetworkLayout, plan: Plan
) -> tuple[list[set[int]], list[str]]:
    """The buses and the place of each."""
    from cosim.grid.partition import partition

    costs = _costs(layout, plan)
    with origin.reading("case", "partition"):
        groups = partition(layout, wanted if isinstance(wanted, int) else len(wanted), costs)
    return groups, ["process"] * len(groups) if isinstance(wanted, int) else wanted


def note_cut(entries: Sequence[Entry], groups: Sequence[set[int]], ties: areas.TiesLayout, plan: Plan) -> None:
    costs, generators = _costs(ties.whole, plan), set(plan.units)
    work = [len(group) + sum(costs[bus] for bus in group) for group in groups]
    buses = [port.bus for port in ties.whole.ports if port.name in generators]
    parts = [
        f"{entry.name} at {entry.at} has {_some(len(group), 'bus', 'buses')}, "
        f"{_some(sum(bus in group for bus in buses), 'generator')} and {100 * own / sum(work):.2g} % of the work"
        for entry, group, own in islice(zip(entries, groups, work, strict=True), _MOST_NAMED)
    ]
    if more := work[_MOST_NAMED:]:
        parts.append(f"the largest of {len(more)} more has {100 * max(more) / sum(work):.2g} %")
    branches = (ties.whole.case.branches[position] for position in ties.ties)
    lines = [f"{each.from_bus}-{each.to_bus}-{each.circuit}" for each in branches]
    named = f" ({listing(lines, _MOST_NAMED)})" if ties.ties else ""
    plan.notes["partition"] = f"the grid is cut at {_some(len(ties.ties), 'tie line')}{named}: {'; '.join(parts)}"


def _some(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def _costs(layout: NetworkLayout, plan: Plan) -> Counter[int]:
    bus_of, costs = {port.name: port.bus for port in layout.ports}, Counter[int]()
    for batch in _batches(plan):
        for name, unit in (batch.blueprint.units or {}).items():
            costs[bus_of[name]] += _UNIT_COST + _PART_COST * sum(bool(unit.get(role)) for role in ROLES)
    return costs


def _batches(plan: Plan) -> Iterator[Entry]:
    """Those of generators and loads that take the run's own steps."""
    for entry in plan.entries:
        is_batch = entry.keys[:1] == ("case",) and entry.blueprint.units is not None
        if is_batch and not getattr(resolve(entry.blueprint.model), "own_step", None):
            yield entry


def move_units(entries: Sequence[Entry], parts: Sequence[areas.AreaLayout], plan: Plan) -> None:
    """Make each of these areas one component with the generators and loads on its buses, but for the coupled ones."""
    batches, staying = list(_batches(plan)), _coupled_units(plan)
    assigned = {name for action in (*plan.actions, *plan.inputs) for name in action.values}
    owners = {owner for name in assigned for owner in _beginnings(name)}
    moved: set[str] = set()
    for entry, part in zip(entries, parts, strict=True):
        ports = {port.name for port in part.layout.ports} - staying
        units: dict[str, Mapping[str, Any]] = {}
        entry.unit_keys, entry.unit_records = {}, {}
        for batch in batches:
            if own := {name: unit for name, unit in (batch.blueprint.units or {}).items() if name in ports}:
                units[batch.blueprint.model] = own
                entry.unit_keys |= {name: batch.unit_keys.get(name, ("case", "loads")) for name in own}
                entry.unit_records |= {name: batch.unit_records.get(name, {}) for name in own}
        moved.update(entry.unit_keys)
        layout = areas.AreaSystemLayout(part, sorted(owners.intersection(entry.unit_keys)))
        entry.blueprint = Blueprint("_area-system", msgspec.structs.asdict(layout) | {"units": units})
    plan.connections[:] = [
        each
        for each in plan.connections
        if each.target != areas.port_input(each.source) or each.source.rpartition(".")[0] not in moved
    ]
    for batch in batches:
        if left := {name: unit for name, unit in (batch.blueprint.units or {}).items() if name not in moved}:
            batch.blueprint = Blueprint(batch.blueprint.model, units=left)
        else:
            plan.entries[:] = [entry for entry in plan.entries if entry is not batch]
    if left_out := [name for batch in _batches(plan) for name in batch.blueprint.units or ()]:
        text = "these units run outside the areas, with the controllers that they are connected to"
        plan.notes["outside the areas"] = f"{text}: {listing(left_out)}"


def _coupled_units(plan: Plan) -> set[str]:
    """Those that have a connection with a component that acts on the grid within a step.

    They must run before that component, and it before the network, as they do in the undivided system. In another
    order the loop would take another path, and that can lead to another of its solutions.
    """
    units = {name for batch in _batches(plan) for name in batch.blueprint.units or ()}
    others = {entry.name for entry in plan.entries if entry.keys[:1] != ("case",)}
    if not others:
        return set()
    switched = {each.connection.target for each in plan.commands if each.kind != "throttle"}
    known = units | others | switched

    def owner(signal: str) -> str:
        """A unit, a component, or a switch, which acts only at events. The network has no name."""
        while signal and signal not in known:
            signal = signal.rpartition(".")[0]
        return signal

    links = {(owner(each.source), owner(each.target)) for each in plan.connections}
    acting = {"", *units}
    while more := {source for source, target in links if target in acting and source in others} - acting:
        acting |= more
    acting &= others
    return {unit for link in links for unit, other in (link, link[::-1]) if unit in units and other in acting}


def _beginnings(signal: str) -> list[str]:
    """The names that it may belong to, from the shortest."""
    return list(accumulate(signal.split(".")[:-1], "{}.{}".format))
