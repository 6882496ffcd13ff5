"""A design in the time domain."""

from fnmatch import fnmatchcase
from typing import TypeAlias

import numpy as np

from cosim.core.errors import RunError
from cosim.core.variables import Array
from cosim.results.criteria import acceptance
from cosim.scenario.scenario import Scenario
from cosim.simulation.run import run
from cosim.studies.tuning.result import Performance, TimeResponse

Curves: TypeAlias = dict[str, tuple[Array, Array]]
"""By signal: the times and the values."""

_BAND = 0.02
_AT_REST = 1e-9


def checked(scenario: Scenario, signals: list[str]) -> Scenario:
    """The scenario as the check runs it."""
    unpaced = dict.fromkeys(f"run.{key}" for key in ("realtime", "speed", "overrun", "checkpoint"))
    return scenario.changed({"run.record": signals, "run.record_every": None, **unpaced})


def check_in_time(scenario: Scenario, performance: Performance, warnings: list[str], label: str) -> Curves:
    """Run it, and fill in the `performance`."""
    try:
        result = run(scenario)
    except RunError as error:
        performance.run = "failed"
        warnings.append(f"The run {label} failed: {error}")
        return {}
    summary, standard = result.summary, scenario.document.criteria.judge
    meets = {"stable": summary.stable, "synchronism": summary.in_step, "acceptable": summary.acceptable}[standard]
    if meets is False:
        performance.run = "unacceptable" if summary.stable is not False else "unstable"
    else:
        performance.run = "stable" if meets or summary.in_step is None else "undecided"
    if performance.run != "stable" or summary.doubt:
        warnings.append(f"The run {label}: {summary.verdict} {acceptance(summary)}".rstrip())
    warnings += (f"In the run {label}: {each.text}" for each in result.events if each.warning and each.time > 0)
    time, start = result.time, min(event.at for event in scenario.document.event)
    patterns = scenario.document.run.record or []
    names = [name for name in result if name in patterns or any(fnmatchcase(name, each) for each in patterns)]
    units, judged = result.summary.units, time >= start
    performance.responses = {name: response(time[judged], result[name][judged], units.get(name, "")) for name in names}
    return {name: (time, result[name]) for name in names}


def response(time: Array, values: Array, unit: str = "") -> TimeResponse:
    """Both figures are about the final value. The band is 2 % of the greatest distance from it."""
    distance = np.abs(values - values[-1])
    outside = np.flatnonzero(distance > max(_BAND * distance.max(), _AT_REST))
    settling = float(time[outside[-1] + 1] - time[0]) if len(outside) else 0.0
    settled = settling <= 0.9 * (time[-1] - time[0])
    return TimeResponse(unit=unit, iae=float(np.trapezoid(distance, time)), settling_time=settling if settled else None)
