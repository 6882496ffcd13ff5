"""The case of a scenario at its operating point, and its power flow."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from msgspec.structs import replace

from cosim.assembly.joined import joined_case
from cosim.assembly.step_up import add_step_up
from cosim.core.encoding import key_bytes
from cosim.core.errors import InputError
from cosim.core.memo import file_state, remembered
from cosim.core.paths import user_path
from cosim.grid import Case, Flow, FlowDevice, read_case
from cosim.grid.flow import solve_flow
from cosim.grid.index import CaseIndex, has_step_up
from cosim.plan.grid_plan import GridPlan
from cosim.plan.plan import Plan
from cosim.scenario.origin import Origin
from cosim.scenario.schema import CaseTable


def bare_grid(table: CaseTable | None, origin: Origin) -> GridPlan:
    """The case, solved with no devices, for a study to choose its buses and branches from."""
    table = required_case(table, origin)
    grid = GridPlan(solve_case(table, origin, scenario_case(table, origin)), origin, Plan())
    for generator in filter(has_step_up, grid.case.generators if table.step_ups else ()):
        if generator.in_service and grid.bus(generator.bus).voltage:
            with suppress(InputError):  # A run refuses it, if it needs it.
                add_step_up(generator, grid)
    return grid


def required_case(table: CaseTable | None, origin: Origin) -> CaseTable:
    if table is None:
        raise InputError("this scenario has no grid", where=origin.where(), remedy="Add a [case] table.")
    return table


def scenario_case(table: CaseTable, origin: Origin) -> Case:
    """At the scenario's operating point. The case as it was read is shared, so changes go into a copy."""
    case = _named_case(table, origin)
    if table.frequency:
        case = replace(case, frequency=table.frequency)
    for number, joined in enumerate(table.join):
        case = joined_case(origin, case, number, joined)
    for number, outage in enumerate(table.outages):
        with origin.reading("case", "outages", number):
            position = CaseIndex(case).branch(outage, key="")
        case = replace(case, branches=list(case.branches))
        case.branches[position] = replace(case.branches[position], in_service=False)
    if table.load_scale != 1:
        parts = ("p", "q", "p_current", "q_current", "p_impedance", "q_impedance")
        loads = [replace(load, **{key: table.load_scale * getattr(load, key) for key in parts}) for load in case.loads]
        case = replace(case, loads=loads)
    return case


def _named_case(table: CaseTable, origin: Origin) -> Case:
    if isinstance(table.network, Case):
        return table.network
    with origin.reading("case", "network"):
        if Path(table.network).suffix:
            origin.existing_file(table.network)
        try:
            name, path = table.network, user_path(table.network, origin.folder)
            return remembered("case", lambda: (name, file_state(path)), lambda: read_case(name, folder=origin.folder))
        except InputError as error:
            if error.where and not path.is_file():
                error.problem, error.where = f"{error.where}: {error.problem}", ""
            raise


def solve_case(table: CaseTable, origin: Origin, case: Case, devices: Sequence[FlowDevice] = ()) -> Flow:
    with origin.reading("case", "network"):
        return remembered(
            "flow",
            lambda: (key_bytes(case), table.q_limits, table.adjust_shunts, devices),
            lambda: solve_flow(case, q_limits=table.q_limits, adjust_shunts=table.adjust_shunts, devices=devices),
        )
