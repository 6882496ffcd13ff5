"""Telling a loop's stable solutions from those that nothing real could rest on.

A constant-power load stands for one that adjusts its admittance very fast. The loop's iteration accepts any admittance
that gives the power, though the real load would run away from one on the lower branch of its P-V curve. There, a
load that asks for a little less ends with more admittance. Nudging all loads at once shows this for any number of them.

A model takes part with an input NAME.root_test.nudge, the share by which it overrates its voltage, and an output
NAME.root_test.response, which is in proportion to the admittance that it adjusts, or 0 if it adjusts none.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np

from cosim.core.errors import StepRejectedError
from cosim.core.listing import listing
from cosim.master.loops.loop import Loop, LoopError
from cosim.master.wiring import Wiring

_NUDGE, _RESPONSE = "root_test.nudge", "root_test.response"
_SHARE = 1e-4
_TOLERANCE = 1e-8
"""Far below `_SHARE`, whatever the run's own tolerance is."""
_PUSH = 0.01
"""A load that gave way at the unstable solution itself would be slow to leave it."""


def is_for_root_test(signal: str) -> bool:
    return signal.endswith((_NUDGE, _RESPONSE))


class RootTest:
    """For the models of one loop. It iterates on its own, so what the loop has learnt stays as it is."""

    def __init__(self, wiring: Wiring, loop: Loop, prefixes: Sequence[str]) -> None:
        self._loop, self._spare, self._signals = loop, loop.spare(_TOLERANCE), wiring.signals
        self.nodes = list(dict.fromkeys(wiring.inputs[prefix + _NUDGE].node for prefix in prefixes))
        self._names = np.array([prefix.removesuffix(".") for prefix in prefixes])
        self._nudges = [wiring.slot(prefix + _NUDGE) for prefix in prefixes]
        self._responses = [wiring.slot(prefix + _RESPONSE) for prefix in prefixes]

    @property
    def needed(self) -> bool:
        return self._loop.apart or bool(self._signals[self._responses].any())

    def unstable_at(self, t: float) -> str:
        return self._unstable(partial(self._loop.sweep.call, "evaluate", t))

    def unstable_after(self, t: float, h: float) -> str:
        return self._unstable(partial(self._loop.sweep.step, t, h))

    def _unstable(self, run_pass: Callable[[], None]) -> str:
        """Name the models that are at an unstable solution of this pass. The loop stands solved, before and after."""
        self._loop.gather()
        if not self.needed:
            return ""
        signals, solved = self._signals, self._loop.guess.copy()
        self._spare.iteration.forget()
        try:
            self._spare.solve(run_pass)
            plain = signals[self._responses]
            signals[self._nudges] = _SHARE
            self._spare.solve(run_pass)
            names = self._names[signals[self._responses] > plain * (1 + _SHARE / 10)].tolist()
        except (LoopError, StepRejectedError):
            names = []  # The solution is about to end, and the next step will find that.
        signals[self._nudges], self._loop.guess[:] = 0.0, solved
        run_pass()
        return listing(names)

    @contextmanager
    def pushed(self) -> Iterator[None]:
        self._signals[self._nudges] = _PUSH
        yield
        self._signals[self._nudges] = 0.0


def root_tests(wiring: Wiring, loops: Sequence[Loop]) -> list[RootTest]:
    prefixes = [name.removesuffix(_NUDGE) for name in wiring.inputs if name.endswith(_NUDGE)]
    prefixes = [each for each in prefixes if each + _RESPONSE in wiring.outputs and each + _NUDGE not in wiring.drivers]
    tests = []
    for loop in loops:
        own = [prefix for prefix in prefixes if wiring.inputs[prefix + _NUDGE].node in loop.sweep.nodes]
        if own and loop.names:
            tests.append(RootTest(wiring, loop, own))
    return tests
