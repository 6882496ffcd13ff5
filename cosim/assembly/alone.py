"""Trying one component by itself, with its inputs held, to find the values that start it flat."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import replace

from cosim.assembly.hosts import build_elsewhere
from cosim.core.component import Component
from cosim.core.errors import RunError
from cosim.core.variables import Array
from cosim.fmi import FMU_MODEL
from cosim.fmi.repairs import noting_repairs
from cosim.master import Master, Member
from cosim.plan.entry import Entry
from cosim.plan.plan import Plan

HOLD = 0.1
"""Seconds for which an output is watched."""
_STEPS = 10


def with_options(entry: Entry, /, **options: object) -> Entry:
    blueprint = msgspec.structs.replace(entry.blueprint, parameters={**entry.blueprint.parameters, **options})
    return replace(entry, blueprint=blueprint)


def with_parameters(plan: Plan, entry: Entry, values: Mapping[str, float]) -> Entry:
    if entry.name in plan.fmus:
        return with_options(entry, parameters={**entry.blueprint.parameters["parameters"], **values})
    return with_options(entry, **values)


@contextmanager
def built_alone(entry: Entry, until: float) -> Iterator[Component]:
    """Another instance of the entry's component, in the same place, that may run until this time."""
    blueprint = entry.blueprint
    if blueprint.model == FMU_MODEL:
        stop = max(until, blueprint.parameters["stop"])
        blueprint = with_options(entry, stop=stop, driven=[], rollback=False).blueprint
    with ExitStack() as stack:
        if entry.at == "process" or entry.destination:
            component = build_elsewhere([replace(entry, blueprint=blueprint)], stack)[entry.name]
        else:
            with noting_repairs():
                component = blueprint.build()
            stack.callback(component.terminate)
        component.own_step = entry.step or component.own_step
        yield component


def try_alone(entry: Entry, inputs: Mapping[str, float], outputs: Sequence[str], hold: float = 0.0) -> Array:
    """Rows of the outputs, from the start until `hold` seconds later. Signals have their full names."""
    step = HOLD / _STEPS
    if entry.blueprint.model == FMU_MODEL:
        # An FMU is known to take the run's steps, and may refuse any other.
        step = entry.blueprint.parameters.get("run_step") or step
        hold = math.ceil(hold / step - 1e-9) * step
    with built_alone(entry, hold) as component:
        master = Master([Member(entry.name, component)], step=step)
        master.initialise(inputs)
        read = master.access.probe(outputs)
        return np.array([read() for _ in master.run(hold)])


def find_root(miss: Callable[[Array], Array], guess: Array) -> Array:
    """The nearest that it gets to a root. The caller judges whether that is near enough."""
    from scipy.optimize import brentq, root

    if len(guess) > 1:
        options: Any = {"eps": 1e-10, "xtol": 1e-12, "maxfev": 60}
        return np.array(root(miss, guess, options=options).x)

    def scalar(value: float) -> float:
        return float(miss(np.array([value]))[0])

    # A regulator that starts on a limit has no slope to follow, so look for a change of sign.
    first = float(guess[0])
    sign = np.sign(scalar(first))
    for reach in max(abs(first), 1.0) * 0.1 * 4.0 ** np.arange(8):
        for other in (first + reach, first - reach):
            try:
                crossed = scalar(other) * sign <= 0
            except RunError:
                continue  # The component may refuse a value so far out.
            if crossed:
                return np.array([brentq(scalar, first, other, xtol=1e-13, disp=False)])
    return guess
