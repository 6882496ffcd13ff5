"""Solving a loop that has components in other processes, with few round trips.

A sweep asks them one after another, several times a step. This loop tries first to look ahead, then rounds for the
one step. What neither solves promptly goes to the sweep, so only the sweep ever finds that a loop has no solution.
"""

from collections.abc import Sequence
from functools import partial
from hashlib import sha256
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import astuple

from cosim.core.labelled import names_of
from cosim.core.time import Ticks, to_seconds
from cosim.core.variables import Array, Indices
from cosim.master.loops.closure import Closure
from cosim.master.loops.forecast import Forecast
from cosim.master.loops.lookahead import Lookahead
from cosim.master.loops.loop import Loop
from cosim.master.loops.rounds import Rounds
from cosim.master.loops.sweep import Sweep
from cosim.master.own_step import RunAhead
from cosim.master.wiring import Terminal, Wiring

MOST_SIGNALS = 256
"""The linear model is dense. Above this size it costs more than the round trips that it saves."""
_MOST_LEARNT = 16
"""Learning the slopes to more inputs than this takes more rounds than the sweep needs."""
_MOST_OUTPUTS = 2000
"""Looking ahead takes about twice the steps, which pays only while they cost less than a message."""
_CALM_STEPS = 3
_LONGEST_REST = 64
_FORGIVEN_AFTER = 8
_NONE = np.zeros((0, 0))
_LAYOUT = 1
"""Raise it when what `save` gives changes, so that a checkpoint from before is not misread."""


class _Rest(msgspec.Struct):
    """A method that keeps failing is left out for ever more steps."""

    left: int = 0
    next: int = 1
    fair: int = 0
    """The steps since the last rest."""

    def fail(self) -> None:
        self.next = 1 if self.fair > _FORGIVEN_AFTER else min(2 * self.next, _LONGEST_REST)
        self.left, self.fair = self.next, 0

    def count(self, steps: int) -> None:
        self.left, self.fair = max(self.left - steps, 0), self.fair + (0 if self.left else steps)


