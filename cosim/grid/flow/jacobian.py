"""The power flow's sparse Jacobian. Its order is found once a case, and its places once a set of equations."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from cosim.core.sparse import Sparse
from cosim.core.variables import Array, Indices
from cosim.grid.admittance import SMALL, Mask, Phasors

if TYPE_CHECKING:
    from scipy import sparse
    from scipy.sparse.linalg import SuperLU

Entries: TypeAlias = tuple[Indices, Indices, Array]
"""Rows, columns and values."""


def factorise(matrix: "sparse.csc_array[np.float64]", *, ordered: bool = False) -> "SuperLU[np.float64]":
    """Raises RuntimeError if it is singular. A grid's factors are too sparse to gain from supernodes."""
    from scipy.sparse.linalg import splu

    return splu(
        matrix,
        permc_spec="NATURAL" if ordered else "MMD_AT_PLUS_A",
        diag_pivot_thresh=1e-3,
        relax=1,
        panel_size=1,
        options={"SymmetricMode": True},
    )


class Sparsity:
    """The entries of a `summed` admittance matrix, and an order of the buses that keeps the factors sparse."""

    def __init__(self, matrix: Sparse) -> None:
        self.size, self.rows, self.columns = matrix.size, matrix.rows, matrix.columns
        self.admittance: Phasors = matrix.values
        self.diagonal = np.flatnonzero(self.rows == self.columns)
        self.dense = self.size <= SMALL
        self.order = np.arange(self.size) if self.dense else self._sparse_order()

    def _sparse_order(self) -> Indices:
        dominant = np.full(len(self.rows), -1.0)
        dominant[self.diagonal] = np.bincount(self.rows)
        return np.argsort(factorise(Sparse(self.size, self.rows, self.columns, dominant).tocsc()).perm_c)

    def rounding(self) -> Array:
        """For each bus, the error in its power that rounding alone can leave, per unit."""
        return np.asarray(8 * np.finfo(float).eps * np.bincount(self.rows, np.abs(self.admittance), self.size))


class Jacobian:
    """Rows are every bus's P, every bus's Q, then devices' residuals. Columns are angles, magnitudes, then unknowns.

    Only the `free` rows and columns are solved for. The network has no entries in a `held` magnitude's column.
    """

    def __init__(self, sparsity: Sparsity, free: Mask, held: Mask) -> None:
        self._sparsity, size = sparsity, sparsity.size
        paired = np.column_stack([sparsity.order, sparsity.order + size]).ravel()
        order = np.concatenate([paired, np.arange(2 * size, len(free))])
        self._order = order[free[order]]
        self._place = np.full(len(free), -1, dtype=np.int32)
        self._place[self._order] = np.arange(len(self._order))

        p, q = self._place[sparsity.rows], self._place[sparsity.rows + size]
        angle = self._place[sparsity.columns]
        magnitude = np.where(held, -1, self._place[size : 2 * size])[sparsity.columns]
        rows, columns = np.concatenate([p, p, q, q]), np.concatenate([angle, magnitude, angle, magnitude])
        self._kept = np.flatnonzero((rows >= 0) & (columns >= 0))
        self._rows, self._columns = rows[self._kept], columns[self._kept]

    def factorise(
        self, voltage: Phasors, outflow: Phasors, load_slope: Phasors, others: Entries
    ) -> Callable[[Array], Array]:
        """A function from the residuals to Newton's step. If singular, either raises RuntimeError or LinAlgError."""
        sparsity, magnitude = self._sparsity, np.abs(voltage)
        terms = voltage[sparsity.rows] * np.conj(sparsity.admittance * voltage[sparsity.columns])
        by_angle, by_magnitude = -1j * terms, terms / magnitude[sparsity.columns]
        by_angle[sparsity.diagonal] += 1j * outflow
        by_magnitude[sparsity.diagonal] += outflow / magnitude + load_slope
        values = np.concatenate([by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag])
        rows, columns = self._place[others[0]], self._place[others[1]]
        kept = (rows >= 0) & (columns >= 0)
        matrix = Sparse(
            len(self._order),
            np.concatenate([self._rows, rows[kept]]),
            np.concatenate([self._columns, columns[kept]]),
            np.concatenate([values[self._kept], others[2][kept]]),
        )
        solve: Callable[[Array], Array] = (
            partial(np.linalg.solve, matrix.toarray())
            if sparsity.dense
            else factorise(matrix.tocsc(), ordered=True).solve
        )

        def step(residual: Array) -> Array:
            change = np.zeros(len(residual))
            change[self._order] = solve(-residual[self._order])
            return change

        return step
