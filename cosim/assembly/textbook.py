"""A plan in the classical model, for `[run] integrator` and the equal-area criterion."""

from collections.abc import Mapping
from typing import Any

import msgspec

from cosim.assembly.dynamics import ROLES
from cosim.core.errors import InputError
from cosim.core.listing import listing
from cosim.core.registry import Blueprint
from cosim.plan.entry import Entry
from cosim.plan.plan import Plan
from cosim.scenario.origin import Origin
from cosim.scenario.schema import Document
from cosim.textbook.classical_grid import ClassicalMachine

_CLASSICAL = ("classical", "gencls", "infinite-bus")


def is_classical(machine: Mapping[str, Any]) -> bool:
    return str(machine.get("model", "")).lower() in _CLASSICAL


def plan_textbook(document: Document, origin: Origin, plan: Plan) -> None:
    """Put one component in the place of all the others."""
    run, where = document.run, origin.where("run", "integrator")
    machines, left_out = classical_machines(document, origin, plan)
    if left_out:
        remedy = "Remove `integrator`, or keep to classical machines and impedance loads."
        raise InputError(f"this method can't simulate {'; '.join(left_out)}", where=where, remedy=remedy)
    if run.tolerance or document.connect or any(entry.at for entry in plan.entries) or document.area:
        remedy = "Remove `integrator`, or else any `tolerance`, [[connect]], areas and placement."
        raise InputError("this method takes fixed steps, in one component", where=where, remedy=remedy)
    parameters = {"layout": plan.layout, "machines": machines, "method": run.integrator, "step": run.step}
    blueprint = Blueprint("cosim.textbook.component:ClassicalSystem", msgspec.to_builtins(parameters))
    plan.entries, plan.connections = [Entry("gen", blueprint, ("run", "integrator"), full_names=True)], []
    plan.on_request = []
    plan.notes["integrator"] = f"the machines are integrated by {run.integrator}, at a step of {run.step:g} s"


def classical_machines(document: Document, origin: Origin, plan: Plan) -> tuple[list[ClassicalMachine], list[str]]:
    """The machines, and what of the scenario the classical model leaves out."""
    if plan.layout is None:
        raise InputError("this scenario has no grid", where=origin.where(), remedy="Add a [case] table.")
    machines, detailed, regulated = [], [], []
    buses = {port.name: port.bus for port in plan.layout.ports}
    for name, unit in plan.unit_parameters.items():
        if name not in plan.inertia:
            remedy = "Give it a classical machine, or none."
            raise InputError(f"{name} is not a synchronous machine", where=origin.where("case"), remedy=remedy)
        table, base = unit["machine"], unit["base_mva"]
        share, reactance = unit["rating"] / base, unit["norton_x"]
        if not is_classical(table):
            detailed.append(name)
            reactance = table.get("Xd1", reactance)
        if any(unit.get(role) for role in ROLES[1:]):
            regulated.append(name)
        values = unit["norton_r"] / share, reactance / share, plan.inertia[name], table.get("D", 0.0) * share
        machines.append(ClassicalMachine(name, buses[name], *values, unit["start_p"] / base, unit["start_q"] / base))
    parts = {
        "the windings of": detailed,
        "the regulators of": regulated,
        "the components": list(document.component),
        "the voltage dependence, other than an impedance's, of": [n for n in buses if n.startswith("load.")],
    }
    return machines, [f"{what} {listing(names)}" for what, names in parts.items() if names]
