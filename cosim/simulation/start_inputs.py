"""Warnings of inputs whose start values the power flow knows nothing of, so that they step or do nothing."""

from collections.abc import Iterator, Sequence
from enum import Enum, auto

import numpy as np

from cosim.assembly.alone import HOLD, try_alone
from cosim.core.errors import RunError
from cosim.core.registry import resolve
from cosim.core.variables import Array
from cosim.equations.model import Model
from cosim.master import Master
from cosim.placing.placeable import Placeable
from cosim.plan.entry import Entry
from cosim.plan.plan import Plan
from cosim.scenario.schema import Connect

_AT_REST = 1e-6
_TAKEN_UP = ("voltage_bias", "power_bias", "valve")
"""A generator's steady start offsets these in its set points."""


class _Effect(Enum):
    SOUND = auto()
    STEP = auto()
    NONE = auto()


def stepping_inputs(plan: Plan, connects: Sequence[Connect], master: Master) -> Iterator[str]:
    """Looks at a started grid. Connections that models make for themselves are theirs to start flat."""
    if plan.layout is None:
        return
    wiring = master.wiring
    typed = [name for start in plan.inputs for name in start.values]
    for target, driver in wiring.drivers.items():
        if not (source := wiring.outputs.node(driver.source)).sources.size or source.name in plan.bridges:
            typed.append(target)
    # A switchboard takes over the connection of an input that a relay acts on too.
    connected = [
        f"{each.target}.asked" if f"{each.target}.asked" in wiring.inputs else each.target for each in connects
    ]
    names = list(dict.fromkeys([*typed, *connected]))
    for name, value in zip(names, master.access.probe(names)().tolist(), strict=True):
        if abs(value - (usual := wiring.inputs[name].variable.start)) < _AT_REST:
            continue
        effect, start = _effect(name, value, plan, master), f"{name.removesuffix('.asked')} starts at {value:g}"
        remedy = f"Start it at {usual:g}, and change it later"
        if effect is _Effect.STEP:
            yield f"{start}, which acts as a step at time 0, since the power flow doesn't have it. {remedy}"
        elif effect is _Effect.NONE and name in typed:
            yield f"{start}, which has no effect: the steady start offsets it, or it is not in use. {remedy}"


def _effect(name: str, value: float, plan: Plan, master: Master) -> _Effect:
    owner, _, port = name.removesuffix(".asked").rpartition(".")
    terminal = master.wiring.inputs[name]
    if port in ("closed", "trip") and (owner in plan.units or owner.startswith("branch.")):
        return _Effect.STEP if (value > 0.5) != (terminal.variable.start > 0.5) else _Effect.SOUND
    if owner in plan.units:
        return _Effect.NONE if port in _TAKEN_UP else _Effect.SOUND
    # A member of a subsystem is no node, and can't be tried: the inputs that its fellows drive are hidden.
    entry = next((each for each in plan.entries if each.name == owner == terminal.node.name), None)
    return _tried_alone(entry, name, plan, master) if entry and _is_device(entry) else _Effect.SOUND


def _is_device(entry: Entry) -> bool:
    """Only an equation model is safe to run a second time: any other may act on the world."""
    return not entry.foreign and issubclass(model := resolve(entry.blueprint.model), Model) and Placeable in model.mro()


def _tried_alone(entry: Entry, name: str, plan: Plan, master: Master) -> _Effect:
    """Compare what the device does to the grid with this value and without it, while its other inputs are held."""
    wiring, tried = master.wiring, master.wiring.inputs[name]
    own = {
        each: port for each, port in wiring.inputs.items() if port.node is tried.node and not each.endswith(".trial")
    }
    held = dict(zip(own, master.access.probe(list(own))().tolist(), strict=True))
    links = [each for each in wiring.drivers.values() if wiring.outputs[each.source].node is tried.node]
    currents = [each.source for each in links if each.target.startswith("network.")]
    outputs = currents or [each.source for each in links]
    try:
        rows = try_alone(entry, held, outputs, HOLD)
        plain = try_alone(entry, held | {name: tried.variable.start}, outputs, HOLD)
    except RunError:
        return _Effect.SOUND  # It has no solution without the grid.
    if not _differ(rows, plain):
        waiting = any(port.variable.discrete and held[each] != port.variable.start for each, port in own.items())
        return _Effect.SOUND if waiting or not outputs else _Effect.NONE
    at_once = _differ(rows[0], plain[0]) and _off_the_flow(plan, master)
    return _Effect.STEP if at_once or _differ(rows, rows[:1]) else _Effect.SOUND


def _differ(first: Array, second: Array) -> bool:
    return not np.allclose(first, second, rtol=_AT_REST, atol=_AT_REST)


def _off_the_flow(plan: Plan, master: Master) -> bool:
    assert plan.layout is not None
    buses = plan.layout.case.buses
    names = [f"bus.{bus.number}.{quantity}" for quantity in ("voltage", "angle") for bus in buses]
    size, angle = master.access.probe(names)().reshape(2, -1)
    solved = np.array([bus.voltage * np.exp(1j * np.radians(bus.angle)) for bus in buses])
    return _differ(size * np.exp(1j * np.radians(angle)), solved)
