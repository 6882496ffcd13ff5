"""The parts of a scenario, each of which becomes one FMU."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

import msgspec

from cosim.core.errors import InputError, suggest
from cosim.core.registry import Blueprint, resolve
from cosim.dll import DLL_MODEL
from cosim.equations.model import Model
from cosim.fmi import FMU_MODEL
from cosim.fmi.exporting import FmuOptions, export_fmu
from cosim.plan.entry import Entry
from cosim.scenario.scenario import Scenario, undivided
from cosim.simulation.simulation import Simulation


@dataclass
class ScenarioPart:
    """What becomes one FMU: a component, or one unit of a batch."""

    name: str
    blueprint: Blueprint
    entry: Entry
    prefix: str
    """What the scenario's signal names have before the FMU's own."""
    signals: list[str]
    starts: dict[str, float]
    """Its inputs at the operating point."""
    in_subsystem: bool

    @property
    def component(self) -> str:
        """A component's name has no dots."""
        return re.sub(r"[^\w-]", "_", self.name)


def export_part(name: str, scenario: Scenario, out: Path, options: FmuOptions) -> Path:
    """Export a generating unit (`gen.2.1`), a named component or `network`, at the scenario's operating point."""
    with Simulation(undivided(scenario)) as simulation:
        parts = {part.name: part for part in parts_of(simulation)}
    if name not in parts:
        remedy = suggest(name, [*parts, "all"])
        raise InputError(f"the scenario has no part '{name}'", where=scenario.origin.where(), remedy=remedy)
    return write_part(parts[name], scenario, out, options)


def parts_of(simulation: Simulation) -> list[ScenarioPart]:
    """In the order in which the master runs them."""
    wiring, parts = simulation.master.wiring, []
    start = dict(zip(wiring.inputs, simulation.master.access.probe(list(wiring.inputs))().tolist(), strict=True))
    terminals = {**wiring.parameters(), **wiring.inputs, **wiring.outputs}
    grouped = {member for group in simulation.plan.groups for member in group.members}
    for entry in simulation.plan.entries:
        if entry.foreign:
            problem = f"'{entry.name}' can't be exported: only its worker knows its model"
            raise InputError(problem, where=simulation.scenario.origin.where(*entry.keys), remedy="Leave it out.")
        model, units = entry.blueprint.model, entry.blueprint.units
        members = {name: Blueprint(model, parameters) for name, parameters in (units or {}).items()}
        if model == "network":
            layout = json.dumps(msgspec.to_builtins(entry.blueprint.parameters))
            members = {entry.name: Blueprint("_reduced-network", {"layout": layout})}
        held = [signal for signal, terminal in terminals.items() if terminal.node.name == entry.name]
        for name, blueprint in (members or {entry.name: entry.blueprint}).items():
            prefix = "" if entry.full_names and not units else f"{name}."
            signals = [signal for signal in held if signal.startswith(prefix)]
            starts = {signal.removeprefix(prefix): start[signal] for signal in signals if signal in start}
            parts.append(ScenarioPart(name, blueprint, entry, prefix, signals, starts, entry.name in grouped))
    return parts


def equations_of(part: ScenarioPart, scenario: Scenario) -> type[Model]:
    """The part's model, if it can be exported."""
    model = resolve(part.blueprint.model)
    where = scenario.origin.where(*part.entry.keys)
    if part.blueprint.model == FMU_MODEL:
        remedy = f"Use {part.blueprint.parameters['path']}."
        raise InputError(f"'{part.name}' is an FMU already", where=where, remedy=remedy)
    if not issubclass(model, Model):
        what = "it is a DLL" if part.blueprint.model == DLL_MODEL else f"{model.__name__} is Python code"
        raise InputError(
            f"'{part.name}' can't be exported: {what}, not equations",
            where=where,
            remedy="Export the other parts one by one, or write it as a cosim.equations.Model.",
        )
    if part.in_subsystem:
        problem = f"'{part.name}' can't be exported: it runs in a subsystem, with others at a step of their own"
        raise InputError(problem, where=where, remedy="Export its model by name, or the other parts one by one.")
    return model


def write_part(part: ScenarioPart, scenario: Scenario, out: Path, options: FmuOptions) -> Path:
    model, name = equations_of(part, scenario), part.component.replace("-", "_")
    return export_fmu(model, part.blueprint.parameters, out, options, name=name, inputs=part.starts)
