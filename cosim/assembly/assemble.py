"""From a scenario to the plan of a system."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from cosim.assembly.case import required_case, scenario_case, solve_case
from cosim.assembly.commands import plan_commands
from cosim.assembly.component_tables import plan_components
from cosim.assembly.events import plan_events
from cosim.assembly.fmus import attach_fmus, flow_with_fmus, remove_flow_loads
from cosim.assembly.hosts import place
from cosim.assembly.idle_signals import note_idle_inputs, note_unread_signals
from cosim.assembly.loads import plan_loads
from cosim.assembly.replanning import Replanner
from cosim.assembly.spread import spread_network
from cosim.assembly.textbook import plan_textbook
from cosim.assembly.units import plan_generators
from cosim.core.errors import CosimError, InputError
from cosim.core.user_code import describe_exception
from cosim.grid import Case, Flow, FlowDevice
from cosim.grid.index import CaseIndex
from cosim.placing.placeable import Placeable
from cosim.placing.site import Draft, FlowSite, Site
from cosim.plan.grid_plan import GridPlan
from cosim.plan.plan import Plan
from cosim.scenario.origin import Origin
from cosim.scenario.schema import CaseTable, Document


def assemble(
    document: Document, origin: Origin, *, processes: bool = False, replanner: Replanner | None = None
) -> Plan:
    plan, table = Plan(warnings=list(origin.warnings), processes=processes), document.case
    grid, zip_loads = None, {}
    case = scenario_case(table, origin) if table else None
    drafts = plan_components(document, origin, plan)
    if table and case:
        nominal, *others = {case.frequency_at(bus) for bus in case.buses} or {case.frequency}
        plan.frequency = None if others else nominal
        grid = GridPlan(_solve(table, origin, plan, case, drafts), origin, plan)
        remove_flow_loads(grid, plan)
        plan_generators(table, document.generator, origin, grid, plan)
    elif document.area:
        raise InputError("there is no grid to divide", where=origin.where("area"), remedy="Add a [case] table.")
    elif document.generator or not document.component:
        raise InputError(
            "there is no grid" if document.generator else "there is nothing to simulate",
            where=origin.where("generator") if document.generator else origin.where(),
            remedy="Add a [case] table" + ("." if document.generator else " or a [component.NAME] table."),
        )
    plan.entries.sort(key=lambda entry: entry.turn)
    for entry in plan.entries:
        if entry.name in drafts and issubclass(model := drafts[entry.name].model, Placeable):
            with origin.reading(*entry.keys):
                _attach(model, Site(entry.name, drafts, origin, grid, plan))
    attach_fmus(document.connect, origin, grid, plan, drafts)
    for index, each in enumerate(document.connect):
        plan.join(each.source, each.target, origin.where("connect", index), each.gain, each.offset)
    if table and grid:
        zip_loads = plan_loads(table, document.event, origin, grid, plan)
    if replanner:
        replanner.plan_events(document, origin, grid, zip_loads, plan)
    else:
        plan_events(document.event, document.run.stop, origin, grid, zip_loads, plan)
    note_unread_signals(plan)
    note_idle_inputs(plan)
    plan_commands(plan)
    if table and grid:
        ends = [name for each in plan.connections for name in (each.source, each.target)]
        targets = [name for action in plan.actions for name in action.values]
        for link in plan.connections:
            grid.refuse_reversed(link.source, link.where)
        for index, pattern in enumerate(document.run.record or ()):
            grid.refuse_reversed(pattern, origin.where("run", "record", index))
        plan.warnings += (plan.idle_inputs[name] for name in (*ends, *targets) if name in plan.idle_inputs)
        plan.warnings += _waiting_for_a_fault(grid, plan, drafts)
        if replanner:
            replanner.add_spares(grid)
        network = grid.finish([*ends, *targets, *(document.run.record or ())])
        plan.entries += spread_network(table, document.area, origin, grid, plan, network)
        plan.layout = grid.layout
    if document.run.integrator:
        plan_textbook(document, origin, plan)
    place(document.workers, origin, plan)
    return plan


def _waiting_for_a_fault(grid: GridPlan, plan: Plan, drafts: dict[str, Draft]) -> list[str]:
    if any(shunt.fault for shunt in grid.layout.admittances):
        return []
    armed = {each.target.partition(".")[0] for each in plan.connections if each.source == "network.faulted"}
    text = 'waits for a fault, and the scenario has none: only an event with do = "fault" arms it'
    return [f"{name} {text}" for name, draft in drafts.items() if name in armed and issubclass(draft.model, Placeable)]


def scenario_flow(document: Document, origin: Origin) -> Flow:
    """The power flow with the scenario's devices in it. It needs no dynamic data."""
    plan, table = Plan(), required_case(document.case, origin)
    return _solve(table, origin, plan, scenario_case(table, origin), plan_components(document, origin, plan))


def _solve(table: CaseTable, origin: Origin, plan: Plan, case: Case, drafts: dict[str, Draft]) -> Flow:
    index, devices = CaseIndex(case), []
    for name, draft in drafts.items():
        if issubclass(draft.model, Placeable):
            with origin.reading("component", name), _hook(draft.model, "in_flow"):
                if device := draft.model.in_flow(FlowSite(name, drafts, index)):
                    # On a second one, since a device may remember that it was started.
                    _try_device(draft.model.in_flow(FlowSite(name, drafts, index)), name, index)
                    devices.append(device)
    return flow_with_fmus(origin, plan, case, lambda loaded: solve_case(table, origin, loaded, devices))


def _try_device(device: object, name: str, index: CaseIndex) -> None:
    """A slip in a user's device would otherwise surface deep in the Newton iteration."""
    if not isinstance(device, FlowDevice) or device.name != name:
        raise InputError(f"`in_flow` gives no FlowDevice named '{name}'", remedy="Return one named `site.name`.")
    voltages = np.ones(len([index.bus(bus, "") for bus in device.buses]), dtype=complex)
    with np.errstate(all="ignore"), suppress(ArithmeticError):
        unknowns = np.array(device.start(voltages), dtype=float)
        found = [*map(np.shape, device.equations(voltages, unknowns)), np.shape(device.jacobian(voltages, unknowns))]
        size = 2 * len(voltages) + len(unknowns)
        if found != (needed := [voltages.shape, unknowns.shape, (size, size)]):
            problem = f"the powers, residuals and Jacobian of {type(device).__name__} have the shapes {found}"
            raise InputError(problem, remedy=f"Make them {needed}.")


@contextmanager
def _hook(model: type, method: str) -> Iterator[None]:
    try:
        yield
    except CosimError:
        raise
    except Exception as error:
        raise InputError(f"{model.__name__}.{method} fails: {describe_exception(error)}", remedy="Mend it.") from error


def _attach(model: type[Placeable], site: Site) -> None:
    written = dict(site.parameters)
    with _hook(model, "attach"):
        model.attach(site)
    for key, value in written.items():
        if (placed := site.parameters.get(key, value)) is not value and placed != value:
            raise InputError(f"its place in the scenario makes {key} {placed!r}", remedy="Remove this key.", key=key)
