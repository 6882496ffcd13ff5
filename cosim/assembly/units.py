"""The generators of a case: a batch for each model that hosts them, and any units that the scenario splits off."""

import math
from collections import defaultdict
from typing import Any

import msgspec

from cosim.assembly.dynamics import ROLES, Dynamics, read_dynamics
from cosim.assembly.generator_tables import Changes, generator_changes
from cosim.assembly.spread import spread_generators
from cosim.assembly.step_up import add_step_up
from cosim.core.declare import checked_parameters
from cosim.core.encoding import key_bytes
from cosim.core.errors import InputError
from cosim.core.listing import listing
from cosim.core.memo import file_state, remembered
from cosim.core.registry import Blueprint, resolve
from cosim.equations.parts import Part
from cosim.grid import Case, Generator, Load
from cosim.grid.index import has_step_up, unit_name
from cosim.grid.ports import Port
from cosim.master import Connection
from cosim.placing.grid_unit import GridUnit, UnitPlan
from cosim.plan.entry import Entry
from cosim.plan.grid_plan import GridPlan
from cosim.plan.plan import Plan
from cosim.scenario.origin import Origin
from cosim.scenario.schema import CaseTable

_LARGEST_DROP = 2.0
"""In pu. A real machine at its rating has under 0.5 across its transient reactance."""
_NO_CHANGES = Changes()


def plan_generators(
    case: CaseTable, written: dict[str, dict[str, Any]], origin: Origin, grid: GridPlan, plan: Plan
) -> None:
    dynamics, tables = _dynamics(case, origin, grid.case), generator_changes(written, origin, grid)
    plan.warnings += dynamics.warnings
    batches: dict[str, Entry] = {}
    warned: defaultdict[str, list[str]] = defaultdict(list)
    stepped_up: list[str] = []
    for given in dynamics.generators:
        if not given.in_service or grid.bus(given.bus).voltage == 0:
            continue
        name = unit_name(given)
        changes = tables.get(name, _NO_CHANGES)
        records = {role: place for role, place in dynamics.places.get(name, {}).items() if not changes.replaces(role)}
        with origin.reading(*changes.keys):
            generator = changes.applied(given, origin, plan)
            if generator.machine is None:
                warned[_as_load(generator, changes, grid)].append(name)
                continue
            terminal = generator.bus
            if has_step_up(given) and not case.step_ups:
                warned["has a step-up transformer in its record, which is left out"].append(name)
            elif has_step_up(given):
                terminal, power = add_step_up(given, grid)
                plan.terminals[name] = terminal
                generator = msgspec.structs.replace(generator, p=power.real, q=power.imag)
                kv = grid.bus(terminal).base_kv
                stepped_up.append(f"bus {terminal} for {name}" + (f" (taken as {kv:g} kV)" if kv else ""))
            try:
                host, unit = _plan_unit(generator, terminal, grid, plan)
            except InputError as error:
                _locate(error, name, tables.get(name), records)
                raise
            _refuse_idle_components(name, changes, unit)
        for text in unit.warnings:
            warned[text].append(name)
        if unit.inertia and is_overdriven(unit.parameters):
            text = f"has over {_LARGEST_DROP:g} pu of voltage across its own reactance: check that and its MVA base"
            warned[text].append(name)
        if at := changes.table.at:
            plan.entries.append(Entry(name, Blueprint(host, unit.parameters), changes.keys, at=at, turn=-2))
            continue
        if host not in batches:
            title = "gen" if host == Part.unit_model else f"gen.{host.rpartition(':')[2]}"
            batches[host] = Entry(title, Blueprint(host, units={}), ("case",), full_names=True, turn=-2)
        batch = batches[host]
        assert batch.blueprint.units is not None
        batch.blueprint.units[name], batch.unit_keys[name] = unit.parameters, changes.keys
        batch.unit_records[name] = {} if name in tables else records
    for text, names in warned.items():
        subject = names[0] if len(names) == 1 else f"each of {len(names)} units ({listing(names)})"
        plan.warnings.append(f"{subject} {text}")
    if stepped_up:
        plan.notes["step-up"] = f"terminals are added behind the generators' own transformers: {listing(stepped_up)}"
    if not plan.inertia:
        kind = "synchronous machine" if plan.units else "machine"
        remedy = 'Name a DYR file with dynamics = "grid.dyr", or give machines in the case or in [generator.BUS].'
        if case.dynamics:
            remedy = " ".join(["Check that the DYR file is this case's.", *(f"{each}." for each in dynamics.warnings)])
        where = origin.where("case", "dynamics" if case.dynamics else "network")
        raise InputError(f"no generator of this case has a {kind} model", where=where, remedy=remedy)
    plan.entries += spread_generators(list(batches.values()), case.generators_at)


def is_overdriven(unit: dict[str, Any]) -> bool:
    """Whether a machine's output is far beyond what its reactance, on its MVA base, can pass."""
    current = math.hypot(unit.get("start_p", 0.0), unit.get("start_q", 0.0)) / unit.get("rating", 1.0)
    return bool(current * unit.get("norton_x", 0.0) > _LARGEST_DROP)


