"""Running a scenario."""

import math
import os
from collections.abc import Callable
from contextlib import ExitStack, suppress

from cosim.core.delivery import alarm
from cosim.core.errors import CosimError, InputError, RunError
from cosim.core.interrupts import OrderlyEnd
from cosim.core.paths import user_path
from cosim.realtime.pacing import Overrun
from cosim.results import Result
from cosim.results.folder import RemovedError, WriteError
from cosim.results.live import LivePage
from cosim.scenario.scenario import Scenario, ScenarioSource
from cosim.simulation.checkpoints import Checkpoints
from cosim.simulation.simulation import Simulation
from cosim.simulation.stepping import Observer, Stepping
from cosim.simulation.watching import served

_MOST_RESTARTS = 3


def run(
    scenario: ScenarioSource,
    *,
    out: str | os.PathLike[str] | None = None,
    processes: bool = False,
    resume: bool = False,
    progress: Callable[[float], None] | None = None,
    realtime: bool | None = None,
    speed: float | None = None,
    overrun: Overrun | None = None,
    observer: Observer | None = None,
    watch: bool | LivePage = False,
) -> Result:
    """Simulate a scenario.

    With `out`, results stream to that folder, and stay there if the run fails or is interrupted; without
    it they are kept in memory. `processes` gives each component its own. `resume` goes on from the last checkpoint
    in `out`. `progress` is told the fraction done. `realtime`, `speed` and `overrun` replace those keys of `[run]`.
    `observer(t, signals)` is called at every step with the recorded signals, as a dict by name. `watch` serves a live
    page and prints its address, or is that page.
    """
    scenario = with_pacing(Scenario(scenario), realtime, speed, overrun)
    folder = None if out is None else user_path(out)
    if math.isinf(scenario.document.run.stop) and folder is None:
        raise InputError(
            "an endless run can't keep its results in memory",
            where=scenario.origin.where("run", "stop"),
            remedy="Give a folder as `out`.",
        )
    if folder and scenario.document.run.record_format == "parquet":
        from cosim.results.parquet import arrow

        arrow(scenario.origin.where("run", "record_format"))
    checkpoints = Checkpoints(scenario, folder)
    if resume:
        checkpoints.read()
    with served(watch) as page, ExitStack() as signals, ExitStack() as components:
        distrusted: list[str] = []

        def start() -> Simulation:
            simulation = Simulation(
                checkpoints.as_begun(),
                processes=processes,
                folder=folder,
                distrusted=distrusted,
                first_release=checkpoints.first_release,
            )
            components.enter_context(simulation)
            if simulation.plan.bridges:
                signals.enter_context(OrderlyEnd())
            checkpoints.begin(simulation)
            return simulation

        stepping = Stepping(start(), checkpoints, folder, page=page, observer=observer, progress=progress)
        try:
            restarts_left = _MOST_RESTARTS
            while True:
                try:
                    stepping.to_end()
                    break
                except RunError as error:
                    untrue = stepping.worth_starting_over(error)
                    lost = restarts_left and checkpoints.interval and checkpoints.latest and _is_lost_process(error)
                    if not (untrue or lost):
                        raise
                    with suppress(CosimError):
                        components.close()
                    if untrue:
                        distrusted.append(untrue)
                        checkpoints.give_up()
                        stepping.start_over(start(), error)
                    else:
                        restarts_left -= 1
                        stepping.restart(start(), error)
        except BaseException as error:
            # What keeps the rows from being written may keep the summary and the report too, and is told once.
            with suppress(*([WriteError] if isinstance(error, WriteError) else [])):
                _finish(stepping, components, error)
            if folder and not isinstance(error, RemovedError):
                _add_advice(error, f"The results up to then are in {out}.")
            raise
        return _finish(stepping, components)


def with_pacing(scenario: Scenario, realtime: bool | None, speed: float | None, overrun: str | None) -> Scenario:
    """The scenario with those of these keys that are given. A speed or an overrun asks for pacing."""
    if realtime is None and (speed is not None or overrun is not None):
        realtime = True
    keys = {"run.realtime": realtime, "run.speed": speed, "run.overrun": overrun}
    given = {key: value for key, value in keys.items() if value is not None}
    return scenario.changed(given) if given else scenario


def _finish(stepping: Stepping, components: ExitStack, error: BaseException | None = None) -> Result:
    """Components end first: hardware must not wait while a long report is drawn."""
    summary = stepping.conclude(error)
    if error and (danger := alarm(summary.safe_values)):
        _add_advice(error, danger)
    try:
        # A component that fails to end must not hide the error that ended the run.
        with suppress(*([CosimError] if error else [])):
            components.close()
    finally:
        result = stepping.recorder.finish(summary)
    return result


def _add_advice(error: BaseException, advice: str) -> None:
    if isinstance(error, CosimError):
        error.remedy = f"{error.remedy} {advice}".lstrip()
    else:
        error.add_note(advice)


def _is_lost_process(error: RunError) -> bool:
    from cosim.remote import WorkerLostError

    return isinstance(error, WorkerLostError) and error.local
