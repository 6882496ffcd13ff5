"""One run of a study. What goes in and what comes out are plain data, so that it can run anywhere."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, get_args

import msgspec
import numpy as np

from cosim.assessment.verdict import Verdict
from cosim.core.errors import CosimError, InputError, suggest
from cosim.plan.plan import Plan
from cosim.results.summary import Criterion, Instability
from cosim.scenario.criteria import Standard
from cosim.scenario.scenario import Scenario
from cosim.simulation.bridges import refuse_live_bridges
from cosim.simulation.devices import with_coupling
from cosim.simulation.simulation import Simulation
from cosim.studies.report import warning_lines
from cosim.studies.trials.reuse import started

_LOSSES = {
    "synchronism": "loses synchronism",
    "oscillation": "leaves a swing that doesn't die out",
    "voltage": "ends in voltage collapse",
    "frequency": "ends in frequency collapse",
}


class Trial(msgspec.Struct, frozen=True):
    changes: dict[str, Any]
    """To the study's scenario, as `Scenario.changed` takes them."""
    signals: tuple[str, ...] = ()
    """Those to measure. One that the system lacks is left out of the outcome."""
    fault: tuple[float, float] | None = None
    """From when to when a fault must be on, for the trial to count."""


class Extent(msgspec.Struct, frozen=True):
    """Of one signal, over a trial."""

    least: float
    most: float
    integral: float


class Outcome(msgspec.Struct, kw_only=True):
    stable: bool | None = None
    """Whether it meets what `[criteria] judge` asks. None if the trial failed, or ended, before that was sure."""
    instability: Instability | None = None
    shortfall: str = ""
    """How it falls short, such as "loses synchronism"."""
    lost_at: float | None = None
    verdict: str = ""
    criteria: list[Criterion] = []
    acceptable: bool | None = None
    failure: str = ""
    end_time: float = 0.0
    widest: float = 0.0
    """The largest angle between two connected machines, in degrees."""
    leaders: list[str] = []
    """The machines, beginning with the one whose rotor has advanced most."""
    runaway: str = ""
    """The machine that led its island when synchronism was lost."""
    warnings: list[str] = []
    extents: dict[str, Extent] = {}
    times: list[float] = []
    spreads: list[float] = []
    """That angle at `times`, thinned for a chart."""


def vet(scenario: Scenario) -> None:
    """Raise whatever would keep every trial of this scenario from starting."""
    with _vetted(scenario):
        pass


def growing_modes(scenario: Scenario) -> list[str]:
    """Vet it, and give the warning that it is unstable with no event, if it is."""
    from cosim.simulation.unstable_start import unstable_start

    with _vetted(scenario) as simulation:
        return warning_lines(unstable_start(simulation))


def survey(scenario: Scenario) -> tuple[Plan, list[str]]:
    """Vet it, and give the warnings that every trial would have. Those cost a search of its modes."""
    from cosim.simulation.unstable_start import unstable_start

    with _vetted(scenario) as simulation:
        return simulation.plan, warning_lines([*unstable_start(simulation), *simulation.events()])


@contextmanager
def _vetted(scenario: Scenario) -> Iterator[Simulation]:
    if math.isinf(scenario.document.run.stop):
        raise InputError(
            "a study's runs must end", where=scenario.origin.where("run", "stop"), remedy="Give a finite stop."
        )
    with Simulation(scenario) as simulation:
        if simulation.judge is None:
            remedy = "Give it a [case] whose generators have machine models."
            raise InputError("this study needs machines that swing", where=scenario.origin.where(), remedy=remedy)
        plan, standard = simulation.plan, scenario.document.criteria.judge
        alone = len(plan.units) == 1 and not plan.injections
        if alone and (standard == "synchronism" or (standard == "stable" and not any(plan.inertia.values()))):
            problem = f"{plan.units[0]} is the only machine, so there is no synchronism to lose"
            remedy = "Give another generator a machine model, or judge by the criteria with --judge acceptable."
            raise InputError(problem, where=scenario.origin.where(), remedy=remedy)
        refuse_live_bridges(scenario, simulation.plan)
        yield simulation


