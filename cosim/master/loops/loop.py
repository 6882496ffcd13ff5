"""Solving one strongly connected group of components."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from cosim.core.errors import RunError, StepRejectedError
from cosim.core.time import Ticks
from cosim.core.variables import Array, Indices
from cosim.master.loops.compiled_iteration import best_iteration
from cosim.master.loops.iteration import Progress, agrees, bounded, weights_of
from cosim.master.loops.sweep import Sweep

_NEWTON_UP_TO = 200
_MOST_NEWTON_STEPS = 25
_REPEATS_TO = 1e-5
"""A component that iterates inside may differ by this much between two tries."""
_GOING, _AGREED = int(Progress.GOING), int(Progress.AGREED)


class LoopError(RunError):
    """The loop's components can't be made to agree. It means something only to the master that has the loop."""

    def __init__(self, loop: "Loop", problem: str, remedy: str) -> None:
        super().__init__(problem, remedy=remedy)
        self.loop = loop

    def plain(self) -> RunError:
        """The same message for anyone else: an outer master, or a caller who sends it to another process."""
        return RunError(self.problem, where=self.where, remedy=self.remedy)


class Loop:
    """Iterates on the signals that are read before they are written in a pass.

    All other connections are copied within the pass, so when these agree, every coupling variable does.
    A group without such signals is solved by one pass.
    """

    def __init__(
        self,
        sweep: Sweep,
        signals: Array,
        guesses: slice,
        sources: Indices,
        names: Sequence[str],
        tolerance: float,
    ) -> None:
        self.sweep = sweep
        self.names = names
        self.guess, self._guesses = signals[guesses], guesses
        self.iteration = best_iteration(signals, self.guess, sources, tolerance)
        self._signals, self._sources, self._tolerance = signals, sources, tolerance

    def spare(self, tolerance: float) -> "Loop":
        """The same loop with an iteration of its own."""
        return Loop(self.sweep, self._signals, self._guesses, self._sources, self.names, tolerance)

    def answer(self) -> Array:
        return self._signals.take(self._sources)

    def step(self, t: float, h: float, target: Ticks | None = None) -> None:
        """Solve a trial step, from a prediction for the time `target`, or else from `guess`."""
        if self.names and target is not None:
            self.iteration.predict(target)
        self.solve(partial(self.sweep.step, t, h))

    def evaluate(self, t: float, *, again: bool = False) -> None:
        """Solve an instant, with the states frozen. `again` says that only signals have changed since it last did."""
        self.solve(partial(self.sweep.call, "evaluate", t))

    def accept(self, now: Ticks, smooth: bool) -> None:
        self.sweep.accept()
        if self.names:
            self.iteration.remember(now, smooth)

    def save(self) -> tuple[Any, ...] | None:
        """What it has learnt besides its `iteration`, as plain data."""
        return None

    def load(self, saved: tuple[Any, ...] | None, now: Ticks) -> None:
        """Take up what any loop of the same components saved, with the signals as they stood then."""

    def solve(self, run_pass: Callable[[], None]) -> None:
        """Make the loop agree, starting from `guess`."""
        run_pass()
        if self.names:
            self.go_on(run_pass)

    def go_on(self, run_pass: Callable[[], None]) -> None:
        """The same, after the first pass."""
        iteration, count = self.iteration, 0
        try:
            while (progress := iteration.judge(count)) == _GOING:
                run_pass()
                count += 1
            if progress == _AGREED:
                return
        except StepRejectedError:
            pass  # A wild guess upset a component; the damped method may stay clear of it.
        iteration.forget()
        self.guess[:] = iteration.start
        worth_trying = len(self.guess) <= _NEWTON_UP_TO and np.isfinite(iteration.size).all()
        if not (worth_trying and self._newton(run_pass, iteration.size)):
            raise self._failure(run_pass)

    def _newton(self, run_pass: Callable[[], None], size: Array) -> bool:
        """Damped Newton with a Jacobian by differences. It leaves its best point in `guess`."""

        def residual_at(point: Array) -> Array:
            self.guess[:] = point
            try:
                run_pass()
            except StepRejectedError:
                return np.full(len(point), np.inf)
            return self.answer() - point

        point = self.guess.copy()
        residual = residual_at(point)
        jacobian = None
        for _ in range(_MOST_NEWTON_STEPS):
            weights = weights_of(point, size)
            weighted = residual * weights
            if agrees(weighted, weighted.dot(weighted), self._tolerance) and bounded(point, size):
                if jacobian is not None:
                    self.iteration.adopt(np.eye(len(point)) + np.linalg.pinv(jacobian))
                return True
            if not np.isfinite(residual).all():
                break
            nudges = 1e-6 / weights
            jacobian = np.column_stack([residual_at(point + nudge) - residual for nudge in np.diag(nudges)]) / nudges
            if not np.isfinite(jacobian).all():
                break
            step = np.linalg.lstsq(jacobian * weights[:, None] / weights, weighted, rcond=1e-9)[0] / weights
            for fraction in 0.5 ** np.arange(8):
                trial = residual_at(point - fraction * step)
                if np.linalg.norm(trial * weights) < (1 - 0.1 * fraction) * np.linalg.norm(weighted):
                    point, residual = point - fraction * step, trial
                    break
            else:
                break
        self.guess[:] = point
        return False

    def _failure(self, run_pass: Callable[[], None]) -> LoopError:
        run_pass()
        with np.errstate(all="ignore"):
            residual = self.answer() - self.guess
            badness = np.nan_to_num(np.abs(residual) / (1 + np.abs(self.guess)), nan=np.inf)
        worst = [index for index in np.argsort(-badness)[:4] if badness[index] > self._tolerance]
        members = ", ".join(node.name for node in self.sweep.nodes)
        details = ", ".join(f"{self.names[index]} ({residual[index]:.3g})" for index in worst)
        remedy = "Check that the loop has a solution there, or put a lag in it."
        causes = {node.name: cause for node in self.sweep.order if (cause := node.component.unrepeatable())}
        if restless := next(iter(causes), None) or self._unrepeatable(run_pass):
            cause = f", since {causes[restless]}" if causes else ""
            remedy = (
                f"'{restless}' gives other outputs each time it is tried on the same inputs{cause}: keep all its state "
                "in attributes and change none in `evaluate`, or set can_rollback = False."
            )
        return LoopError(self, f"the loop of {members} does not converge; the residual is largest in {details}", remedy)

    def _unrepeatable(self, run_pass: Callable[[], None]) -> str | None:
        """The first component whose outputs differ when the last pass is repeated, though its inputs don't."""
        before = [(node, node.component.inputs.copy(), node.published.copy()) for node in self.sweep.order]
        run_pass()
        for node, inputs, outputs in before:
            same_inputs = np.array_equal(inputs, node.component.inputs)
            if same_inputs and not np.allclose(outputs, node.published, _REPEATS_TO, _REPEATS_TO, equal_nan=True):
                return node.name
        return None
