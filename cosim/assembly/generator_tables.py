"""What a scenario's [generator.BUS] and [generator.BUS.ID] tables change in the case's generators."""

from collections.abc import Callable
from functools import partial
from typing import Any

import msgspec

from cosim.assembly.dynamics import ROLES
from cosim.assembly.stand_in import plan_stand_in
from cosim.core.declare import in_own_terms
from cosim.core.errors import InputError
from cosim.core.registry import python_reference, resolve
from cosim.core.spelling import own_name
from cosim.grid import Generator
from cosim.grid.index import unit_name
from cosim.plan.grid_plan import GridPlan
from cosim.plan.plan import Plan
from cosim.scenario.origin import Origin
from cosim.scenario.schema import GeneratorTable

_LONGEST_ID = 3
"""A longer key that holds a table is taken for a misspelt role, and is refused as one."""


class Changes(msgspec.Struct, frozen=True):
    """One unit's table. By default it has none."""

    keys: tuple[str, ...] = ("case", "network")
    """Where an error in the unit is told."""
    table: GeneratorTable = msgspec.field(default_factory=GeneratorTable)

    def replaces(self, role: str) -> bool:
        change = getattr(self.table, role)
        return change == "none" or (change is not None and not {"model", "python", "component"}.isdisjoint(change))

    def gives(self, role: str, parameter: str) -> bool:
        """Whether the table, and not the case, answers for this parameter."""
        change = getattr(self.table, role)
        if isinstance(change, dict):
            return any(own_name(key, [parameter]) == parameter for key in change)
        return bool(change)

    def applied(self, generator: Generator, origin: Origin, plan: Plan) -> Generator:
        """A table that names a model or a component replaces the case's; one that doesn't changes its parameters."""
        parts: dict[str, dict[str, Any] | None] = {}
        for role in ROLES:
            change, own = getattr(self.table, role), getattr(generator, role)
            own = own and _spelt(role, own.get("model"), own, lambda key: False)
            if change is None:
                parts[role] = own
            elif change == "none":
                parts[role] = None
            elif "component" in change:
                parts[role] = plan_stand_in(unit_name(generator), role, change, (*self.keys, role), origin, plan)
            else:
                change = dict(change)
                if "python" in change:
                    change["model"] = python_reference(change.pop("python"), origin.folder)
                kept = {} if "model" in change else own or {}
                overrides = partial(origin.file.is_changed, *self.keys, role)
                parts[role] = kept | _spelt(role, (kept | change).get("model"), change, overrides)
        return msgspec.structs.replace(generator, base_mva=self.table.base_mva or generator.base_mva, **parts)


def _spelt(role: str, model: object, table: dict[str, Any], overrides: Callable[[str], bool]) -> dict[str, Any]:
    """A part's table in its model's own terms. One that names no model is left for its unit to refuse."""
    try:
        owner = resolve(model) if isinstance(model, str) else object
    except InputError:
        return table
    try:
        return in_own_terms(owner, table, overrides)
    except InputError as error:
        error.key = f"{role}.{error.key}"
        raise


def generator_changes(tables: dict[str, dict[str, Any]], origin: Origin, grid: GridPlan) -> dict[str, Changes]:
    """By unit name."""
    found: list[tuple[tuple[str, ...], object]] = []
    for bus, table in tables.items():
        by_id = {key: value for key, value in table.items() if _is_id(key, value)}
        found += [((bus, key), value) for key, value in by_id.items()]
        if own := {key: value for key, value in table.items() if key not in by_id}:
            found.append(((bus,), own))
    changes = {}
    for address, raw in found:
        keys = ("generator", *address)
        with origin.reading(*keys):
            number = int(address[0]) if address[0].isdecimal() else address[0]
            ids = [each.id for each in grid.case.generators if each.bus == number and each.in_service]
            if len(ids) > 1 and not address[1:]:
                remedy = f"Say which, as in [generator.{number}.{ids[0]}]. The choices are {', '.join(ids)}."
                raise InputError(f"there is more than one generator at bus {number}", remedy=remedy)
            name = unit_name(grid.generator([number, *address[1:]], key=""))
            if name in changes:
                raise InputError(f"{name} has two tables", remedy="Merge them.")
        changes[name] = Changes(keys, origin.convert(raw, GeneratorTable, *keys))
    return changes


def _is_id(key: str, value: object) -> bool:
    return key not in GeneratorTable.__struct_fields__ and isinstance(value, dict) and len(key) <= _LONGEST_ID
