"""Driving a simulation to its end, flat out or paced, and showing its rows to all who want them."""

import logging
import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from time import perf_counter
from typing import TypeAlias

from cosim.core.delivery import alarm
from cosim.core.errors import RunError
from cosim.core.interrupts import raises_interrupt
from cosim.master.saved import at_rest
from cosim.realtime.pacing import Pacer, undisturbed
from cosim.results import Recorder, Summary
from cosim.results.live import LivePage
from cosim.simulation.checkpoints import Checkpoints
from cosim.simulation.fmu_settings import with_untrue_rollback
from cosim.simulation.simulation import Simulation
from cosim.simulation.summarise import summarise
from cosim.simulation.watching import Feed

_PROGRESS_EVERY = 0.1

Observer: TypeAlias = Callable[[float, dict[str, float]], object]


class Stepping:
    """What lasts through a run, even if its simulation is lost and started again."""

    def __init__(
        self,
        simulation: Simulation,
        checkpoints: Checkpoints,
        folder: Path | None,
        *,
        page: LivePage | None,
        observer: Observer | None,
        progress: Callable[[float], None] | None,
    ) -> None:
        settings = simulation.scenario.document.run
        self._simulation, self._checkpoints, self._stop = simulation, checkpoints, settings.stop
        self._observer, self._progress = observer, progress
        self._pacer = None
        if settings.paced:
            self._pacer = Pacer(settings.step, settings.speed or 1.0, settings.overrun or "catch-up")
        self._feed = Feed(page, simulation, self._pacer) if page else None
        resume_at = checkpoints.latest["recorded"] if checkpoints.latest else None
        self.recorder = Recorder(
            simulation.recorded,
            folder,
            resume_at,
            record_format=settings.record_format or "csv",
            every=settings.record_every,
            inertia=simulation.plan.inertia,
            paced=settings.paced,
        )
        self._started = perf_counter()
        self._first_row = None if checkpoints.latest or settings.paced else self.recorder.mark()

    def to_end(self) -> None:
        """Step to the stop or, in an endless run, until Ctrl-C."""
        simulation, pacer, feed = self._simulation, self._pacer, self._feed
        names, endless = [variable.name for variable in simulation.recorded], math.isinf(self._stop)
        reported, start = perf_counter(), simulation.scenario.document.run.start
        with ExitStack() as stack:
            asked_to_end = stack.enter_context(_ctrl_c()) if endless else threading.Event()
            if pacer:
                simulation.master.agenda.announce(simulation.master.wiring.nodes)
                stack.enter_context(undisturbed())
                pacer.restart()
            simulation.exchange.restart()
            for wide in simulation.blocks(names + (feed.unrecorded if feed else []), singly=pacer is not None):
                rows = wide[:, : 1 + len(names)]
                self.recorder.extend(rows)
                self._checkpoints.offer(simulation, self.recorder)
                if endless:
                    simulation.shorten_log()
                if pacer:
                    pacer.wait(float(rows[0, 0]))
                if feed:
                    feed.add(wide)
                if self._observer:
                    for t, *values in rows.tolist():
                        self._observer(t, dict(zip(names, values, strict=True)))
                if self._progress and perf_counter() - reported > _PROGRESS_EVERY:
                    reported = perf_counter()
                    self._progress((float(rows[-1, 0]) - start) / (self._stop - start))
                if asked_to_end.is_set() and at_rest(simulation.master):
                    break
        # The run isn't done, nor its checkpoint needless, until its rows are written.
        self.recorder.mark()
        self._checkpoints.finish(simulation, self.recorder)

    def restart(self, simulation: Simulation, loss: RunError) -> None:
        """Go on with a new simulation, which stands at the latest checkpoint."""
        assert self._checkpoints.latest
        self._simulation = simulation
        self.recorder.rewind(self._checkpoints.latest["recorded"])
        simulation.warn(f"restarted from this checkpoint, after losing a process: {loss}")

    def worth_starting_over(self, error: RunError) -> str | None:
        """The FMU without whose rollback the run could succeed. What has acted on the world is not done twice."""
        plan, settings = self._simulation.plan, self._simulation.scenario.document.run
        if self._first_row is None or plan.bridges or settings.tolerance:
            return None
        return with_untrue_rollback(plan, error)

    def start_over(self, simulation: Simulation, cause: RunError) -> None:
        assert self._first_row is not None
        self._simulation = simulation
        self.recorder.rewind(self._first_row)
        simulation.warn(f"{cause.where}: {cause.problem}. So the run was started again without rollback or checkpoints")

    def conclude(self, error: BaseException | None) -> Summary:
        # A paced run writes in time that it would otherwise spend waiting.
        writing = 0.0 if self._pacer else self.recorder.writing_seconds + self._checkpoints.saving_seconds
        seconds = perf_counter() - self._started - writing
        self._simulation.leave_safe()
        # At once and on the terminal, whatever becomes of the results and whoever reads them.
        if danger := alarm(self._simulation.safe_values):
            logging.getLogger("cosim").error("DANGER: %s", danger)
        summary = summarise(self._simulation, self.recorder, self._pacer, seconds, error)
        if self._feed:
            self._feed.finish(summary)
        return summary


@contextmanager
def _ctrl_c() -> Iterator[threading.Event]:
    """The first Ctrl-C only sets the event. A second interrupts as usual, in case a step hangs."""
    pressed, usual = threading.Event(), signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not raises_interrupt(signal.SIGINT):
        yield pressed
        return

    def note(number: int, frame: object) -> None:
        signal.signal(signal.SIGINT, usual)
        pressed.set()

    signal.signal(signal.SIGINT, note)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, usual)
