"""The arithmetic on one share of a loop's signals, and on the reports of all shares."""

import ctypes
from collections.abc import Callable
from functools import partial

import numpy as np

from cosim.core.variables import Array
from cosim.master.loops.lockstep.places import runtime
from cosim.master.loops.predictor import Predictor

MOST_PASSES = 24
WORST, MOVED, PRODUCTS = range(3)
"""Where a report has its largest weighted residual, its largest change in the step, and its residuals' products."""
_RIDGE = 1e-13


class Share:
    """A pass reads `guess`, and fills `answer`. Then `judge` fills `report`."""

    def __init__(self, size: int, report: Array | None = None) -> None:
        self.predictor = Predictor(size)
        self.guess, self.answer, self._weights = np.zeros((3, size))
        self.report = np.zeros(PRODUCTS + MOST_PASSES) if report is None else report
        self.passes = 0
        self._answers, self._residuals = np.zeros((2, MOST_PASSES, size))
        self._judge: Callable[[int], object] = self._in_numpy
        if code := runtime():
            arrays = self.guess, self.answer, self.predictor.values, self._weights, self._residuals, self.report
            self._state = np.array([size, *(each.ctypes.data for each in arrays)], dtype=np.int64)
            self._judge = partial(code.report, ctypes.c_void_p(self._state.ctypes.data))

    def predict(self, time: int) -> None:
        self.predictor.predict(time, self.guess)
        self.passes = 0

    def judge(self) -> None:
        """The products are those of this pass's residual with each of this solve's."""
        if self.passes == MOST_PASSES:
            raise ValueError(f"a step has at most {MOST_PASSES} passes")
        self._judge(self.passes)
        self.passes += 1

    def _in_numpy(self, count: int) -> None:
        with np.errstate(all="ignore"):
            if not count:
                self._weights[:] = 1 / (1 + np.abs(self.answer))
            self.report[MOVED] = 0.0 if count else np.abs(self.answer - self.predictor.latest).max(initial=0.0)
            residual = self._residuals[count] = (self.answer - self.guess) * self._weights
            self.report[WORST] = np.abs(residual).max(initial=0.0)
            self.report[PRODUCTS:][: count + 1] = self._residuals[: count + 1].dot(residual)

    def mix(self, factors: list[float]) -> None:
        self._answers[self.passes - 1] = self.answer
        if self.passes == 1:
            self.guess[:] = self.answer
        else:
            np.dot(factors, self._answers[: self.passes], self.guess)

    def remember(self, time: int, *, afresh: bool) -> None:
        if afresh:
            self.predictor.restart()
        self.predictor.add(time, self.answer)


def mixing(products: Array) -> list[float]:
    """Anderson's factors: they add up to 1, and make the mixed residual least. `products` are of all pairs."""
    if len(products) == 1:
        return [1.0]
    scale = 1 / np.sqrt(products.diagonal())
    factors = scale * np.linalg.solve(products * np.outer(scale, scale) + _RIDGE * np.eye(len(scale)), scale)
    return list((factors / factors.sum()).tolist())
