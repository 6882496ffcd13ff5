"""A DYR file's records as the generators' machines and regulators."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from cosim.core.declare import checked_parameters
from cosim.core.errors import InputError
from cosim.core.listing import listing
from cosim.core.registry import registered, resolve
from cosim.core.user_code import describe_exception
from cosim.equations.parts import Part
from cosim.grid import Case, Generator
from cosim.grid.formats.psse.dialects import in_psse_form, likely_cause
from cosim.grid.formats.psse.dyr import DyrRecord, read_dyr
from cosim.grid.index import unit_name

ROLES = ("machine", "exciter", "governor", "stabiliser", "electrical", "plant")
_LONGEST_ID = 2
_USER_HEADER = 7
"""A USRMDL record's name, and its six codes and counts, come before the model's own values."""
_EARLIER_NAMES = {"REGCAU1": "REGCA1", "REECBU1": "REECB1", "REPCAU1": "REPCA1"}
"""PSS/E 33 has these as user models, with the same values."""


class Dynamics(msgspec.Struct):
    generators: list[Generator]
    """The case's, in its order, with their parts."""
    places: dict[str, dict[str, str]] = msgspec.field(default_factory=dict)
    """The file and line of each record, by unit name and role."""
    warnings: list[str] = msgspec.field(default_factory=list)

    def checked_case(self, case: Case) -> Case:
        """The case with these dynamics. A scenario checks the values later, once it has made its own changes."""
        for generator in self.generators:
            for role, place in self.places.get(unit_name(generator), {}).items():
                values = dict(getattr(generator, role))
                try:
                    checked_parameters(resolve(values.pop("model")), values)
                except InputError as error:
                    problem = f"{unit_name(generator)}: {role}: {error.problem}"
                    raise InputError(problem, where=place, remedy=error.remedy) from None
        return msgspec.structs.replace(case, generators=self.generators, warnings=[*case.warnings, *self.warnings])


def read_dynamics(path: Path, case: Case, skip_models: Iterable[str] = (), *, in_scenario: bool = True) -> Dynamics:
    """Give the case's generators the parts in a DYR file. `in_scenario` chooses the wording of a remedy."""
    notes: defaultdict[str, list[DyrRecord]] = defaultdict(list)
    skipped, records, present = {name.strip().upper() for name in skip_models}, [], set()
    units = {(generator.bus, generator.id.upper()): generator for generator in case.generators}
    # The record of a load has its bus and id in the same places.
    idle = {key for key, unit in units.items() if not unit.in_service} - {(each.bus, each.id) for each in case.loads}
    for written in read_dyr(path):
        record = _named(written)
        names = {written.model, record.model}
        present |= names
        if not record.closed:
            notes["ended where the next one starts, for lack of a /"].append(record)
        if record.model == "TOGGLE":
            notes["skipped, as Toggle switches nothing here; write an [[event]] for it"].append(record)
        elif names & skipped:
            notes[f"of {record.model} skipped, as asked"].append(record)
        elif (record.bus, record.id) in idle:
            notes["skipped, as the generator is out of service"].append(record)
        else:
            records.append(record)
    models = _models(path, records, sorted(skipped), in_scenario)

    chosen: defaultdict[str, dict[str, DyrRecord]] = defaultdict(dict)
    for record in records:
        generator = units.get((record.bus, record.id)) if isinstance(record.bus, int) else None
        if generator is None:
            notes["skipped, as the case has no generator of that bus and id"].append(record)
        elif not generator.in_service:
            notes["skipped, as the generator is out of service"].append(record)
        else:
            own, role = chosen[unit_name(generator)], models[record.model].role
            if role in own:
                notes[f"replaced by a later record for the same unit's {role}"].append(own[role])
            own[role] = record

    dynamics = Dynamics([])
    for generator in case.generators:
        if own := chosen.get(name := unit_name(generator), {}):
            # A new machine comes without the regulators that the case gave the old one.
            parts: dict[str, Any] = dict.fromkeys(ROLES) if "machine" in own else {}
            for role, written in own.items():
                record, reactance, changes = in_psse_form(written, generator)
                parts[role] = _table(path, record, models[record.model], generator)
                parts |= {} if reactance is None else {"source_x": reactance}
                for change in changes:
                    notes[change].append(record)
            generator = msgspec.structs.replace(generator, **parts)
            dynamics.places[name] = {role: _place(path, record) for role, record in own.items()}
        dynamics.generators.append(generator)
    for text, noted in notes.items():
        lines = "lines" if len(noted) > 1 else "line"
        dynamics.warnings.append(f"{path.name}: {_count(noted)} {text} ({lines} {listing([r.line for r in noted])})")
    if absent := sorted(skipped - present):
        dynamics.warnings.append(f"{path.name} has no record of {', '.join(absent)} to skip")
    return dynamics


