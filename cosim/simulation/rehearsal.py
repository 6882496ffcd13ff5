"""Trying the `set` events before the run, so that a bad value doesn't end it halfway."""

from collections.abc import Mapping

from cosim.core.component import Component
from cosim.core.declare import Parameter, declared
from cosim.core.errors import InputError
from cosim.core.party import Party
from cosim.core.registry import resolve
from cosim.core.spelling import own_signal
from cosim.equations.model import Model
from cosim.plan.plan import Plan
from cosim.scenario.scenario import Scenario
from cosim.scenario.schema import Set


def rehearse_settings(scenario: Scenario, plan: Plan, components: Mapping[str, Component]) -> None:
    """An equation model is tried on a spare copy. Any other may act on the world, so only its range is checked."""
    events = [(index, event) for index, event in enumerate(scenario.document.event) if isinstance(event, Set)]
    events.sort(key=lambda item: item[1].at)
    for entry in plan.entries if events else ():
        prefix = "" if entry.full_names else f"{entry.name}."
        names = {prefix + each.name: each.name for each in components[entry.name].interface.parameters}
        targets = ((index, own_signal(event.target, names), event.value) for index, event in events)
        own = [(index, names[target], value) for index, target, value in targets if target in names]
        if not own or entry.foreign:
            continue
        model = resolve(entry.blueprint.model)
        spare = entry.blueprint.build() if issubclass(model, Model | Party) else None
        for index, name, value in own:
            try:
                if spare:
                    spare.set_parameter(name, value)
                elif spec := declared(model, Parameter).get(name):
                    spec.check(name, value)
            except InputError as error:
                error.where = scenario.origin.where("event", index, "value")
                raise
