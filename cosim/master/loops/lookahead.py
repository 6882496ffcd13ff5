"""Solving several steps of a loop in the same rounds.

Each component takes the next few steps on guessed inputs, all in one request, and none is saved. The loop's linear
model then corrects the guess of each step. The leading steps that agree, by the test of a single round, are ready:
the master goes through them as usual, but asks no one. So an event in any of them is found as ever, and only makes
waste of those behind it. A component whose outputs stand still, as those of a bypassed device do, is taken to go on
so in some rounds, and only the next round that asks all can make steps ready.
"""

from math import comb
from typing import Any

import numpy as np

from cosim.core.elsewhere import chain
from cosim.core.errors import CosimError, StepRejectedError
from cosim.core.variables import Array, Indices
from cosim.master.loops.closure import Block
from cosim.master.loops.rounds import FAR, Rounds
from cosim.master.wiring import Node

_STEPS = 8
_POINTS = 8
"""The most that a new guess is extrapolated from."""
_MOST_ROUNDS = 8
"""Of those that ask all, for one step."""
_ROUNDS_WITHOUT_STILL = 2
_SLOPE_ERROR = 0.03
"""Slopes are measured anew when they err by this much."""
_DIFFERENCES = np.array(
    [[(-1.0) ** age * comb(order, age) for age in range(_POINTS, -1, -1)] for order in range(1, _POINTS + 1)]
)
"""Backward differences of the orders from 1, over values with the youngest last."""