def _named(record: DyrRecord) -> DyrRecord:
    """A user model under its own name. Those of loads, buses and the like have it in other places than USRMDL."""
    if record.model == "USRMDL" and record.values:
        return replace(record, model=str(record.values[0]).strip().upper(), values=record.values[_USER_HEADER:])
    if record.model.startswith("USR"):
        words = (field.strip() for field in (record.id, *record.values) if isinstance(field, str))
        name = next((word for word in words if len(word) > _LONGEST_ID and word[0].isalpha()), record.model)
        return replace(record, model=name.upper())
    return record


def _models(path: Path, records: list[DyrRecord], skipped: list[str], in_scenario: bool) -> dict[str, type[Part]]:
    by_name: defaultdict[str, list[DyrRecord]] = defaultdict(list)
    for record in records:
        by_name[record.model].append(record)
    models = {name: model for name in by_name if (model := _part_class(name))}
    if unknown := {name: found for name, found in by_name.items() if name not in models}:
        told = [f"{name} ({_count(found)}, the first on line {found[0].line})" for name, found in unknown.items()]
        first = next(iter(unknown.values()))[0]
        raise InputError(
            f"there is no model for {', '.join(told)}",
            where=_place(path, first),
            remedy=_way_on(list(unknown), skipped, in_scenario) + _nearest(first.model),
        )
    return models


def _way_on(unknown: list[str], skipped: list[str], in_scenario: bool) -> str:
    names = [*skipped, *unknown]
    if in_scenario:
        addition = "skip_models = [" + ", ".join(f'"{name}"' for name in names) + "] under [case]"
    else:
        addition = " ".join(f"--skip-model {name}" for name in names)
    return (
        f"To go on without {'it' if len(unknown) == 1 else 'them'}, add {addition}. A unit then runs without that "
        "regulator, or as a negative load without its machine; loads follow the scenario's `loads`; and those relays "
        "never trip. Or rewrite the records for models that `cosim models` lists, or install a package that has them."
    )


def _nearest(model: str) -> str:
    from difflib import get_close_matches

    like = get_close_matches(model, [name.upper() for name in registered()], n=1, cutoff=0.8)
    return f" Our nearest name to {model} is {like[0]}." if like and _part_class(like[0]) else ""


def _registered_name(model: str) -> str:
    """An installed model of the record's own name goes before ours of the later name."""
    return model.lower() if model.lower() in registered() else _EARLIER_NAMES.get(model, model).lower()


def _part_class(name: str) -> type[Part] | None:
    model = resolve(known) if (known := _registered_name(name)) in registered() else object
    return model if issubclass(model, Part) and model.role in ROLES else None


def _table(path: Path, record: DyrRecord, model: type[Part], generator: Generator) -> dict[str, Any]:
    try:
        return {"model": _registered_name(record.model), **model.from_record(record.values)}
    except InputError as error:
        problem, remedy = error.problem, error.remedy
    except Exception as error:
        problem, remedy = f"the record can't be read: {describe_exception(error)}", "Check its values."
    remedy = f"{likely_cause(record, generator)} {remedy}".lstrip()
    raise InputError(f"{record.model} of {unit_name(generator)}: {problem}", where=_place(path, record), remedy=remedy)


def _place(path: Path, record: DyrRecord) -> str:
    return f"{path}, line {record.line}"


def _count(records: Sequence[DyrRecord]) -> str:
    return "1 record" if len(records) == 1 else f"{len(records)} records"
