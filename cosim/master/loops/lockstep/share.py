"""The arithmetic on one share of a loop's signals, and on the reports of all shares."""

from collections.abc import Sequence

import numpy as np

from cosim.core.variables import Array
from cosim.master.loops.predictor import Predictor

MOST_PASSES = 24
WORST, MOVED, PRODUCTS = range(3)
"""Where a report has its largest weighted residual, its largest change in the step, and its residuals' products."""
_RIDGE = 1e-13


class Share:
    def __init__(self, size: int) -> None:
        self.predictor = Predictor(size)
        self.guess = np.zeros(size)
        self.passes = 0
        self._answers, self._residuals = np.zeros((2, MOST_PASSES, size))
        self._weights = np.ones(size)

    def predict(self, time: int) -> None:
        self.predictor.predict(time, self.guess)
        self.passes = 0

    def report(self, answer: Array) -> Array:
        """Take the answer of a pass. The products are those of its residual with each of this solve's."""
        count, self.passes = self.passes, self.passes + 1
        report = np.zeros(PRODUCTS + self.passes)
        self._answers[count] = answer
        with np.errstate(all="ignore"):
            if not count:
                np.reciprocal(1 + np.abs(answer), out=self._weights)
                report[MOVED] = np.abs(answer - self.predictor.latest).max(initial=0.0)
            residual = np.multiply(answer - self.guess, self._weights, out=self._residuals[count])
            report[WORST] = np.abs(residual).max(initial=0.0)
            # Not a matrix product, whose sums would depend on the number of threads.
            report[PRODUCTS:] = np.einsum("ij,j->i", self._residuals[: self.passes], residual)
        return report

    def mix(self, factors: Sequence[float]) -> None:
        np.einsum("i,ij->j", np.array(factors), self._answers[: len(factors)], out=self.guess)

    def remember(self, time: int, *, afresh: bool) -> None:
        if afresh:
            self.predictor.restart()
        self.predictor.add(time, self.answer)

    @property
    def answer(self) -> Array:
        """That of the last pass."""
        answer: Array = self._answers[self.passes - 1]
        return answer


def mixing(products: Array) -> list[float]:
    """Anderson's factors: they add up to 1, and make the mixed residual least. `products` are of all pairs."""
    if len(products) == 1:
        return [1.0]
    scale = 1 / np.sqrt(products.diagonal())
    factors = scale * np.linalg.solve(products * np.outer(scale, scale) + _RIDGE * np.eye(len(scale)), scale)
    return list((factors / factors.sum()).tolist())