class Lookahead:
    """For a loop whose components are all `Smooth`, while its steps are of one length and nothing outside it moves.

    Its arrays have a row for each coming step.
    """

    def __init__(self, rounds: Rounds, discrete: list[tuple[Node, int]]) -> None:
        """`discrete` has the node and the output of each of the rounds' discrete signals."""
        self._rounds, self._blocks = rounds, rounds.closure.blocks
        nodes = [block.node for block in self._blocks]
        self.shares = _side_by_side({node: len(node.published) + len(node.component.indicators) for node in nodes})
        """Where each has its outputs and indicators in a row of the trails."""
        self._feeds = feeds = _side_by_side({node: len(node.sources) for node in nodes})
        self._outputs, self._discrete = (
            np.array([self.shares[node].start + index for node, index in each], dtype=np.intp)
            for each in (rounds.closure.signals, discrete)
        )
        self._inputs: Indices = np.concatenate([feeds[block.node].start + block.inputs for block in self._blocks])
        self._sources = np.concatenate([node.sources for node in nodes])
        self._guesses = np.zeros((0, len(self._outputs)))
        """The best estimates of the signals."""
        self._tried, self._fed = self._guesses, np.zeros((0, len(self._sources)))
        self._trails = np.zeros((0, self.shares[nodes[-1]].stop))
        """These three are the guesses of the last round, the inputs that they gave, and what came of those."""
        self._ready = 0

    def solve(self, t: float, h: float, past: Array) -> Array:
        """The trails of the steps that are ready, and none if it gives up.

        `past` has the signals at the latest instants, which are `h` apart, the youngest first.
        """
        if self._ready:
            return self._trails[: self._ready]
        # Just after an event, the first step is wanted soonest.
        still = self._still() if len(past) > _POINTS else {}
        agreed = 0
        for count in range(-_ROUNDS_WITHOUT_STILL if still else 0, _MOST_ROUNDS):
            left_out = still if count < 0 else {}
            if (found := self._round(t, h, self._extended(past, agreed + _STEPS), left_out)) is None:
                break
            if (agreed := found) and not left_out:
                self._ready = agreed
                return self._trails[:agreed]
        self.clear()
        return self._trails

    def stand(self, t: float, h: float) -> Array:
        """Make the first of them the present trial, and give the best estimate of its signals."""
        rounds, trail, fed = self._rounds, self._trails[0], self._fed[0]
        rounds.sweep.undo()
        rounds.sweep.trial_pending = True
        rounds.lay(self._tried[0])
        for block in self._blocks:
            node = block.node
            node.component.inputs[:] = fed[self._feeds[node]]
            if block.proxy:
                block.proxy.repeat_step(t, h, trail[self.shares[node]])
            else:
                try:
                    node.component.do_step(t, h)
                except CosimError as error:
                    raise node.blame(error) from error.__cause__
                if node.feeds_lazily:
                    node.component.observe()
            node.published[:] = node.component.outputs
        best: Array = self._guesses[0]
        return best

    def keep(self, t: float, h: float, count: int) -> tuple[Array, Array]:
        """Have the workers accept so many. Gives the best estimates of their signals, and the answers."""
        self._rounds.sweep.undo()
        self._rounds.lay(self._tried[count - 1])
        for block in self._blocks:
            assert block.proxy
            block.proxy.keep_steps(t, h, self._fed[:count, self._feeds[block.node]])
        kept = self._guesses[:count], self._trails[:count].take(self._outputs, 1)
        self.advance(count)
        return kept

    def advance(self, count: int) -> None:
        self._guesses, self._tried = self._guesses[count:], self._tried[count:]
        self._fed, self._trails = self._fed[count:], self._trails[count:]
        self._ready = max(self._ready - count, 0)

    def clear(self) -> None:
        self.advance(len(self._guesses))

    def _still(self) -> dict[Block, Array]:
        """Those whose signals stood still in the last round, with a row of their trails. None if that is all."""
        if len(self._trails) < 2:
            return {}
        moving = (self._trails != self._trails[0]).any(0).take(self._outputs).tolist()
        still = [block for block in self._blocks if True not in moving[block.rows]]
        return {block: self._trails[:1, self.shares[block.node]] for block in still if True in moving}

    def _extended(self, past: Array, length: int) -> Array:
        """Each signal is extrapolated to the order whose differences were least, so that noise is not magnified."""
        if len(self._guesses) >= length:
            return self._guesses
        rows = np.zeros((_POINTS + 2 + length, past.shape[1]))
        known, end = min(len(past), _POINTS + 2), _POINTS + 2
        rows[end - known : end] = past[known - 1 :: -1]
        rows[end : end + len(self._guesses)] = self._guesses
        differences = _DIFFERENCES[: known - 2]
        roughness = abs(differences.dot(rows[1:end])) + abs(differences.dot(rows[: end - 1]))
        weights = -_DIFFERENCES[roughness.argmin(0), :-1].T
        for index in range(end + len(self._guesses), len(rows)):
            np.add.reduce(weights * rows[index - _POINTS : index], 0, None, rows[index])
        return rows[end:]

    def _round(self, t: float, h: float, guesses: Array, left_out: dict[Block, Array]) -> int | None:
        """How many leading steps agree, or None if there is no use in another round."""
        rounds = self._rounds
        closure, tolerance, reads = rounds.closure, rounds.tolerance, rounds.closure.reads
        fed = rounds.signals.take(self._sources)[None].repeat(len(guesses), 0)
        fed[:, self._inputs] = guesses.take(reads, 1)
        try:
            trails = self._chains(t, h, fed, left_out)
        except StepRejectedError:
            return None
        answers = trails.take(self._outputs, 1)
        # Neither a wild guess nor a wild answer loosens the tolerance.
        size = 1 + np.minimum(abs(answers), abs(guesses))
        with np.errstate(all="ignore"):
            residuals = answers - guesses
            corrections = closure.correction(residuals.take(reads, 1).T).T
            worst = np.maximum.reduce(np.maximum(abs(corrections), abs(residuals)) / size, 1)
        discrete = trails.take(self._discrete, 1)
        if discrete.tobytes() != (now := rounds.signals.take(rounds.discrete)).tobytes() * len(trails):
            worst[(discrete != now).any(1)] = np.inf
        # A guess that is far off is dropped, with all behind it.
        errors = worst.tolist()
        sound = [*(error < FAR for error in errors), False].index(False)
        if sound and len(self._tried):
            # The first step starts from the same state as last time, so only the slopes explain how it moved.
            change, moved = guesses[0] - self._tried[0], answers[0] - self._trails[0].take(self._outputs)
            slight = max(0.1 * tolerance, _SLOPE_ERROR * np.maximum.reduce(abs(change) / size[0]))
            closure.review(change.take(reads), moved, size[0], slight)
        self._guesses, self._tried = answers[:sound] + corrections[:sound], guesses[:sound]
        self._fed, self._trails = fed[:sound], trails[:sound]
        return [*(error <= tolerance for error in errors[:sound]), False].index(False) if sound else None

    def _chains(self, t: float, h: float, fed: Array, left_out: dict[Block, Array]) -> Array:
        """It applies the connections' gains and offsets to `fed`."""
        rounds = self._rounds
        trails = {block: row.repeat(len(fed), 0) for block, row in left_out.items()}
        asked = [block for block in self._blocks if block not in left_out]
        rounds.sweep.undo()
        rounds.sweep.count += 1
        rounds.sweep.trial_pending = True
        try:
            for block in asked:
                node = block.node
                rows = fed[:, self._feeds[node]]
                if node.conversion:
                    rows *= node.conversion[0]
                    rows += node.conversion[1]
                if block.stale:
                    node.component.inputs[:] = rows[0]
                    rounds.closure.measure(block, t, h)
                if block.proxy:
                    block.proxy.do_steps(t, h, rows)
                else:
                    trails[block] = chain(node.component, t, h, rows, node.feeds_lazily)
            # The last to be asked is awaited first, so that the master is mostly woken only once.
            for block in reversed(asked):
                node = block.node
                if block.proxy:
                    block.proxy.wait()
                    trails[block] = block.proxy.trail
        except CosimError as error:
            rounds.drain()
            raise node.blame(error) from error.__cause__
        rounds.closure.collect()
        return np.concatenate([trails[block] for block in self._blocks], 1)

    def save(self) -> tuple[Any, ...]:
        return self._guesses, self._tried, self._fed, self._trails, self._ready

    def load(self, guesses: Array, tried: Array, fed: Array, trails: Array, ready: int) -> None:
        self._guesses, self._tried, self._fed, self._trails, self._ready = guesses, tried, fed, trails, ready


def _side_by_side(widths: dict[Node, int]) -> dict[Node, slice]:
    ends = np.cumsum(list(widths.values())).tolist()
    return {node: slice(end - width, end) for (node, width), end in zip(widths.items(), ends, strict=True)}
