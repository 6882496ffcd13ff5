"""The simulation that the trials of one process share, for as long as only their faults, openings and trips differ."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

from cosim.assembly.replanning import Switches
from cosim.scenario.scenario import Scenario
from cosim.simulation.repeatable import Repeatable
from cosim.simulation.simulation import Simulation


class Reuse:
    def __init__(self) -> None:
        self._kept: Repeatable | None = None
        self._stack = ExitStack()
        self._spare = Switches()

    @contextmanager
    def in_use(self) -> Iterator[None]:
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)

    @contextmanager
    def started(self, scenario: Scenario) -> Iterator[Simulation]:
        if not (self._kept and self._kept.repeat(scenario)):
            spare = self._spare | (self._kept.switches_for(scenario) if self._kept else Switches())
            self.close()
            self._kept = self._stack.enter_context(Repeatable(scenario, spare))
        simulation, self._kept = self._kept, None
        with self._stack:
            yield simulation
            if simulation.can_repeat:
                self._kept, self._stack = simulation, self._stack.pop_all()

    def close(self) -> None:
        self._kept = None
        self._stack.close()


_current: ContextVar[Reuse | None] = ContextVar("reuse", default=None)


def expect(switches: Switches) -> None:
    """Say what the coming trials will throw, so that one network serves them all."""
    if reuse := _current.get():
        reuse._spare = switches


@contextmanager
def started(scenario: Scenario) -> Iterator[Simulation]:
    """A simulation at its start. Outside a study it is a new one."""
    reuse = _current.get()
    with reuse.started(scenario) if reuse else Simulation(scenario) as simulation:
        yield simulation
