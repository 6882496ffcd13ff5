"""Our sparse matrices and graphs, against SciPy's."""

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cosim.core.sparse import Sparse, connected_parts
from cosim.master.loops.graph import _label_parts


def graphs():
    random = np.random.default_rng(0)
    for size in random.integers(1, 40, 300).tolist():
        yield size, *random.integers(size, size=(2, random.integers(3 * size)))
    chain = random.permutation(5000)
    yield 5000, chain[:-1], chain[1:]


def scipys_labels(size, starts, ends, connection):
    graph = coo_array((np.ones(len(starts)), (starts, ends)), shape=(size, size))
    return connected_components(graph, connection=connection)[1].tolist()


def test_islands_are_numbered_as_scipy_numbers_them():
    for graph in graphs():
        assert connected_parts(*graph).tolist() == scipys_labels(*graph, "weak")


def test_loops_are_numbered_as_scipy_numbers_them():
    """The order of a checkpoint's loops follows from it."""
    for size, starts, ends in graphs():
        edges = sorted(set(zip(starts.tolist(), ends.tolist(), strict=True)), key=lambda edge: edge[1])
        assert _label_parts(size, edges) == scipys_labels(size, starts, ends, "strong")


@pytest.mark.parametrize("seed", range(5))
def test_entries_in_one_place_add_up(seed):
    random = np.random.default_rng(seed)
    rows, columns = random.integers(8, size=(2, 60))
    values, vector = (random.normal(size=count) + 1j * random.normal(size=count) for count in (60, 8))
    ours, dense = Sparse(8, rows, columns, values), coo_array((values, (rows, columns)), shape=(8, 8)).toarray()
    summed, kept = ours.summed(), random.permutation(8)[:5]
    assert np.array_equal([summed.rows, summed.columns], np.nonzero(dense))
    for each in (ours, summed, ours.tocsc()):
        assert each.toarray() == pytest.approx(dense)
        assert each @ vector == pytest.approx(dense @ vector)
    assert ours.among(kept).toarray() == pytest.approx(dense[np.ix_(kept, kept)])
