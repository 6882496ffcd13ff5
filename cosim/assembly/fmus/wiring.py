"""Connections whose end is a variable of an FMU, but no numeric input or output of it."""

from collections import defaultdict
from functools import cache
from typing import Any

import msgspec
from msgspec.structs import replace

from cosim.core.errors import InputError
from cosim.fmi.text_signals import signal_names
from cosim.master import Connection
from cosim.plan.plan import Plan


class Ends(msgspec.Struct):
    """Those of one FMU."""

    targets: set[str] = msgspec.field(default_factory=set)
    """Parameters and strings that are driven."""
    texts: set[str] = msgspec.field(default_factory=set)
    """Strings that are read."""
    numbers: set[str] = msgspec.field(default_factory=set)
    """Other variables that are read, and are no outputs."""


def wire_variables(plan: Plan) -> dict[str, Ends]:
    """Give each FMU's such ends, and turn each connection of strings into those of their signals."""
    ends: defaultdict[str, Ends] = defaultdict(Ends)

    @cache
    def variables(component: str) -> dict[str, Any]:
        fmu = plan.fmus.get(component)
        return {each.name: each for each in fmu.description.modelVariables} if fmu else {}

    def find(signal: str) -> tuple[str, str, Any]:
        component, _, name = signal.partition(".")
        return component, name, variables(component).get(name) or variables(component).get(name.rpartition("[")[0])

    connections: list[Connection] = []
    for each in plan.connections:
        (giver, output, source), (taker, _, target) = find(each.source), find(each.target)
        if target and (target.causality == "parameter" or (target.causality, target.type) == ("input", "String")):
            ends[taker].targets.add((target.alias or target).name)
        if any(end and end.type in ("String", "Binary") for end in (source, target)):
            _check_texts(each, source, target)
            ends[giver].texts.add(output)
            pairs = zip(signal_names(each.source), signal_names(each.target), strict=True)
            connections += (replace(each, source=first, target=second) for first, second in pairs)
            continue
        if source and source.causality not in ("input", "output", "independent"):
            ends[giver].numbers.add(output)
        connections.append(each)
    plan.connections[:] = connections
    return ends


def _check_texts(connection: Connection, source: Any, target: Any) -> None:
    def refusal(problem: str, remedy: str) -> InputError:
        what = f"{connection.source} can't drive {connection.target}"
        return InputError(f"{what}: {problem}", where=connection.where, remedy=remedy)

    if any(end and (end.type == "Binary" or (end.type == "String" and end.dimensions)) for end in (source, target)):
        raise refusal("binaries and arrays of strings can't be connected", "Give the value under `parameters`.")
    if not all(end and end.type == "String" for end in (source, target)):
        raise refusal("only one of them is a string of an FMU", "Connect a string to a string.")
    if target.causality not in ("input", "parameter"):
        raise refusal("the second is no input or parameter", "Check the direction.")
    if (connection.gain, connection.offset) != (1, 0):
        raise refusal("a string has no gain or offset", "Leave them out.")
