"""The LU factors of a network's matrix, found again at each switching in the order that served at the start.

A switching changes a few values and no place: an open branch keeps its entries, as zeros. So the order of the buses and
the pattern of the factors are found once, and only the arithmetic is repeated. The factors depend on the start and on
the present switches, never on the switchings between.
"""

import ctypes
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from cosim.core.errors import RunError
from cosim.core.native import library
from cosim.core.sparse import Sparse
from cosim.core.variables import Indices
from cosim.grid.admittance import Phasors

from .triangles import LEAST_PIVOT, Triangles

_Columns: TypeAlias = "sparse.csc_array[Any]"

_KEPT_PIVOTING = 0.01
"""An order is kept while each pivot is at least this share of every entry below it."""
_CANCELLING = 1e-10
"""A pivot that is this small beside its column of the matrix may be nothing but rounding."""


@dataclass(frozen=True)
class Refactorised:
    """What is used of SciPy's `SuperLU`. All those of one network share the orders, and their triangles' patterns."""

    L: _Columns
    U: _Columns
    perm_r: Indices
    perm_c: Indices
    _code: ctypes.CDLL

    def solve(self, right: Phasors) -> Phasors:
        size = len(right)
        x = np.empty(right.shape, dtype=complex, order="F")
        x[self.perm_r] = right
        self._code.substitute(
            ctypes.c_int64(size), _struct(self.L), _struct(self.U), _at(x), ctypes.c_int64(x.size // size)
        )
        return x[self.perm_c]


Factors: TypeAlias = "Refactorised | SuperLU[Any]"


class Factoriser:
    """For matrices whose entries all stand in the same places. The first decides the order."""

    def __init__(self) -> None:
        self._code = library(Path(__file__).with_name("factors.c"))
        self._pattern: _Pattern | None = None

    def __call__(self, matrix: Sparse) -> Factors:
        """Where the order doesn't suit this matrix, SuperLU finds another for it alone."""
        if self._code and self._pattern is None:
            first = _superlu(matrix.tocsc())
            self._pattern = _Pattern(self._code, matrix, first.perm_r.copy(), first.perm_c.copy())
        if self._pattern and (factors := self._pattern.refactorised(matrix.values)):
            return factors
        return factorised_alone(matrix)


def as_triangles(factors: Factors) -> Triangles:
    size = len(factors.perm_r)
    lower, upper = (
        Sparse(size, each.indices, np.repeat(np.arange(size, dtype=np.int32), np.diff(each.indptr)), each.data)
        for each in (factors.L, factors.U)
    )
    return Triangles(lower, upper, factors.perm_r, factors.perm_c, usual=isinstance(factors, Refactorised))


def factorised_alone(matrix: Sparse) -> "SuperLU[np.complex128]":
    columns = matrix.tocsc()
    columns.eliminate_zeros()
    return _superlu(columns)


def _superlu(matrix: _Columns) -> "SuperLU[Any]":
    try:
        return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=LEAST_PIVOT, options={"SymmetricMode": True})
    except RuntimeError:
        raise RunError(
            "the voltages are not determined: an island has no path to ground, or is in resonance",
            remedy="Check the impedances of its sources and shunts.",
        ) from None


class _Pattern:
    def __init__(self, code: ctypes.CDLL, matrix: Sparse, perm_r: Indices, perm_c: Indices) -> None:
        self._code, self._orders, size = code, (perm_r, perm_c), matrix.size
        places = perm_r[matrix.rows], perm_c[matrix.columns]
        # Each entry holds, from 1 up, where its value stands in the matrix as it is given.
        self._ordered = Sparse(size, *places, np.arange(1, len(matrix.values) + 1, dtype=np.int32)).tocsc()
        both_ways = sparse.csc_array(self._ordered + self._ordered.T)

        starts, parent, seen = np.zeros((3, size + 1), dtype=np.int32)
        fill_in = ctypes.c_int64(size), _struct(both_ways), _at(starts)
        code.fill_in(*fill_in, None, _at(parent), _at(seen))
        rows = np.zeros(starts[-1], dtype=np.int32)
        code.fill_in(*fill_in, _at(rows), _at(parent), _at(seen))
        upper = sparse.csc_array((np.ones(len(rows), dtype=bool), rows, starts), shape=(size, size))
        # Each conversion sorts the rows.
        self._lower = upper.T.tocsc()
        self._upper = self._lower.T.tocsc()

    def refactorised(self, values: Phasors) -> Refactorised | None:
        ordered, size = _with_values(self._ordered, values[self._ordered.data - 1]), self._ordered.shape[0]
        lower, upper = (_with_values(each, np.empty(each.nnz, dtype=complex)) for each in (self._lower, self._upper))
        work, shares = np.zeros(size, dtype=complex), map(ctypes.c_double, (_KEPT_PIVOTING, _CANCELLING))
        sound = self._code.refactorise(ctypes.c_int64(size), *map(_struct, (ordered, lower, upper)), _at(work), *shares)
        return Refactorised(lower, upper, *self._orders, self._code) if sound else None


def _with_values(pattern: _Columns, values: Phasors) -> _Columns:
    return sparse.csc_array((values, pattern.indices, pattern.indptr), shape=pattern.shape)


def _at(array: NDArray[Any]) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


def _struct(matrix: _Columns) -> "ctypes.Array[ctypes.c_void_p]":
    """`Matrix` of factors.c. It holds while the matrix lives."""
    assert matrix.indices.dtype == matrix.indptr.dtype == np.int32
    return (ctypes.c_void_p * 3)(_at(matrix.indptr), _at(matrix.indices), _at(matrix.data))