class ParallelLoop(Loop):
    def __init__(
        self, sweep: Sweep, wiring: Wiring, guesses: slice, sources: Indices, names: Sequence[str], tolerance: float
    ) -> None:
        super().__init__(sweep, wiring.signals, guesses, sources, names, tolerance)
        inner = _connections(sweep, wiring)
        # Those elsewhere come first, and work while the master does its own.
        nodes = sorted(sweep.order, key=lambda node: not node.component.deferred)
        self._closure = closure = Closure(nodes, [link for link in inner if not link[0].variable.discrete])
        discrete = list(dict.fromkeys((source.node, source.index) for source, _ in inner if source.variable.discrete))
        self._slots, self._discrete = (
            np.array([wiring.outputs.first[node] + index for node, index in each], dtype=np.intp)
            for each in (closure.signals, discrete)
        )
        self._rounds = Rounds(sweep, closure, wiring.signals, self._slots, self._discrete, self._lay, tolerance)
        can_look_ahead = all(
            block.pattern and len(block.node.published) <= _MOST_OUTPUTS and (not block.proxy or block.proxy.chains)
            for block in closure.blocks
        )
        self.lookahead = Lookahead(self._rounds, discrete) if can_look_ahead else None
        read = np.concatenate([node.sources for node in nodes])
        self._given = np.setdiff1d(read, np.r_[self._slots, guesses])
        """The slots of all else that the components read."""
        self._forecast = Forecast(len(self._slots))
        self._rounds_rest, self._lookahead_rest = _Rest(), _Rest()
        self._was_given, self._calm = b"", 0
        """What those were at the last accepted step, and for how many steps before it."""
        self._length = 0.0
        """Of the step that the slopes are for."""
        self._solved: tuple[int, Array, bool] | None = None
        """The count of passes when the present trial was solved, its best signals, and whether by looking ahead."""
        self._settled_on: bytes | None = None
        """What was given when rounds solved the last instant, in which all saw the final discrete signals."""
        self._tried = False
        """Whether this step has had a trial."""
        self._misses: dict[float, Array] = {}
        """How far the forecast was off in the earlier trials of this step, by their lengths."""

    @staticmethod
    def pays(sweep: Sweep, wiring: Wiring) -> bool:
        elsewhere = [node.component for node in sweep.nodes if node.component.deferred]
        # One that runs ahead is asked once a step anyway.
        if len(elsewhere) < 2 and all(isinstance(each, RunAhead) for each in elsewhere):
            return False
        nodes, sources, targets = set(sweep.nodes), wiring.outputs.nodes, wiring.inputs.nodes
        read = [source for source, target in wiring.continuous if sources[source] in nodes and targets[target] in nodes]
        if len(read) > 2 * MOST_SIGNALS or len(set(read)) > MOST_SIGNALS:
            return False
        links = [link for link in _connections(sweep, wiring) if not link[0].variable.discrete]
        return all(
            block.pattern or len(block.inputs) <= _MOST_LEARNT or isinstance(block.node.component, RunAhead)
            for block in Closure(sweep.nodes, links).blocks
        )

    def _lay(self, values: Array) -> None:
        self._signals[self._slots] = values
        self._signals.take(self._sources, None, self.guess, "clip")

    def step(self, t: float, h: float, target: Ticks | None = None) -> None:
        if abs(h - self._length) > 0.01 * h:
            self._length = h
            self._closure.doubt()
        best, self._solved = None, None
        if ahead := target is not None and len(self._look_ahead(t, h, target)) > 0:
            assert self.lookahead
            best = self.lookahead.stand(t, h)
        if best is None and not self._rounds_rest.left:
            best = self._step_by_rounds(t, h, target)
        if best is None:
            super().step(t, h, target)
        else:
            self._solved = self.sweep.count, best, ahead
        self._tried = True

    def ready(self, now: Ticks, step: Ticks) -> Array:
        """The trails of the coming steps that it can solve by looking ahead."""
        return self._look_ahead(to_seconds(now), to_seconds(step), now + step)

    def keep(self, now: Ticks, step: Ticks, count: int) -> None:
        """Accept so many of those, where all components are elsewhere. Their outputs are left to the caller."""
        assert self.lookahead
        for best, answer in zip(*self.lookahead.keep(to_seconds(now), to_seconds(step), count), strict=True):
            now += step
            self._forecast.add(now, best, smooth=True)
            self._signals[self._slots] = answer
            self.iteration.remember(now, True)
        self._rounds_rest.count(count)
        self._lookahead_rest.count(count)

    def _look_ahead(self, t: float, h: float, target: Ticks) -> Array:
        if not self.lookahead or self._lookahead_rest.left or self._calm < _CALM_STEPS or not self._is_calm():
            return _NONE
        if len(past := self._forecast.even_past(target)) < _CALM_STEPS:
            return _NONE
        trails = self.lookahead.solve(t, h, past)
        if not len(trails):
            self._lookahead_rest.fail()
        return trails

    def _step_by_rounds(self, t: float, h: float, target: Ticks | None) -> Array | None:
        signals = self._signals
        guess, discrete = self.guess.copy(), signals.take(self._discrete)
        forecast = start = signals.take(self._slots) if target is None else self._forecast.at(target)
        if self._misses and target is not None:
            nearest = min(self._misses, key=lambda length: abs(length - h))
            start = forecast + self._misses[nearest] * min(1.0, h / nearest)
        # A second trial may be in search of a state event. Indicators follow the guesses, and must not waver.
        best = self._rounds.solve(t, h, start, finely=self._tried)
        if best is None:
            self.guess[:], signals[self._discrete] = guess, discrete
            self._rounds_rest.fail()
        elif target is not None:
            self._misses[h] = best - forecast
        return best

    def evaluate(self, t: float, *, again: bool = False) -> None:
        """Learnt slopes don't last through an event, so with any of those the sweep does it."""
        if again and self._settled_on == self._signals.take(self._given).tobytes():
            return
        self._length, self._solved, self._settled_on = 0.0, None, None
        self._closure.doubt(event=True)
        if not self._closure.all_measured:
            super().evaluate(t)
            return
        # In order, so that each sees at once all the switchings of those before it.
        sweep = partial(self.sweep.call, "evaluate", t)
        sweep()
        swept, count = self._signals.copy(), self.sweep.count
        if self._rounds.solve(t, 0.0, None) is None:
            self._signals[:] = swept
            self.go_on(sweep)
        elif self.sweep.count > count:
            self._settled_on = self._signals.take(self._given).tobytes()

    def _is_calm(self) -> bool:
        return self._signals.take(self._given).tobytes() == self._was_given

    def accept(self, now: Ticks, smooth: bool) -> None:
        count, best, ahead = self._solved or (-1, None, False)
        if best is None or count != self.sweep.count:
            best, ahead = self._signals.take(self._slots), False
        self._forecast.add(now, best, smooth)
        if self.lookahead and ahead and smooth:
            self.lookahead.advance(1)
        elif self.lookahead:
            self.lookahead.clear()
            self._calm = self._calm + 1 if smooth and self._is_calm() else 0
            self._was_given = self._signals.take(self._given).tobytes()
        self._rounds_rest.count(1)
        self._lookahead_rest.count(1)
        self._solved, self._misses, self._tried = None, {}, False
        super().accept(now, smooth)

    def save(self) -> tuple[Any, ...]:
        rests = astuple(self._rounds_rest), astuple(self._lookahead_rest)
        own = self._was_given, self._calm, self._length, rests
        lookahead = self.lookahead.save() if self.lookahead else None
        return self._layout(), self._closure.save(), self._forecast.save(), lookahead, own

    def load(self, saved: tuple[Any, ...] | None, now: Ticks) -> None:
        self._solved, self._misses, self._tried = None, {}, False
        if not saved or saved[0] != self._layout():
            self._forecast.add(now, self._signals.take(self._slots), smooth=False)
            self._closure.doubt(event=True)
            self._calm = 0
            if self.lookahead:
                self.lookahead.clear()
            return
        _, closure, forecast, lookahead, (self._was_given, self._calm, self._length, rests) = saved
        self._closure.load(*closure)
        self._forecast.load(*forecast)
        if self.lookahead:
            self.lookahead.load(*lookahead)
        self._rounds_rest, self._lookahead_rest = (_Rest(*each) for each in rests)

    def _layout(self) -> str:
        """A digest of all that the saved arrays are laid out by, for these models and these places."""
        parts: list[object] = [_LAYOUT, self._closure.reads.tolist(), self.lookahead is not None]
        for block in self._closure.blocks:
            interface = block.node.component.interface
            parts += block.node.name, block.tries, block.inputs.tolist(), block.outputs.tolist()
            parts += names_of(interface.inputs), names_of(interface.outputs), interface.indicators
        return sha256(repr(parts).encode()).hexdigest()


def _connections(sweep: Sweep, wiring: Wiring) -> list[tuple[Terminal, Terminal]]:
    """The source and the target of those within the loop."""
    nodes = set(sweep.nodes)
    ends = ((wiring.outputs[each.source], wiring.inputs[each.target]) for each in wiring.drivers.values())
    return [(source, target) for source, target in ends if source.node in nodes and target.node in nodes]
