"""Taking in bulk the plain steps that a loop has solved by looking ahead, where all components are elsewhere."""

from collections.abc import Generator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from cosim.core.errors import CosimError
from cosim.core.time import Ticks, to_seconds
from cosim.core.variables import Array
from cosim.master.access import Probe
from cosim.master.master import Master

if TYPE_CHECKING:
    from cosim.master.loops.parallel import ParallelLoop

_MOST_ROWS = 64


class StepsAhead:
    """The master's `Shortcut`. It gives the numbers that the master would, going through those steps one by one."""

    def __init__(self, master: Master, loop: "ParallelLoop", probe: Probe) -> None:
        assert loop.lookahead
        self._master, self._loop, self._probe = master, loop, probe
        self._shares = loop.lookahead.shares
        columns = [np.arange(self._shares[node].start, self._shares[node].stop) for node in master.wiring.nodes]
        parts = [np.split(own, [len(node.published)]) for own, node in zip(columns, master.wiring.nodes, strict=True)]
        self._outputs, self._indicators = (np.concatenate(each) for each in zip(*parts, strict=True))
        self._recorded = np.flatnonzero(probe.slots < len(self._outputs))

    def __call__(self, barrier: Ticks) -> Generator[Array, None, bool]:
        master, control = self._master, self._master.control
        while control.is_plain(master.now) and master.indicators.last_crossing != master.now:
            most = min(_MOST_ROWS, (barrier - control.margin - 1 - master.now) // control.step)
            signs = np.concatenate([node.component.indicators for node in master.wiring.nodes]) > 0
            taken: list[Array] = []
            try:
                self._take(most, signs, taken)
            except CosimError:
                # The results up to a failure are kept.
                if taken:
                    yield self._rows(np.concatenate(taken))
                raise
            if not taken:
                break
            self._loop.sweep.undo()
            rows = self._rows(np.concatenate(taken))
            yield rows
            if len(rows) < _MOST_ROWS:
                break
        return False

    def _take(self, most: int, signs: NDArray[np.bool_], taken: list[Array]) -> None:
        now, step, count = self._master.now, self._master.control.step, 0
        while count < most and len(ready := self._loop.ready(now + count * step, step)[: most - count]):
            eventful = ((ready.take(self._indicators, 1) > 0) != signs).any(1) | ~np.isfinite(ready).all(1)
            plain = [*eventful.tolist(), True].index(True)
            if plain:
                self._loop.keep(now + count * step, step, plain)
                taken.append(ready[:plain])
                count += plain
            if plain < len(ready):
                return

    def _rows(self, trails: Array) -> Array:
        """Stand at the last of these steps, and give the probe's rows."""
        master, slots = self._master, self._probe.slots
        for node, share in self._shares.items():
            node.component.outputs[:], node.component.indicators[:] = np.split(trails[-1, share], [len(node.published)])
            node.published[:] = node.component.outputs
        master.indicators.crossed()
        master.indicators.accept()
        rows = np.empty((len(trails), 1 + len(slots)))
        rows[:, 0] = [to_seconds(master.now + (1 + count) * master.control.step) for count in range(len(trails))]
        rows[:, 1:] = master.wiring.signals.take(slots)
        rows[:, 1 + self._recorded] = trails.take(self._outputs[slots[self._recorded]], 1)
        master.now += len(trails) * master.control.step
        master.steps += len(trails)
        return rows


def steps_ahead(master: Master, probe: Probe) -> StepsAhead | None:
    if len(master.loops) != 1 or not (loop := master.loops[0]).names:
        return None
    if not all(node.component.deferred for node in master.wiring.nodes):
        return None
    from cosim.master.loops.parallel import ParallelLoop

    return StepsAhead(master, loop, probe) if isinstance(loop, ParallelLoop) and loop.lookahead else None
