"""A whole scenario as a folder of FMUs, with a scenario that runs them."""

import os
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import msgspec
import tomli_w

from cosim.commands.export.parts import ScenarioPart, equations_of, parts_of, write_part
from cosim.core.errors import InputError
from cosim.core.registry import resolve
from cosim.equations.batch import Batch
from cosim.equations.model import Model
from cosim.fmi import FMU_MODEL
from cosim.fmi.exporting import FmuOptions
from cosim.scenario.scenario import Scenario, undivided
from cosim.scenario.schema import FORMAT
from cosim.simulation.simulation import Simulation

SCENARIO_FILE = "scenario.toml"
LIMITS = (
    "This scenario has no [case], so its runs give no verdict on stability.",
    "Its signals are named after the FMUs: gen.2.1.angle is gen_2_1.angle, and bus.7.voltage is network.bus.7.voltage.",
)
"""How the scenario of FMUs differs from one with a grid."""


def export_system(scenario: Scenario, folder: Path, options: FmuOptions) -> Path:
    """Write every part's FMU to `folder`, and return the path of the scenario there that runs them."""
    with Simulation(undivided(scenario)) as simulation:
        parts = parts_of(simulation)
        for part in parts:
            if part.blueprint.model != FMU_MODEL:
                equations_of(part, scenario)  # Refuse what can't be exported before the first FMU is compiled.
        text = tomli_w.dumps(_document(simulation, parts))
    if scenario.document.case:
        text = "".join(f"# {line}\n" for line in LIMITS) + "\n" + text
    files = [*(f"{part.component}.fmu" for part in parts), SCENARIO_FILE]
    if not options.overwrite and (taken := [name for name in files if os.path.lexists(folder / name)]):
        remedy = "Choose another folder, or replace it with --overwrite (overwrite=True in Python)."
        raise InputError("this file exists already", where=str(folder / taken[0]), remedy=remedy)
    try:
        # Built apart and then moved, so that a part that fails leaves no half of a system.
        with TemporaryDirectory() as draft:
            for part in parts:
                path = Path(draft, f"{part.component}.fmu")
                if part.blueprint.model == FMU_MODEL:
                    shutil.copyfile(part.blueprint.parameters["path"], path)
                else:
                    write_part(part, scenario, path, options)
            Path(draft, SCENARIO_FILE).write_text(text, encoding="utf-8", errors="replace")
            folder.mkdir(parents=True, exist_ok=True)
            for name in files:
                shutil.copyfile(Path(draft, name), folder / name)
    except OSError as error:
        problem = f"the folder can't be written ({error.strerror})"
        raise InputError(problem, where=str(folder), remedy="Check its name and permissions.") from None
    return folder / SCENARIO_FILE


def _setpoints(part: ScenarioPart) -> dict[str, float]:
    """What the start finds for them. An FMU's set point is changed by a shift from there."""
    if not issubclass(resolve(part.blueprint.model), Model):
        return {}
    batch = part.blueprint.build()
    if not isinstance(batch, Batch):
        return {}
    batch.inputs[:] = [part.starts[variable.name] for variable in batch.interface.inputs]
    batch.initialise(0.0)
    unit = batch.units[0]
    first = len(unit.form.trace.parameters)
    return {each.name: float(unit.c[i]) for i, (each, _) in enumerate(unit.form.trace.setpoints, first)}


def _document(simulation: Simulation, parts: list[ScenarioPart]) -> dict[str, Any]:
    """The scenario of FMUs, with no case: its events set the network's switches."""
    scenario, plan = simulation.scenario, simulation.plan
    renamed = {old: f"{part.component}.{old.removeprefix(part.prefix)}" for part in parts for old in part.signals}
    components: dict[str, dict[str, Any]] = {}
    for part in parts:
        if part.component in components:
            problem = f"two parts would both be named '{part.component}'"
            raise InputError(problem, where=scenario.origin.where(*part.entry.keys), remedy="Rename the component.")
        table: dict[str, Any] = {"fmu": f"{part.component}.fmu", "step": part.entry.step, "at": part.entry.at}
        if part.blueprint.model == FMU_MODEL:
            table["timeout"] = part.entry.timeout
            table |= {
                key: part.blueprint.parameters.get(key) for key in ("parameters", "interface", "loader", "logging")
            }
            given = {name: value for action in plan.inputs for name, value in action.values.items()}
            table["inputs"] = {name.removeprefix(part.prefix): given[name] for name in part.signals if name in given}
        components[part.component] = {key: value for key, value in table.items() if value}
        if part.blueprint.model == FMU_MODEL and not part.blueprint.parameters["rollback"]:
            components[part.component]["rollback"] = False
    found = {part.prefix + name: value for part in parts for name, value in _setpoints(part).items()}
    renamed |= {name: f"{renamed[name]}.shift" for name in found}
    run = {key: value for key, value in msgspec.to_builtins(scenario.document.run).items() if value is not None}
    return {
        "format": FORMAT,
        "description": f"{scenario.document.description or scenario.name}, run from FMUs",
        "run": run | {"record": [renamed[variable.name] for variable in simulation.recorded]},
        "component": components,
        "connect": [
            {"from": renamed[each.source], "to": renamed[each.target]}
            | ({"gain": each.gain} if each.target in plan.scaled else {})
            | ({"offset": each.offset} if each.offset else {})
            for each in plan.connections
        ],
        "event": [
            {"at": action.time, "do": "set", "target": renamed[target], "value": value - found.get(target, 0.0)}
            for action in sorted(plan.actions, key=lambda action: action.time)
            for target, value in action.values.items()
        ],
    }
