"""A component's behaviour near its present state."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cosim.core.variables import Array, Indices

_NUDGE = 1e-5


@dataclass(frozen=True)
class Linear:
    """The entries of [[A, B], [C, D]]. Rows are rates, then all outputs; columns are states, then inputs."""

    states: list[str]
    rows: Indices
    columns: Indices
    values: Array
    unknowns: int = 0
    """Algebraic variables of its own, which keep a large D sparse. Each adds a last column, and a row that is zero."""

    @staticmethod
    def from_dense(states: list[str], matrix: Array) -> "Linear":
        rows, columns = np.nonzero(matrix)
        return Linear(states, rows, columns, matrix[rows, columns])


def feedthrough(inputs: Array, smooth: list[int], outputs: Indices, read: Callable[[], Array]) -> Linear:
    """D for these inputs and outputs, by central differences. `read` gives all outputs for what `inputs` holds."""
    matrix = np.zeros((len(smooth), len(outputs)))
    for slopes, index in zip(matrix, smooth, strict=True):
        value = inputs[index]
        nudge = _NUDGE * (1 + abs(value))
        for sign in (1, -1):
            inputs[index] = value + sign * nudge
            slopes += sign * read()[outputs] / (2 * nudge)
        inputs[index] = value
    read()
    columns, rows = np.nonzero(matrix)
    return Linear([], outputs[rows], np.array(smooth, dtype=np.intp)[columns], matrix[columns, rows])
