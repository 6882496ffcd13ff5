"""Making the two ends of each connection agree on their unit."""

from collections.abc import Iterable, Sequence
from functools import cache

from msgspec.structs import replace

from cosim.core.errors import InputError
from cosim.core.variables import Variable
from cosim.fmi.units import Unit, conversion
from cosim.master import Connection, Member
from cosim.plan.plan import Plan

_named_unit = cache(Unit)


def converted_connections(plan: Plan, members: Sequence[Member]) -> list[Connection]:
    """The plan's connections, with the gains and offsets that their units call for."""
    outputs: dict[str, Unit] = {}
    inputs: dict[str, Unit] = {}
    sources, targets = {each.source for each in plan.connections}, {each.target for each in plan.connections}
    for member in members:
        outputs |= _units(plan, member, member.component.interface.outputs, sources)
        inputs |= _units(plan, member, member.component.interface.inputs, targets)
    return [
        _converted(each, outputs[each.source], inputs[each.target], plan)
        if each.source in outputs and each.target in inputs and each.target not in plan.scaled
        else each
        for each in plan.connections
    ]


def _units(plan: Plan, member: Member, variables: Iterable[Variable], wanted: set[str]) -> dict[str, Unit]:
    prefix = "" if member.full_names else f"{member.name}."
    defined = plan.fmus[member.name].units if member.name in plan.fmus else {}
    return {
        name: defined.get(each.name) or defined.get(each.name.rpartition("[")[0]) or _named_unit(each.unit)
        for each in variables
        if (name := prefix + each.name) in wanted
    }


def _converted(connection: Connection, source: Unit, target: Unit, plan: Plan) -> Connection:
    if source is target or source == target:
        return connection
    ends = f"{connection.source} is in {source.name} and {connection.target} is in {target.name}"
    try:
        found = conversion(source, target)
    except InputError:
        remedy = "Connect another signal, or give the connection a `gain`, which takes the place of the conversion."
        raise InputError(f"{ends}, which can't agree", where=connection.where, remedy=remedy) from None
    if found is None:
        plan.warnings.append(f"{ends}; no conversion is known, so the value passes unchanged unless given a `gain`")
        return connection
    return replace(connection, gain=found[0], offset=found[1] + connection.offset)
