"""The summary of a run, however it ended."""

import math
from typing import Literal

from msgspec.structs import replace

from cosim.assessment.findings import Doubt
from cosim.core.delivery import alarm
from cosim.core.errors import RunError
from cosim.realtime.pacing import Pacer
from cosim.results import Event, Recorder, Summary
from cosim.results.folder import WriteError
from cosim.simulation.devices import coupling_errors, ringing_events, with_coupling
from cosim.simulation.simulation import Simulation


def summarise(
    simulation: Simulation, recorder: Recorder, pacer: Pacer | None, seconds: float, error: BaseException | None
) -> Summary:
    judge, end, exchange = simulation.judge, simulation.end, simulation.exchange.read()
    found = with_coupling(judge.verdict(), simulation.master) if judge else None
    # A step that failed was never accepted, so what its components said is still with them.
    simulation.master.instant.collect_all(end)
    events = sorted([*simulation.events(), *ringing_events(simulation.master)], key=lambda event: event.time)
    status: Literal["done", "stopped", "failed", "interrupted"]
    if error is None:
        status = "stopped" if math.isinf(simulation.scenario.document.run.stop) or simulation.stopped else "done"
        verdict = found.text if found else f"{status.capitalize()}: the run reached {end:g} s."
    else:
        # What a run that was cut short had lost stays lost, but it has passed nothing.
        found = found if found and found.losses else None
        if isinstance(error, KeyboardInterrupt):
            status, cause, verdict = "interrupted", "interrupted", f"Interrupted at {end:g} s."
        else:
            cause = str(error) or type(error).__name__
            status, verdict = "failed", f"Failed: {cause}"
        events.append(Event(end, "master", cause, warning=True))
        verdict += f" Before that: {found.text}" if found else ""
    # With no event that moves it, only rounding stirs a mode that grows, and the run may end before it shows.
    diverged = isinstance(error, RunError) and not isinstance(error, WriteError)
    if diverged or (error is None and found and judge and not (found.stable and judge.stirred)):
        from cosim.simulation.unstable_start import unstable_start

        events[:0] = growing = unstable_start(simulation, moved=True)
        if growing and found and not found.losses:
            doubt = Doubt(
                growing[0].text.partition(". It lies")[0] + ", which any small event would show", 0.0, undecided=True
            )
            found = replace(found, doubts=[doubt, *found.doubts])
            verdict = found.text
    if recorder.moved_to:
        events.insert(0, Event(0.0, "results", f"an earlier run's files were moved to {recorder.moved_to.name}"))
    return Summary(
        scenario=simulation.scenario.name,
        status=status,
        stable=found.stable if found else None,
        verdict=f"{alarm(simulation.safe_values)} {verdict}".lstrip(),
        instability=found.instability if found else None,
        in_step=found.meets("synchronism") if found else None,
        doubt=found.doubt if found else "",
        criteria=found.criteria if found else [],
        acceptable=found.acceptable if found else None,
        end_time=end,
        events=events,
        units={variable.name: variable.unit for variable in simulation.recorded},
        solver=simulation.counts(),
        coupling=coupling_errors(simulation.master),
        solve_seconds=seconds,
        components=simulation.components(),
        links=simulation.links(),
        loops=simulation.loops(),
        frequency=simulation.plan.frequency,
        inertia=simulation.plan.inertia,
        realtime=pacer.timing() if pacer else None,
        envelope=judge.extremes.envelope(end) if judge else None,
        safe_values=simulation.safe_values,
        exchange=exchange,
    )
