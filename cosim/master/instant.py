"""What happens while time stands still: solving the algebraic signals, and letting events fire."""

from collections.abc import Sequence
from functools import partial
from typing import Literal, TypeAlias

import msgspec
import numpy as np

from cosim.core.elsewhere import Elsewhere, Expected
from cosim.core.errors import CosimError
from cosim.master.events import chatter
from cosim.master.exchange import Exchange
from cosim.master.first_guess import solve_start
from cosim.master.loops.loop import Loop, LoopError
from cosim.master.loops.root_test import root_tests
from cosim.master.wiring import Node, Wiring

Settling: TypeAlias = Literal["initialise", "evaluate"]
Asking: TypeAlias = Literal["begin", "handle_event", "give_way"]

_MOST_ROUNDS = 100
_LOWER_BRANCH = "the unstable lower branch of the P-V curve, where more load raises the voltage"


class LogEntry(msgspec.Struct, frozen=True):
    """A line of the run's event log."""

    time: float
    source: str
    text: str
    warning: bool = False


class Instant:
    """Calls the components at one time, and passes their messages to `log`."""

    def __init__(self, wiring: Wiring, loops: Sequence[Loop], log: list[LogEntry], exchange: Exchange) -> None:
        self._wiring, self._loops, self._log, self._exchange = wiring, loops, log, exchange
        self._discrete = np.flatnonzero([variable.discrete for variable in wiring.outputs.variables])
        self.root_tests = root_tests(wiring, loops)

    def settle(self, t: float) -> None:
        """Solve again after a change. An unstable solution counts as none: its loads give way, from where they were."""
        signals, before = self._wiring.signals, self._wiring.signals.copy()
        self.solve(t)
        for test in self.root_tests:
            if names := test.unstable_at(t):
                text = f"the solution for {names} is on {_LOWER_BRANCH}, so it is sought again"
                self._log.append(LogEntry(t, "master", text, warning=True))
                signals[:] = before
                with test.pushed():
                    self.ask_all(t, "give_way", test.nodes)
                self.solve(t)

    def begin(self, t: float) -> list[str]:
        """Make the start final, and name the connected outputs that this changes."""
        self.ask_all(t, "begin")
        wiring = self._wiring
        final = np.concatenate([np.zeros(0), *(node.component.outputs for node in wiring.nodes)])
        moved = ~np.isclose(final, wiring.signals[: len(final)], rtol=1e-7, atol=1e-7)
        names = {wiring.outputs.names[slot] for slot in np.flatnonzero(moved)}
        return [each.source for each in wiring.drivers.values() if each.source in names]

    def warn_of_unstable_start(self, t: float) -> None:
        for test in self.root_tests:
            if names := test.unstable_at(t):
                text = (
                    f"the start of {names} is on {_LOWER_BRANCH}, and can't last. "
                    "Give the loads less constant power, or check the power flow"
                )
                self._log.append(LogEntry(t, "master", text, warning=True))

    def solve(self, t: float, method: Settling = "evaluate") -> None:
        """Solve for the algebraic variables with the states frozen, until the discrete signals rest."""
        signals = self._wiring.signals
        moving: set[str] = set()
        again = False
        for _ in range(_MOST_ROUNDS):
            before = signals.copy()
            try:
                for loop in self._loops:
                    loop.iteration.forget()
                    if method == "evaluate":
                        loop.evaluate(t, again=again)
                        self._exchange.at_event(loop, t)
                    elif warning := solve_start(loop, partial(loop.sweep.call, method, t)):
                        self._log.append(LogEntry(t, "master", warning, warning=True))
            except LoopError as failure:
                signals[:] = before
                if method == "initialise" or not self.ask_all(t, "give_way", failure.loop.sweep.nodes):
                    raise
                moving, again = {node.name for node in failure.loop.sweep.nodes}, False
                continue
            again = True
            # A NaN counts as at rest, so that it is reported as what it is, and not as chatter.
            moved = (signals != before) & ~(np.isnan(signals) & np.isnan(before))
            moving = {self._wiring.outputs.nodes[slot].name for slot in self._discrete[moved[self._discrete]]}
            if not moving:
                return
        raise chatter(sorted(moving))

    def fire_events(self, t: float) -> bool:
        """Rounds in which all components see the same consistent signals, until none reacts."""
        for count in range(_MOST_ROUNDS):
            reacting = self.ask_all(t, "handle_event")
            if not reacting:
                return count > 0
            self.settle(t)
        raise chatter(reacting)

    def ask_all(self, t: float, method: Asking, nodes: Sequence[Node] | None = None) -> list[str]:
        """Call each component on the signals as they stand, and name those that report a change."""
        nodes = nodes or self._wiring.nodes
        for node in nodes:
            node.feed(self._wiring.signals)
        if method != "begin":
            expect(nodes, method, t)
        changed = []
        for node in nodes:
            try:
                if getattr(node.component, method)(t):
                    changed.append(node)
            except CosimError as error:
                raise node.blame(error) from error.__cause__
            self._collect(t, node)
        for node in changed:
            node.published[:] = node.component.outputs
        return [node.name for node in changed]

    def collect_all(self, t: float) -> None:
        for node in self._wiring.nodes:
            if node.component.messages:
                self._collect(t, node)

    def _collect(self, t: float, node: Node) -> None:
        self._log += (LogEntry(t, node.name, each.text, each.warning) for each in node.component.messages)
        node.component.messages.clear()


def expect(nodes: Sequence[Node], method: Expected, t: float = 0.0) -> None:
    """Let those in other processes all start on a call that each is about to get."""
    for node in nodes:
        if isinstance(node.component, Elsewhere):
            try:
                node.component.expect(method, t)
            except CosimError as error:
                raise node.blame(error) from error.__cause__
