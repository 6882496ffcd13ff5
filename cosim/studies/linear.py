"""The linear model of a scenario."""

from collections.abc import Iterable, Sequence

from cosim.core.spelling import own_signal
from cosim.core.time import to_seconds
from cosim.core.variables import Variable
from cosim.master.linear import LinearSystem
from cosim.master.wiring import Wiring
from cosim.scenario.scenario import Scenario, ScenarioSource
from cosim.simulation.simulation import Simulation
from cosim.studies.report import warning_lines

_AT_REST = 1.0
"""Degrees."""
_WATCHED = 1.0
"""Seconds, which is about one swing."""


def linearise(
    scenario: ScenarioSource, inputs: Sequence[str] = (), outputs: Sequence[str] = (), at: float = 0.0
) -> LinearSystem:
    """About the start, before any event; or about the state that the run has reached `at` a later time.

    Every component is built in this process, wherever the scenario places it, since Jacobians don't cross a socket.
    """
    scenario = in_this_process(Scenario(scenario), outputs)
    if at > scenario.document.run.stop:
        scenario = scenario.changed({"run.stop": at})
    with Simulation(scenario) as simulation:
        master, swing = simulation.master, _run_to(simulation, at) if at > 0 else 0.0
        system = LinearSystem(master.wiring, to_seconds(master.now), inputs, outputs)
        system.warnings[:0] = warning_lines(simulation.events())
        if simulation.judge and (slip := simulation.judge.slipped):
            system.warnings.append(f"The grid is not at rest at {at:g} s, so its modes mean little: {slip.text}.")
        elif swing > _AT_REST:
            moving = f"the spread of the rotor angles moved by {swing:.1f}° in the last {min(at, _WATCHED):g} s"
            system.warnings.append(f"The grid is not at rest at {at:g} s, so its modes mean little: {moving}.")
        elif at and (recent := [each for each in simulation.plan.actions if 0 <= at - each.time < _WATCHED]):
            # The rotors have had no time to show it.
            last = max(recent, key=lambda each: each.time)
            system.warnings.append(f"The system may not be at rest at {at:g} s, so soon after: {last.text}.")
        return system


def _run_to(simulation: Simulation, at: float) -> float:
    """Gives how far the spread of the rotor angles moved toward the end, in degrees; 0 without machines."""
    for _ in simulation.blocks([], stop=at):
        pass
    return simulation.judge.recent_swing(_WATCHED) if simulation.judge else 0.0


def in_this_process(scenario: Scenario, outputs: Sequence[str]) -> Scenario:
    """The scenario with nothing placed elsewhere, with the meters that `outputs` need, and with no textbook method."""
    document = scenario.document
    changes: dict[str, object] = {"run.record": [name for name in outputs if name.startswith(("branch.", "bus."))]}
    changes["run.integrator"] = None
    for key in ("network_at", "generators_at", "partition") if document.case else ():
        changes[f"case.{key}"] = None
    for name, table in document.component.items():
        if "remote" not in table:
            changes |= {f"component.{name}.at": None, f"component.{name}.timeout": None}
    for bus, table in document.generator.items():
        changes[f"generator.{bus}.at"] = None
        changes |= {
            f"generator.{bus}.{key}.at": None for key, each in table.items() if isinstance(each, dict) and "at" in each
        }
    if "area" in scenario.data:
        changes["area"] = None
    return scenario.changed(changes)


def parameter_name(key: str, wiring: Wiring) -> str:
    """The name that a scenario's key has in a run, if it has one: `generator.2.machine.H` is `gen.2.1.machine.H`."""
    table, *names = (name for name in key.split(".") if name != "parameters")
    if table != "generator" or not names:
        return ".".join(names)
    signals = [name for name in wiring.outputs if name.startswith(f"gen.{names[0]}.")]
    return ".".join([*signals[0].split(".")[:3], *names[1:]]) if signals else key


def declared_parameters(scenario: Scenario, keys: Iterable[str]) -> dict[str, Variable]:
    """The unit and the present value, as `start`, of those keys that are parameters of a model."""
    with Simulation(in_this_process(scenario, ())) as simulation:
        wiring = simulation.master.wiring
        known = wiring.parameters()
        names = {key: own_signal(parameter_name(key, wiring), known) for key in keys}
        return {key: known[name].variable for key, name in names.items() if name in known}
