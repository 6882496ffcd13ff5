"""A component table that names a DLL. It is described as a Co-Simulation FMU is, and so takes the same roles."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, ClassVar

import msgspec
from msgspec.structs import replace

from cosim.assembly.alone import with_options
from cosim.assembly.fmus.table import add_table, placed_entry, read_table
from cosim.assembly.hosts import build_elsewhere, place_entry
from cosim.core.errors import InputError, RunError
from cosim.core.registry import Blueprint
from cosim.dll import DLL_MODEL
from cosim.dll.description import TEXT, Description, Parameter, Signal, start_input
from cosim.dll.replay import Survey
from cosim.master import Action
from cosim.plan.entry import Entry, FmuTable
from cosim.plan.plan import Plan
from cosim.scenario.origin import Origin
from cosim.scenario.schema import Connect, DllKeys, Document, FmuKeys

_DEVICE_STEPS = 10
"""A device that can't roll back gets about this many new voltages in a step of the run, at most."""
_EMT_ONLY = "the DLL is made for EMT programs only, so it may expect instantaneous values, where a grid has phasors"


class DllTable(FmuTable):
    survey: Survey
    kind: ClassVar[str] = "DLL"

    @property
    def own_inputs(self) -> list[str]:
        return [each.name for each in self.survey.description.inputs]


def add_dll(name: str, document: Document, origin: Origin, plan: Plan) -> None:
    given, path = read_table(name, "dll", DllKeys, document, origin)
    settings = {"path": str(path), "parameters": dict(given.parameters), "step": given.step, "rollback": given.rollback}
    entry = placed_entry(name, Blueprint(DLL_MODEL, settings | {"survey": True}), given)
    # Its code first runs here, long before the other components are placed.
    entry.at = entry.at or ("process" if plan.processes else None)
    place_entry(document.workers, origin, entry)
    survey = _surveyed(entry, origin)
    description, run = survey.description, document.run
    period = description.period or given.step or 0.0
    run.check_step(period, origin, *entry.keys, "dll")
    device, slow = given.bus is not None, period > run.step * (1 + 1e-6)
    # Control of the error would chase the stairs of held outputs, unless each is an event.
    at_events = not device and (slow or bool(run.tolerance))
    settings |= {"at_events": at_events, "device": device}
    entry.blueprint = Blueprint(DLL_MODEL, settings)
    entry.step = None
    warnings = [*description.warnings, *([_EMT_ONLY] if description.emt_only and document.case else [])]
    plan.warnings += (f"{name}: {text}" for text in warnings)
    if survey.no_rollback and given.rollback:
        plan.notes[f"{name}.rollback"] = f"{name} is not rolled back: {survey.no_rollback}"
    keys = msgspec.structs.asdict(given)
    keys |= {"fmu": keys.pop("dll"), "start": _current_starts(given, description) | given.start}
    alone = given.at != "master" if survey.independent is None else not survey.independent
    table = DllTable(entry, FmuKeys(**keys), _as_fmu(survey, period, alone=alone), survey)
    if survey.no_rollback:
        step_once(table, run.step)
    add_table(table, origin, plan)


def step_once(dll: FmuTable, run_step: float) -> None:
    """Never roll it back."""
    dll.entry.blueprint = with_options(dll.entry, rollback=False).blueprint
    if dll.keys.bus is not None:
        # Each step through a Norton equivalent must end on a sample.
        period = dll.description.coSimulation.fixedInternalStepSize
        dll.entry.step = period * max(1, int(run_step / _DEVICE_STEPS / period))


def _surveyed(entry: Entry, origin: Origin) -> Survey:
    """Where it will run, since its code may crash, or load nowhere else."""
    try:
        with ExitStack() as stack:
            elsewhere = entry.at not in (None, "master")
            report = build_elsewhere([entry], stack)[entry.name] if elsewhere else entry.blueprint.build()
            return msgspec.msgpack.decode(report.serialise(), type=Survey)
    except InputError as error:
        error.where, error.key = "", error.key or "dll"
        raise
    except RunError as error:
        error.where = origin.where(*entry.keys, "dll")
        if entry.blueprint.parameters["rollback"]:
            error.remedy += " Loading includes a trial on made-up inputs, which rollback = false skips."
        raise


def _current_starts(given: DllKeys, description: Description) -> dict[str, str]:
    """A device's current starts as the power flow has it."""
    outputs = {each.name for each in description.outputs} if given.bus is not None else set()
    parts = zip(given.current, ("current_re", "current_im"), strict=True)
    return {
        start_input(port): part for port, part in parts if port in outputs and start_input(port) not in given.inputs
    }


def _as_fmu(survey: Survey, period: float, *, alone: bool) -> Any:
    from fmpy.model_description import CoSimulation, ModelDescription

    dll = survey.description
    offer = CoSimulation(modelIdentifier=dll.name)
    offer.canGetAndSetFMUstate = offer.canSerializeFMUstate = not survey.no_rollback
    offer.canHandleVariableCommunicationStepSize, offer.fixedInternalStepSize = False, period
    offer.canBeInstantiatedOnlyOncePerProcess = alone
    described = ModelDescription(fmiVersion="3.0", modelName=dll.name, coSimulation=offer)
    described.guid = dll.version
    described.modelVariables = list(_variables(dll))
    return described


def _variables(dll: Description) -> Iterator[Any]:
    from fmpy.model_description import ModelVariable

    def variable(signal: Signal, causality: str, start: object = None) -> Any:
        kind = "String" if signal.type == TEXT else "Int32" if signal.whole else "Float64"
        found = ModelVariable(name=signal.name, type=kind, causality=causality, unit=signal.unit, start=start)
        if isinstance(signal, Parameter):
            found.variability = "tunable" if signal.tunable else "fixed"
        return found

    yield from (variable(each, "parameter", each.default) for each in dll.parameters)
    yield from (variable(each, "input", 0.0) for each in dll.inputs)
    for each in dll.outputs:
        yield variable(each, "output")
        yield variable(Signal(start_input(each.name), unit=each.unit), "input", 0.0)


def attach_starts(connects: list[Connect], plan: Plan) -> None:
    """Tell a DLL that is a unit's regulator the output that it must start with, unless the scenario does."""
    taken = {each.target for each in connects} | {each.target for each in plan.connections}
    taken |= {name for action in plan.inputs for name in action.values}
    for index, each in enumerate(plan.stand_ins):
        dll = plan.fmus.get(each.component)
        if not isinstance(dll, DllTable) or each.role == "device":
            continue
        output = each.outputs[0].removeprefix(f"{each.component}.")
        target = start_input(each.outputs[0])
        if output not in dll.named("output"):
            continue
        remedy = "The DLL was given that initial value. Check its limits, or name its set point with `trim`."
        start = "" if each.start in (output, start_input(output)) else each.start
        plan.stand_ins[index] = replace(each, start=start, remedy=remedy)
        link = next(link for link in plan.connections if link.target == each.targets[0])
        if target in taken:
            continue
        if isinstance(each.needed, str):
            gain = 1 / link.gain if link.target in plan.scaled else None
            plan.join(each.needed, target, each.where, gain, -link.offset / link.gain)
        else:
            plan.inputs.append(Action(0.0, {target: (each.needed[0] - link.offset) / link.gain}, where=each.where))
