"""Newton's method on a loop, in rounds that ask all its components at once.

A round is accepted only if every input is within the tolerance of the output that it reads, and the loop's linear
model puts the solution no further off than that. So slopes decide how soon a solution is found, not what is one.
A loop may have several solutions, and far from all of them Newton's method and the sweep may make for different ones.
So the rounds take a long stride only where the loop proves nearly linear over it, and otherwise give up.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from cosim.core.errors import CosimError, RunError, StepRejectedError
from cosim.core.variables import Array, Indices
from cosim.master.loops.closure import Block, Closure
from cosim.master.loops.sweep import Sweep

_MOST_ROUNDS = 16
_NEGLIGIBLE = 0.03
"""A change of this share of the tolerance is not worth a message."""
_CURVED = 1e-3
"""After a correction of this size, new slopes will save a round."""
_FINE = 1e-3
FAR = 0.05
"""A correction of this share of a signal's size is a long stride."""
_LEFT_AFTER_TWO = 1e-3
"""The most that may remain of the way after two long strides."""


class Rounds:
    def __init__(
        self,
        sweep: Sweep,
        closure: Closure,
        signals: Array,
        slots: Indices,
        discrete: Indices,
        lay: Callable[[Array], None],
        tolerance: float,
    ) -> None:
        """`slots` are those of the closure's signals, and `discrete` of the discrete ones that go round the loop.

        `lay` puts values for the former where the components are fed from.
        """
        self.sweep, self.closure, self.signals, self.lay, self.tolerance = sweep, closure, signals, lay, tolerance
        self.slots, self.discrete = slots, discrete
        self._swept = np.concatenate([block.node.sources[block.inputs] for block in closure.blocks])
        """Where a sweep reads the inputs."""
        self._column_starts = [block.columns.start for block in closure.blocks]

    def solve(self, t: float, h: float, guess: Array | None, *, finely: bool = False) -> Array | None:
        """A step, or with `h` 0 an instant. Gives the best estimate of the signals, or None if it gives up.

        With no `guess`, the sweep that has just been made is the first round. `finely` spends one more round, if
        needed, to end far within the tolerance.
        """
        closure, signals, reads, tolerance = self.closure, self.signals, self.closure.reads, self.tolerance
        asked, discrete = closure.blocks, signals.take(self.discrete).tobytes()
        inputs = signals.take(self._swept) if guess is None else guess.take(reads)
        before: tuple[Array, Array] | None = None
        first_size: Array | None = None
        strides: list[float] = []
        fine = aim = tolerance * (_FINE if finely else 1)
        for count in range(_MOST_ROUNDS):
            swept = guess is None
            try:
                if guess is not None:
                    self._round(asked, guess, t, h)
            except RunError as error:
                # A sweep gives most inputs true values, and if these fail too, it will say so.
                if isinstance(error, StepRejectedError) or error.in_trial:
                    break
                raise
            answer = signals.take(self.slots)
            # A signal's growth doesn't loosen its tolerance, or x = x + 1 would hold for a huge x.
            size = 1 + abs(answer) if first_size is None else np.minimum(1 + abs(answer), first_size)
            first_size = size if first_size is None else first_size
            if not answer.dot(answer) < np.inf or signals.take(self.discrete).tobytes() != discrete:
                break
            if before:
                slight = (0.3 if closure.all_measured else _NEGLIGIBLE) * tolerance
                closure.review(inputs - before[0], answer - before[1], size, slight)
            residual, input_size = answer.take(reads) - inputs, size.take(reads)
            # Slopes from before an event are not to be trusted, and a sweep needs none to be judged.
            correction = np.zeros(len(answer)) if swept else closure.correction(residual)
            guess = answer + correction
            worst = max((abs(correction) / size).max(), (abs(residual) / input_size).max())
            if worst <= aim:
                if count > 1 and not finely:
                    closure.doubt()
                return guess
            aim = tolerance if worst <= tolerance else aim
            strides += [] if swept else [worst]
            if not _promising(strides, learning=not closure.all_measured):
                break
            if worst > _CURVED:
                closure.doubt()
            before, inputs = (inputs, answer), guess.take(reads)
            if not swept and not (asked := self._moved(inputs, before[0], input_size * fine)):
                break
        closure.unlearn()
        closure.doubt()
        return None

    def _moved(self, inputs: Array, before: Array, tolerances: Array) -> list[Block]:
        """Those that must be asked again. The others keep their inputs."""
        moves = np.maximum.reduceat(abs(inputs - before) / tolerances, self._column_starts).tolist()
        asked = []
        for block, move in zip(self.closure.blocks, moves, strict=True):
            if move > _NEGLIGIBLE:
                asked.append(block)
            else:
                inputs[block.columns] = before[block.columns]
        return asked

    def _round(self, asked: Sequence[Block], guess: Array, t: float, h: float) -> None:
        sweep, closure = self.sweep, self.closure
        self.lay(guess)
        sweep.count += 1
        if h:
            if sweep.trial_pending:
                for block in asked:
                    block.node.component.restore_state()
            sweep.trial_pending = True
        try:
            for block in asked:
                node = block.node
                node.feed(self.signals)
                if block.stale:
                    closure.measure(block, t, h)
                if h:
                    node.component.do_step(t, h)
                else:
                    node.component.evaluate(t)
            for block in closure.blocks:
                node = block.node
                node.component.wait()
                if node.feeds_lazily:
                    node.component.observe()
                node.published[:] = node.component.outputs
        except CosimError as error:
            self.drain()
            raise node.blame(error) from error.__cause__
        closure.collect()

    def drain(self) -> None:
        """After a failure the others' answers must be collected, or a retry would read them as its own."""
        for block in self.closure.blocks:
            with suppress(CosimError):
                block.node.component.wait()
        self.closure.collect()


def _promising(strides: list[float], *, learning: bool) -> bool:
    """Whether to go on after rounds that were so far off. Slopes that are being learnt need some slack."""
    if len(strides) < 2 or not strides[-1] < np.inf:
        return all(each < np.inf for each in strides)
    last, before = strides[-1], strides[-2]
    if before <= FAR:
        return last <= (FAR if learning or len(strides) < 4 else before)
    # The first may cross a corner, as when a device sets in. Then the second must make up for it.
    return last <= before / 2 if len(strides) == 2 else last <= _LEFT_AFTER_TWO * strides[-3]
