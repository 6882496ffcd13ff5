"""How a plan differs from what version 0.1.0 computes, for a checkpoint or a standing worker of that version."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from cosim.core.errors import InputError
from cosim.core.registry import Blueprint, registered
from cosim.dll import DLL_MODEL
from cosim.fmi import FMU_MODEL
from cosim.plan.entry import Entry
from cosim.plan.plan import Plan

_Parameters = Mapping[str, Any]
_LIBRARY = "cosim_components."
_SHORTEST_LAG = 1e-3
_NEUTRAL = {"_base_ratio": 1, "_reference": 0, "_shift": 0}
"""Parameters that version 0.1.0 lacks, with the values at which a model is as it was then."""
_FMU_HINTS = ("step", "run_step", "driven", "recorded", "probe", "first_release")
"""Options without which an FMU is coupled as it was then."""
_FMU_OPTIONS = ("path", "parameters", "interface", "loader", "stop", "rollback")


def _limits_shunt_current(given: _Parameters) -> bool:
    return not given.get("vector") and not given.keys().isdisjoint(("max_current", "rating"))


_ALWAYS = ("esst4b", "expic1", "inverter-unit", "csvgn1", "vsc-control")
_WHERE: dict[str, Callable[[_Parameters], object]] = {
    "zip-load": lambda given: given.get("low_voltage_law") == "psse" or given.get("p_power") or given.get("q_power"),
    "droop-governor": lambda given: given.get("KI"),
    "hygov": lambda given: _is_short(given.get("Tf")),
    "statcom": lambda given: given.get("power_order") and _limits_shunt_current(given),
    "upfc": _limits_shunt_current,
}


def note_corrections(plan: Plan) -> None:
    """Tell each entry which of its models give other results than in version 0.1.0."""
    assigned = [each.values for each in (*plan.inputs, *plan.actions)]
    driven = {each.target for each in plan.connections}.union(*assigned)
    for entry in plan.entries:
        if not (entry.foreign or entry.name in plan.fmus):
            inputs, found = {"power_order": f"{entry.name}.power_order" in driven}, list[str]()
            for name, given in _models(entry.blueprint):
                if name not in found and _is_corrected(name, {**given, **inputs} if name in _WHERE else given):
                    found.append(name)
            entry.corrected = tuple(found)


def resumption_warnings(plan: Plan) -> list[str]:
    corrected = dict.fromkeys(name for entry in plan.entries for name in entry.corrected)
    text = (
        f"the run began in version 0.1.0, and goes on with models that have been corrected ({', '.join(corrected)}). "
        "Run without --resume to have the corrected results from the start"
    )
    return [text] if corrected else []


def for_old_worker(entry: Entry) -> tuple[Blueprint, str]:
    """The blueprint as a worker of version 0.1.0 takes it, and a warning if it can't be known to compute alike."""
    blueprint = entry.blueprint
    if entry.foreign:
        return blueprint, ""
    if blueprint.model == DLL_MODEL:
        raise _refusal("runs no DLLs")
    if blueprint.model == FMU_MODEL:
        given = blueprint.parameters
        if needed := [key for key, value in given.items() if value and key not in (*_FMU_OPTIONS, *_FMU_HINTS)]:
            raise _refusal(f"lacks what this FMU needs ({', '.join(needed)})")
        blueprint = Blueprint(FMU_MODEL, {key: given[key] for key in _FMU_OPTIONS if key in given})
        return blueprint, "doesn't check an FMU's start, steps and saved states, or record its local variables"
    if entry.corrected:
        raise _refusal(f"lacks a correction of {', '.join(entry.corrected)}, so its results could be wrong")
    own = any(":" in name for name, _ in _models(blueprint))
    parameters = {key: value for key, value in blueprint.parameters.items() if own or key not in _NEUTRAL}
    doubt = "lacks the corrections to the blocks and models that a class of your own may build on" if own else ""
    return Blueprint(blueprint.model, parameters, blueprint.units), doubt


def _refusal(lack: str) -> InputError:
    return InputError(f"its worker has gridcosim 0.1.0, which {lack}", remedy="Upgrade gridcosim on that worker.")


def _is_corrected(name: str, given: _Parameters) -> bool:
    if name in _ALWAYS or (name in _WHERE and _WHERE[name](given)):
        return True
    source = registered().get(name, "").removeprefix(_LIBRARY)
    if source.startswith("exciters."):
        return bool(given.get("KF")) and _is_short(given.get("TF", given.get("TF1")))
    if source.startswith("facts.") and name != "braking-resistor" and given.get("base_mva", 100) != 100:
        return True
    return bool(source) and any(given[key] != _NEUTRAL[key] for key in _NEUTRAL.keys() & given.keys())


def _is_short(time_constant: object) -> bool:
    return isinstance(time_constant, int | float) and time_constant < _SHORTEST_LAG


def _models(blueprint: Blueprint) -> Iterator[tuple[str, _Parameters]]:
    """Each model and part with its parameters. A built-in one has its name, and any other its `module:Class`."""
    built_in = {source: name for name, source in registered().items() if source.startswith(_LIBRARY)}

    def within(model: str, given: _Parameters) -> Iterator[tuple[str, _Parameters]]:
        source = registered().get(model.lower(), model)
        yield built_in.get(source, source), given
        for part in given.values():
            if type(part) is not float and isinstance(part, Mapping) and isinstance(part.get("model"), str):
                yield from within(part["model"], part)

    for given in [blueprint.parameters] if blueprint.units is None else blueprint.units.values():
        yield from within(blueprint.model, given)