def judged_by(scenario: Scenario, standard: str | None) -> Scenario:
    """The scenario with a study's argument `judge`, if that is given."""
    if standard is not None and standard not in (choices := get_args(Standard)):
        raise InputError(f"runs can't be judged by {standard!r}", remedy=suggest(standard, choices))
    return scenario if standard is None else scenario.changed({"criteria.judge": standard})


def run_trial(scenario: Scenario, trial: Trial) -> Outcome:
    """Stops at a loss of synchronism. No calm swing rules out a later loss, so a stable trial runs to the end."""
    try:
        with started(scenario.changed(trial.changes | {"run.record": []})) as simulation:
            return _observe(simulation, trial)
    except CosimError as error:
        return Outcome(failure=str(error))


def _observe(simulation: Simulation, trial: Trial) -> Outcome:
    judge, inertias, failure = simulation.judge, simulation.plan.inertia, ""
    assert judge is not None
    names = [name for name in trial.signals if name in simulation.master.wiring.outputs]
    kept = []
    try:
        for block in simulation.blocks(names):
            kept.append(block.copy())
            if judge.slipped:
                break
    except CosimError as error:
        failure = str(error)
    if not kept:
        return Outcome(failure=failure)
    verdict = with_coupling(judge.verdict(), simulation.master)
    outcome = _judged(verdict, simulation.scenario.document.criteria.judge, failure)
    outcome.warnings[:0] = warning_lines(simulation.events())
    outcome.runaway = judge.slipped.where if judge.slipped else ""
    envelope = judge.extremes.envelope(simulation.end)
    shown = int(np.searchsorted(envelope.time, verdict.end)) + 1
    outcome.times = [min(t, verdict.end) for t in envelope.time[:shown]]
    outcome.spreads = [min(spread, verdict.widest) for spread in envelope.spread[:shown]]
    if trial.fault and (why := _isolated_early(envelope.faults, *trial.fault, outcome)):
        outcome.stable, outcome.failure = None, why

    advance = dict(zip(inertias, judge.advances.tolist(), strict=True))
    swinging = [name for name, inertia in inertias.items() if 0 < inertia < math.inf]
    outcome.leaders = sorted(swinging, key=lambda name: -advance[name])
    rows = np.concatenate(kept)
    times, *signals = rows[rows[:, 0] <= verdict.end].T
    for name, values in zip(names, signals, strict=True):
        outcome.extents[name] = Extent(float(values.min()), float(values.max()), float(np.trapezoid(values, times)))
    return outcome


def _judged(verdict: Verdict, standard: Standard, failure: str) -> Outcome:
    outcome = Outcome(
        stable=verdict.meets(standard),
        instability=verdict.instability,
        verdict=verdict.text,
        criteria=verdict.criteria,
        acceptable=verdict.acceptable,
        end_time=verdict.end,
        widest=verdict.widest,
    )
    if failure and not (verdict.losses and outcome.stable is False):
        return Outcome(failure=failure, end_time=verdict.end, widest=verdict.widest)
    if outcome.stable is None:
        notes = (f"{each.name}: {each.note}" for each in verdict.criteria if each.passed is None)
        outcome.failure = verdict.doubt if verdict.stable is None else " ".join(notes) + " Try a later run.stop."
    elif outcome.stable:
        outcome.warnings += filter(None, [verdict.text if verdict.losses else verdict.doubt])
    elif verdict.losses:
        first = next(each for each in verdict.losses if standard != "synchronism" or each.breaks_synchronism)
        outcome.shortfall, outcome.lost_at = _LOSSES[first.kind], first.time
    else:
        failed = [each for each in verdict.criteria if each.passed is False]
        outcome.shortfall = f"fails {' and '.join(each.name for each in failed)}"
        outcome.lost_at = min(each.time or 0.0 for each in failed)
    return outcome


def _isolated_early(faults: list[tuple[float, float]], start: float, cleared: float, outcome: Outcome) -> str:
    end = max((last for first, last in faults if first <= start + 1e-9), default=start)
    if end < min(cleared, outcome.end_time) - 1e-9:
        return f"the fault is cut off from every source at {max(start, end):g} s, before it is cleared"
    return ""