def _as_load(generator: Generator, changes: Changes, grid: GridPlan) -> str:
    """Put a negative load in the place of a unit with no machine, and give the warning."""
    name, roles = unit_name(generator), [role for role in ROLES if getattr(generator, role)]
    if any(map(changes.replaces, roles)):
        raise InputError(f"{name} has no machine model to regulate", remedy="Give it a `machine`.")
    grid.case.loads.append(Load(bus=generator.bus, id=name, p=-generator.p, q=-generator.q))
    warning = "has no machine model, so it is a negative load"
    return f"{warning}, and its regulators are left out" if roles else warning


def _locate(error: InputError, name: str, changes: Changes | None, records: dict[str, str]) -> None:
    """Point a unit's error at its DYR record, unless the scenario gave the value."""
    role, _, parameter = error.key.partition(".")
    if changes is None or (role in ROLES and not changes.gives(role, parameter)):
        error.where = error.where or records.get(role or "machine", "")
    error.problem = f"{name}: {error.problem}"
    if changes is None:
        error.key = ""


def _refuse_idle_components(name: str, changes: Changes, unit: UnitPlan) -> None:
    """A component that stands in for a part which the unit leaves out would be connected to nothing."""
    for role in ROLES:
        if "component" in (getattr(changes.table, role) or ()) and not unit.parameters[role]:
            problem = f"no component can be the {role} here: {name} {'; it '.join(unit.warnings)}"
            raise InputError(problem, remedy="Change the unit's other parts, or remove this one.", key=role)


def _dynamics(table: CaseTable, origin: Origin, case: Case) -> Dynamics:
    if table.dynamics is None:
        if table.skip_models:
            where = origin.where("case", "skip_models")
            raise InputError("there is no DYR file to skip models in", where=where, remedy="Name one with `dynamics`.")
        return Dynamics(case.generators)
    with origin.reading("case", "dynamics"):
        path = origin.existing_file(table.dynamics)
    return remembered(
        "dynamics",
        lambda: (file_state(path), key_bytes(case.generators), table.skip_models),
        lambda: read_dynamics(path, case, table.skip_models),
    )


def _plan_unit(generator: Generator, terminal: int, grid: GridPlan, plan: Plan) -> tuple[str, UnitPlan]:
    """Join one unit to the network at the bus `terminal`, and name the model that hosts it."""
    name = unit_name(generator)
    if not 0 <= generator.base_mva < math.inf:
        remedy = "Give the machine's rating in the case (MBASE), or as base_mva in [generator.BUS]."
        raise InputError(f"its MVA base can't be {generator.base_mva:g}", remedy=remedy)
    parts = {role: table for role in ROLES if (table := getattr(generator, role)) is not None}
    machine = _part_class("machine", parts["machine"])
    host = (machine or Part).unit_model
    model = resolve(host)
    if not issubclass(model, GridUnit):
        raise InputError(f"'{host}' can't host a machine", remedy="Derive it from GridUnit.", key="machine")
    unit = model.plan(generator, grid.bus(terminal), grid.case)
    for role, table in parts.items():
        if role not in unit.parameters:
            problem = f"{role}: '{table.get('model')}' doesn't go with the machine '{parts['machine']['model']}'"
            raise InputError(problem, remedy=f'Remove it, or write {role} = "none" for this generator.', key=role)
        if not unit.parameters[role]:
            continue
        for port, signal in _remote_inputs(role, table, terminal, grid).items():
            plan.connections.append(Connection(signal, f"{name}.{role}.{port}"))
    synchronous = unit.inertia is not None
    port_here = Port(name, terminal, unit.admittance.real, unit.admittance.imag, source=synchronous, switched=True)
    grid.add_port(port_here, f"{name}.current", f"{name}.voltage")
    plan.connections.append(Connection(f"{name}.online", f"network.{name}.online"))
    plan.units.append(name)
    plan.unit_parameters[name] = unit.parameters
    for port, lack in unit.idle_inputs.items():
        plan.idle_inputs[f"{name}.{port}"] = f"{name} has {lack}, so its input {port} does nothing"
    if unit.inertia is not None:
        plan.inertia[name] = unit.inertia
    return host, unit


def _part_class(role: str, table: dict[str, Any]) -> type[Part] | None:
    """None for a table that names no part, which its host will refuse."""
    try:
        model = resolve(table["model"]) if isinstance(table.get("model"), str) else object
    except InputError as error:
        error.problem, error.key = f"{role}: {error.problem}", f"{role}.{error.key}".rstrip(".")
        raise
    return model if issubclass(model, Part) else None


def _remote_inputs(role: str, table: dict[str, Any], bus: int, grid: GridPlan) -> dict[str, str]:
    model = _part_class(role, table) or Part
    try:
        given = dict(table)
        given.pop("model", None)
        values = checked_parameters(model, given)
        return {port: grid.signal(signal) for port, signal in model.remote_inputs(values, bus).items()}
    except InputError as error:
        raise InputError(f"{role}: {error.problem}", remedy=error.remedy, key=role) from error
