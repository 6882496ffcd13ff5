"""A sparse matrix as its entries. Importing SciPy takes longer than a small grid's whole run, so this needs none."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cosim.core.variables import Indices

if TYPE_CHECKING:
    from scipy.sparse import csc_array


class Sparse:
    """A square matrix, real or complex. Entries in the same place add up."""

    def __init__(
        self, size: int, rows: NDArray[np.integer], columns: NDArray[np.integer], values: NDArray[Any]
    ) -> None:
        self.size, self.rows, self.columns, self.values = size, rows, columns, values

    def __matmul__(self, vector: NDArray[Any]) -> NDArray[Any]:
        terms = self.values * vector[self.columns]
        product = np.zeros(self.size, dtype=terms.dtype)
        np.add.at(product, self.rows, terms)
        return product

    def summed(self) -> "Sparse":
        """With one entry in each place, row by row. An entry that is zero stays."""
        places = self.rows.astype(np.int64) * self.size + self.columns
        order = np.argsort(places, kind="stable")
        firsts = np.flatnonzero(np.diff(places[order], prepend=-1))
        kept = order[firsts]
        return Sparse(self.size, self.rows[kept], self.columns[kept], np.add.reduceat(self.values[order], firsts))

    def among(self, kept: Indices) -> "Sparse":
        """These rows and the same columns, in this order."""
        place = np.full(self.size, -1)
        place[kept] = np.arange(len(kept))
        rows, columns = place[self.rows], place[self.columns]
        inside = (rows >= 0) & (columns >= 0)
        return Sparse(len(kept), rows[inside], columns[inside], self.values[inside])

    def toarray(self) -> NDArray[Any]:
        dense = np.zeros((self.size, self.size), dtype=self.values.dtype)
        np.add.at(dense, (self.rows, self.columns), self.values)
        return dense

    def tocsc(self) -> "csc_array[Any]":
        from scipy.sparse import csc_array

        return csc_array((self.values, (self.rows, self.columns)), shape=(self.size, self.size))


def distinct(values: ArrayLike) -> NDArray[Any]:
    """As `np.unique`, which imports NumPy's masked arrays unless it is asked for more than the values."""
    return np.unique(values, return_counts=True)[0]


def connected_parts(size: int, starts: Indices, ends: Indices) -> Indices:
    """A label for each node of a graph with these edges: from 0 up, in the order of each part's first node."""
    first = np.arange(size)
    while (apart := first[starts] != first[ends]).any():
        starts, ends = first[starts[apart]], first[ends[apart]]
        np.minimum.at(first, np.maximum(starts, ends), np.minimum(starts, ends))
        while (first[first] != first).any():
            first = first[first]
    return (np.cumsum(first == np.arange(size), dtype=np.intp) - 1)[first]
