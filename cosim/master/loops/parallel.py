"""Solving a loop that has components in other processes, with few round trips.

A sweep asks them one after another, several times a step. This loop tries first to look ahead, then rounds for the
one step. What neither solves promptly goes to the sweep, so only the sweep ever finds that a loop has no solution.
"""

from collections.abc import Sequence
from hashlib import sha256
from typing import Any

import numpy as np

from cosim.core.labelled import names_of
from cosim.core.time import Ticks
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
_LAYOUT = 1
"""Raise it when what `save` gives changes, so that a checkpoint from before is not misread."""


class _Rest:
    """A method that keeps failing is left out for ever more steps."""

    def __init__(self) -> None:
        self.left = self.next = 0

    def over(self) -> bool:
        self.left -= 1
        return self.left < 0

    def note(self, solved: bool) -> None:
        self.left, self.next = (0, self.next // 2) if solved else (self.next, min(2 * self.next + 1, _LONGEST_REST))


class ParallelLoop(Loop):
    def __init__(
        self, sweep: Sweep, wiring: Wiring, guesses: slice, sources: Indices, names: Sequence[str], tolerance: float
    ) -> None:
        super().__init__(sweep, wiring.signals, guesses, sources, names, tolerance)
        inner = _connections(sweep, wiring)
        # Those elsewhere come first, and work while the master does its own.
        nodes = sorted(sweep.order, key=lambda node: not node.component.deferred)
        self._closure = closure = Closure(nodes, [link for link in inner if not link[0].variable.discrete])
        discrete = list({(source.node, source.index): 0 for source, _ in inner if source.variable.discrete})

        def places(first: dict[Any, int], outputs: Sequence[tuple[Any, int]]) -> Indices:
            return np.array([first[node] + index for node, index in outputs], dtype=np.intp)

        first = dict(zip(wiring.nodes, np.cumsum([0, *(len(node.published) for node in wiring.nodes)]), strict=False))
        self._slots, self._discrete = places(first, closure.signals), places(first, discrete)
        self._rounds = Rounds(sweep, closure, wiring.signals, self._slots, self._discrete, self._lay, tolerance)
        self._lookahead = None
        if all(
            block.pattern and len(block.node.published) <= _MOST_OUTPUTS and (not block.proxy or block.proxy.chains)
            for block in closure.blocks
        ):
            widths = (len(node.published) + len(node.component.indicators) for node in nodes)
            first = dict(zip(nodes, np.cumsum([0, *widths]), strict=False))
            self._lookahead = Lookahead(self._rounds, places(first, closure.signals), places(first, discrete))
        read = np.concatenate([node.sources for node in nodes])
        self._given = np.setdiff1d(read, np.r_[self._slots, guesses])
        """The slots of all else that the components read."""
        self._forecast = Forecast(len(self._slots))
        self._rounds_rest, self._lookahead_rest = _Rest(), _Rest()
        self._was_given, self._calm, self._length = b"", 0, 0.0
        self._solved: tuple[int, Array, bool] | None = None
        """The count of passes when the present trial was solved, its best signals, and whether by looking ahead."""
        self._miss: tuple[float, Array] | None = None
        """The length of an earlier trial of this step, and how far its forecast was off."""

    @staticmethod
    def pays(sweep: Sweep, wiring: Wiring) -> bool:
        elsewhere = [node.component for node in sweep.nodes if node.component.deferred]
        # One that runs ahead is asked once a step anyway.
        if len(elsewhere) < 2 and all(isinstance(each, RunAhead) for each in elsewhere):
            return False
        links = [link for link in _connections(sweep, wiring) if not link[0].variable.discrete]
        if len(links) > 2 * MOST_SIGNALS or len({(each.node, each.index) for each, _ in links}) > MOST_SIGNALS:
            return False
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
        best, ahead, self._solved = None, False, None
        if self._lookahead and target is not None and self._calm >= _CALM_STEPS:
            past = self._forecast.even_past(target)
            if len(past) >= _CALM_STEPS and self._is_calm() and self._lookahead_rest.over():
                best = self._lookahead.step(t, h, past)
                self._lookahead_rest.note(ahead := best is not None)
        if best is None and self._rounds_rest.over():
            best = self._step_by_rounds(t, h, target)
            self._rounds_rest.note(best is not None)
        if best is None:
            super().step(t, h, target)
        else:
            self._solved = self.sweep.count, best, ahead

    def _step_by_rounds(self, t: float, h: float, target: Ticks | None) -> Array | None:
        signals = self._signals
        guess, discrete = self.guess.copy(), signals.take(self._discrete)
        forecast = start = signals.take(self._slots) if target is None else self._forecast.at(target)
        if self._miss and target is not None:
            start = forecast + self._miss[1] * min(1.0, h / self._miss[0])
        best = self._rounds.solve(t, h, start)
        if best is None:
            self.guess[:], signals[self._discrete] = guess, discrete
        elif target is not None:
            self._miss = h, best - forecast
        return best

    def evaluate(self, t: float) -> None:
        """Learnt slopes don't last through an event, so with any of those the sweep does it."""
        self._length, self._solved = 0.0, None
        self._closure.doubt(event=True)
        if self._closure.all_measured:
            guess = self.guess.copy()
            # In order, so that each sees at once all the switchings of those before it.
            self.sweep.call("evaluate", t)
            if self._rounds.solve(t, 0.0, None) is not None:
                return
            self.guess[:] = guess
        super().evaluate(t)

    def _is_calm(self) -> bool:
        return self._signals.take(self._given).tobytes() == self._was_given

    def accept(self, now: Ticks, smooth: bool) -> None:
        count, best, ahead = self._solved or (-1, None, False)
        if best is None or count != self.sweep.count:
            best, ahead = self._signals.take(self._slots), False
        self._forecast.add(now, best, smooth)
        if self._lookahead and ahead and smooth:
            self._lookahead.advance()
        elif self._lookahead:
            self._lookahead.clear()
            self._calm = self._calm + 1 if smooth and self._is_calm() else 0
            self._was_given = self._signals.take(self._given).tobytes()
        self._solved = self._miss = None
        super().accept(now, smooth)

    def save(self) -> tuple[Any, ...]:
        rests = [(each.left, each.next) for each in (self._rounds_rest, self._lookahead_rest)]
        own = self._was_given, self._calm, self._length, rests
        lookahead = self._lookahead.save() if self._lookahead else None
        return self._layout(), self._closure.save(), self._forecast.save(), lookahead, own

    def load(self, saved: tuple[Any, ...] | None, now: Ticks) -> None:
        self._solved = self._miss = None
        if not saved or saved[0] != self._layout():
            self._forecast.add(now, self._signals.take(self._slots), smooth=False)
            self._closure.doubt(event=True)
            self._calm = 0
            return
        _, closure, forecast, lookahead, (self._was_given, self._calm, self._length, rests) = saved
        self._closure.load(*closure)
        self._forecast.load(*forecast)
        if self._lookahead:
            self._lookahead.load(*lookahead)
        for rest, counts in zip((self._rounds_rest, self._lookahead_rest), rests, strict=True):
            rest.left, rest.next = counts

    def _layout(self) -> str:
        """A digest of all that the saved arrays are laid out by, for these models and these places."""
        parts: list[object] = [_LAYOUT, self._closure.reads.tolist(), self._lookahead is not None]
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
