"""LU factors as expressions, so that a kernel spends nothing on a Jacobian's zeros."""

import casadi as ca

from cosim.equations.form import column as column_of
from cosim.equations.signal import Expression, Signal


class SymbolicLU:
    """Eliminates on the diagonal, which suits I - h·J, in the order that fills in least."""

    def __init__(self, matrix: Expression) -> None:
        size = matrix.shape[0]
        # As signals, whose arithmetic is several times quicker than CasADi's own.
        places = zip(*matrix.sparsity().get_triplet(), strict=True)
        entries = dict(zip(places, map(Signal, matrix.nonzeros()), strict=True))
        rows = [{column for row, column in entries if row == i and column != i} for i in range(size)]
        columns = [{row for row, column in entries if column == i and row != i} for i in range(size)]
        self._steps: list[tuple[int, list[int], list[int]]] = []
        remaining = list(range(size))
        while remaining:
            pivot = min(remaining, key=lambda i: len(rows[i]) * len(columns[i]))
            remaining.remove(pivot)
            below, right = sorted(columns[pivot]), sorted(rows[pivot])
            entries[pivot, pivot] = 1 / entries[pivot, pivot]
            for row in below:
                rows[row].discard(pivot)
                entries[row, pivot] *= entries[pivot, pivot]
                for column in right:
                    update = entries[row, pivot] * entries[pivot, column]
                    entries[row, column] = entries.get((row, column), 0) - update
                    if row != column:
                        rows[row].add(column)
                        columns[column].add(row)
            for column in right:
                columns[column].discard(pivot)
            self._steps.append((pivot, below, right))
        self._positions = list(entries)
        self.factors = column_of(entries.values())

    def solve(self, factors: Expression, right_side: Expression) -> Expression:
        """The solution, in terms of symbols that stand for `self.factors`."""
        entries = dict(zip(self._positions, map(Signal, factors.nonzeros()), strict=True))
        x = list(map(Signal, ca.densify(right_side).nonzeros()))
        for pivot, below, _ in self._steps:
            for row in below:
                x[row] = x[row] - entries[row, pivot] * x[pivot]
        for pivot, _, right in reversed(self._steps):
            for column in right:
                x[pivot] = x[pivot] - entries[pivot, column] * x[column]
            x[pivot] = x[pivot] * entries[pivot, pivot]
        return column_of(x)
