"""Taking the plain steps between two events without Python, where every component has compiled calls."""

import ctypes
from collections.abc import Generator, Iterator
from enum import IntEnum

import msgspec
import numpy as np

from cosim.core.component import NativeCalls
from cosim.core.time import Ticks, to_ticks
from cosim.core.variables import Array
from cosim.master.access import Probe
from cosim.master.loops.compiled_iteration import CompiledIteration
from cosim.master.master import Master
from cosim.master.native import runtime
from cosim.master.native.ahead import MOST_ROWS
from cosim.master.own_step import RunAhead
from cosim.master.steps_ahead import steps_ahead
from cosim.master.wiring import Node

_MOST_VALUES = 2**20
_CALLS = len(NativeCalls.__struct_fields__)
_LATEST = 2**62
"""The time up to which the runtime's 64-bit ticks are safe: 74 days."""


class Outcome(IntEnum):
    CLEAR = 0
    CROSSED = 1
    """The next step stands solved, and has a state event in it."""
    REFUSED = 2


class _Loop(ctypes.Structure):
    """`Loop` of master.c."""

    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("iteration", "first", "end")),
        *((name, ctypes.c_int64) for name in ("passes", "pending")),
    )


class _State(ctypes.Structure):
    """`Steps` of master.c."""

    _fields_ = (
        *((name, ctypes.c_int64) for name in ("now", "step", "n_loops", "n_columns")),
        *((name, ctypes.c_void_p) for name in ("signals", "columns", "loops", "rows", "team")),
        ("outcome", ctypes.c_int64),
    )


class CompiledSteps:
    """Lays the system out for the runtime, which steps it and records the probe's signals."""

    def __init__(self, master: Master, probe: Probe) -> None:
        self._library, self._master, loops = runtime(), master, master.loops
        self.possible = self._library is not None
        """False once a component is found to have no compiled calls."""
        self._nodes = [node for loop in loops for node in loop.sweep.order]
        self._running_ahead = [node.component for node in self._nodes if isinstance(node.component, RunAhead)]
        self._node_table = np.array([self._node_row(node, probe) for node in self._nodes], dtype=np.int64)
        self._loop_table = (_Loop * len(loops))()
        end = self._node_table.ctypes.data
        for loop, entry in zip(loops, self._loop_table, strict=True):
            if loop.names and isinstance(loop.iteration, CompiledIteration):
                entry.iteration = loop.iteration.address
            entry.first = end
            entry.end = end = end + self._node_table.strides[0] * len(loop.sweep.order)
        width = 1 + len(probe.slots)
        self._rows = np.zeros((max(1, min(MOST_ROWS, _MOST_VALUES // width)), width))
        self._state = _State(
            step=master.control.step,
            n_loops=len(loops),
            n_columns=len(probe.slots),
            signals=master.wiring.signals.ctypes.data,
            columns=probe.slots.ctypes.data,
            loops=ctypes.addressof(self._loop_table),
            rows=self._rows.ctypes.data,
            team=master.team.address,
        )

    def _node_row(self, node: Node, probe: Probe) -> list[int]:
        """`Node` of master.c, with its calls left empty."""
        component = node.component
        stepped = max((i + 1 for i, each in enumerate(component.interface.outputs) if not each.lazy), default=0)
        sizes = len(component.inputs), len(component.outputs), stepped, len(component.indicators)
        arrays = (
            node.sources,
            *(node.conversion or (None, None)),
            component.outputs,
            component.indicators,
            component.inputs,
            node.published,
            self._master.indicators.accepted_of(node),
        )
        flags = node.feeds_lazily, node in probe.lazy
        return [*[0] * _CALLS, *sizes, *flags, *(0 if each is None else each.ctypes.data for each in arrays)]

    def __call__(self, barrier: Ticks) -> Generator[Array, None, bool]:
        """The master's `Shortcut`."""
        master, outcome = self._master, Outcome.CLEAR
        while self.possible and outcome == Outcome.CLEAR:
            if not master.control.is_plain(master.now) or master.indicators.last_crossing == master.now:
                break
            rows, outcome = self.take(master.now, barrier - master.control.margin - 1)
            if not len(rows):
                break
            master.now += len(rows) * master.control.step
            master.steps += len(rows)
            yield rows
        return outcome == Outcome.CROSSED

    def take(self, now: Ticks, last: Ticks) -> tuple[Array, Outcome]:
        """Step from `now` to no later than `last`. Gives the rows, which last until the next call."""
        if any(component.ahead for component in self._running_ahead):
            return self._rows[:0], Outcome.CLEAR
        calls = [node.component.native() for node in self._nodes]
        if self._library is None or None in calls or now >= _LATEST:
            self.possible = False
            return self._rows[:0], Outcome.CLEAR
        self._node_table[:, :_CALLS] = [msgspec.structs.astuple(each) for each in calls if each]
        state = self._state
        state.now = now
        taken = self._library.take_steps(ctypes.addressof(state), min(last, _LATEST), len(self._rows))
        for loop, entry in zip(self._master.loops, self._loop_table, strict=True):
            loop.sweep.count += entry.passes
            loop.sweep.trial_pending = bool(entry.pending)
            entry.passes = entry.pending = 0
        for component in self._running_ahead:
            component.catch_up(state.now, state.step)
        return self._rows[:taken], Outcome(state.outcome)


def blocks(master: Master, stop: float, probe: Probe, *, singly: bool = False) -> Iterator[Array]:
    """The instants of `master.run`, as blocks of rows: the time, then the probe's signals. Each lasts until the next.

    Between two events the steps run in C, where all components can, with the same numbers.
    `singly` makes each block one row, and never steps ahead of it.
    """
    row = np.zeros((1, 1 + len(probe.slots)))
    shortcut = None if singly else steps_ahead(master, probe) or CompiledSteps(master, probe)
    for rows in master.course(to_ticks(stop), shortcut):
        if rows is None:
            rows, row[0, 0], row[0, 1:] = row, master.time, probe()
        else:
            probe.converted(rows[:, 1:])
        yield rows
