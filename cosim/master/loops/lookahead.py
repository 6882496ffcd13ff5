"""Solving several steps of a loop in the same rounds.

Each component takes the next few steps on guessed inputs, all in one request, and none is saved. The loop's linear
model then corrects the guess of each step. The leading steps that agree, by the test of a single round, are ready:
the master goes through them one by one as usual, but asks no one. So an event in any of them is found as ever,
and only makes waste of those behind it.
"""

from math import comb
from typing import Any

import numpy as np

from cosim.core.elsewhere import chain
from cosim.core.errors import CosimError, StepRejectedError
from cosim.core.variables import Array, Indices
from cosim.master.loops.rounds import Rounds

import os
STEPS = int(os.environ.get("W",8))
POINTS = int(os.environ.get("P",8))
"""The most that a new guess is extrapolated from."""
_MOST_ROUNDS = 8
"""For one step."""
_WILD = 0.1
"""A guess that is further off than this is dropped, with all behind it."""
_SLOPE_ERROR = float(os.environ.get("E",0.02))
_DIFFERENCES = np.array(
    [[(-1.0) ** age * comb(order, age) for age in range(POINTS, -1, -1)] for order in range(1, POINTS + 1)]
)
"""Backward differences of the orders from 1, over values with the youngest last."""


class Lookahead:
    """For a loop whose components are all `Smooth`, while its steps are of one length and nothing outside it moves."""

    def __init__(self, rounds: Rounds, outputs: Indices, discrete: Indices) -> None:
        """A row of all trails side by side has the loop's signals at `outputs`, and its discrete ones at `discrete`."""
        self._rounds, self._outputs, self._discrete = rounds, outputs, discrete
        self._blocks = rounds.closure.blocks
        widths = [len(each.node.published) + len(each.node.component.indicators) for each in self._blocks]
        ends = np.cumsum(widths).tolist()
        self._shares = [slice(end - width, end) for end, width in zip(ends, widths, strict=True)]
        self._guesses = np.zeros((0, len(outputs)))
        """The best estimates for the coming steps."""
        self._tried, self._trails = self._guesses, np.zeros((0, ends[-1]))
        """The guesses on which those steps were last taken, and what came of that."""
        self._ready = 0

    def clear(self) -> None:
        self._guesses, self._tried, self._trails = self._guesses[:0], self._tried[:0], self._trails[:0]
        self._ready = 0

    def step(self, t: float, h: float, past: Array) -> Array | None:
        """As `Rounds.solve`. `past` has the signals at the latest instants, which are `h` apart, the youngest first."""
        for _ in range(_MOST_ROUNDS):
            if self._ready:
                self._stand(t, h)
                best: Array = self._guesses[0]
                return best
            self._extend(past)
            if not self._round(t, h):
                break
        self.clear()
        return None

    def advance(self) -> None:
        """The step that it gave has been accepted."""
        self._guesses, self._tried, self._trails = self._guesses[1:], self._tried[1:], self._trails[1:]
        self._ready -= 1

    def _extend(self, past: Array) -> None:
        """Each signal is extrapolated to the order whose differences were least, so that noise is not magnified."""
        rows = np.zeros((POINTS + 2 + STEPS, past.shape[1]))
        known, end = min(len(past), POINTS + 2), POINTS + 2
        rows[end - known : end] = past[known - 1 :: -1]
        rows[end : end + len(self._guesses)] = self._guesses
        differences = _DIFFERENCES[: known - 2]
        roughness = abs(differences.dot(rows[1:end])) + abs(differences.dot(rows[: end - 1]))
        weights = -_DIFFERENCES[roughness.argmin(0), :-1].T
        for index in range(end + len(self._guesses), len(rows)):
            (weights * rows[index - POINTS : index]).sum(0, None, rows[index])
        self._guesses = rows[end:]

    def _round(self, t: float, h: float) -> bool:
        """False if there is no use in another."""
        rounds, guesses = self._rounds, self._guesses
        closure, tolerance = rounds.closure, rounds.tolerance
        inputs = guesses.take(closure.reads, 1)
        try:
            trails = self._chains(t, h, inputs)
        except StepRejectedError:
            return False
        answers = trails.take(self._outputs, 1)
        # Neither a wild guess nor a wild answer loosens the tolerance.
        size, residuals = 1 + np.minimum(abs(answers), abs(guesses)), answers.take(closure.reads, 1) - inputs
        with np.errstate(all="ignore"):
            corrections = closure.correction(residuals.T).T
            worst = np.maximum((abs(corrections) / size).max(1), (abs(residuals) / size.take(closure.reads, 1)).max(1))
        if len(self._discrete):
            worst[(trails.take(self._discrete, 1) != rounds.signals.take(rounds.discrete)).any(1)] = np.inf
        errors = [*worst.tolist(), np.inf]
        sound = next(index for index, error in enumerate(errors) if not error < _WILD)
        self._ready = min(sound, next(index for index, error in enumerate(errors) if not error <= tolerance))
        if sound and len(self._tried):
            # The first step starts from the same state as last time, so only the slopes explain how it moved.
            change = guesses[0] - self._tried[0]
            slight = max(0.1 * tolerance, _SLOPE_ERROR * (abs(change) / size[0]).max())
            closure.review(change.take(closure.reads), answers[0] - self._trails[0].take(self._outputs), size[0], slight)
        self._guesses, self._tried, self._trails = (answers + corrections)[:sound], guesses[:sound], trails[:sound]
        return sound > 0

    def _chains(self, t: float, h: float, inputs: Array) -> Array:
        rounds, trails = self._rounds, np.empty((len(inputs), self._trails.shape[1]))
        rounds.sweep.undo()
        rounds.sweep.count += 1
        rounds.sweep.trial_pending = True
        rounds.lay(self._guesses[0])
        try:
            for block, share in zip(self._blocks, self._shares, strict=True):
                node = block.node
                node.feed(rounds.signals)
                if block.stale:
                    rounds.closure.measure(block, t, h)
                rows, own = node.component.inputs[None].repeat(len(inputs), 0), inputs[:, block.columns]
                if node.conversion:
                    own = own * node.conversion[0][block.inputs] + node.conversion[1][block.inputs]
                rows[:, block.inputs] = own
                if block.proxy:
                    block.proxy.do_steps(t, h, rows)
                else:
                    trails[:, share] = chain(node.component, t, h, rows, node.feeds_lazily)
            for block, share in zip(self._blocks, self._shares, strict=True):
                node = block.node
                if block.proxy:
                    block.proxy.wait()
                    trails[:, share] = block.proxy.trail
        except CosimError as error:
            rounds.drain()
            raise node.blame(error) from error.__cause__
        rounds.closure.collect()
        return trails

    def _stand(self, t: float, h: float) -> None:
        """Make the first step, which is ready, the present trial."""
        rounds, trail = self._rounds, self._trails[0]
        rounds.sweep.undo()
        rounds.sweep.trial_pending = True
        rounds.lay(self._tried[0])
        for block in self._blocks:
            block.node.feed(rounds.signals)
        for block, share in zip(self._blocks, self._shares, strict=True):
            node = block.node
            if block.proxy:
                block.proxy.repeat_step(t, h, trail[share])
            else:
                try:
                    node.component.do_step(t, h)
                except CosimError as error:
                    raise node.blame(error) from error.__cause__
                if node.feeds_lazily:
                    node.component.observe()
            node.published[:] = node.component.outputs

    def save(self) -> tuple[Any, ...]:
        return self._guesses, self._tried, self._trails, self._ready

    def load(self, guesses: Array, tried: Array, trails: Array, ready: int) -> None:
        self._guesses, self._tried, self._trails, self._ready = guesses, tried, trails, ready
