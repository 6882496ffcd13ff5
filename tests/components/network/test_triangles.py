"""A small grid's factors, and its dense power flow, against SuperLU's."""

import numpy as np
import pytest

import cosim
from cosim.core.sparse import Sparse
from cosim.grid import bundled_cases, read_case
from cosim.grid.flow import jacobian, solve_flow
from cosim_components.network import solver
from cosim_components.network.triangles import eliminate


def sparse(dense):
    dense = np.asarray(dense, dtype=complex)
    return Sparse(len(dense), *np.nonzero(dense), dense[np.nonzero(dense)])


def triangles(dense):
    none = np.zeros(0, dtype=np.intp)
    return solver.Solver(sparse(dense), np.ones(len(dense), dtype=bool), none, none + 0j, None).triangles()


def product(factors):
    whole = factors.lower.toarray() @ factors.upper.toarray()
    return whole[np.ix_(factors.row_places, factors.column_places)]


@pytest.mark.parametrize("size", [1, 2, 9, 60])
def test_the_factors_multiply_to_a_matrix_that_is_not_symmetric(size):
    random = np.random.default_rng(size)
    dense = (random.random((size, size)) < 2 / size) * np.exp(1j * random.uniform(0, 7, (size, size)))
    dense += np.diag(2 + np.abs(dense).sum(axis=0))
    assert product(eliminate(sparse(dense))) == pytest.approx(dense, abs=1e-13)


def test_a_radial_grid_fills_nothing_in():
    star = 9 * np.eye(8)
    star[0, 1:] = star[1:, 0] = -1
    assert len(eliminate(sparse(star)).lower.values) == 8 + 7


def test_a_bus_in_resonance_is_left_to_superlu():
    dense = np.array([[1e-6j, 5j, 0], [5j, -9j, 4j], [0, 4j, -7j]])
    assert eliminate(sparse(dense)) is None
    assert product(triangles(dense)) == pytest.approx(dense, abs=1e-13)


def test_a_singular_matrix_is_not_factorised_on_its_rounding():
    a, b = 0.1 - 0.7j, 0.3 - 1.1j
    assert eliminate(sparse([[a, -a, 0], [-a, a + b, -b], [0, -b, b]])) is None
    with pytest.raises(cosim.RunError, match="not determined"):
        triangles([[1, -1], [-1, 1]])


@pytest.mark.parametrize("name", bundled_cases())
def test_a_dense_power_flow_is_the_sparse_one(name, monkeypatch):
    dense = solve_flow(read_case(name))
    monkeypatch.setattr(jacobian, "SMALL", 0)
    other = solve_flow(read_case(name))
    assert (dense.converged, dense.iterations) == (True, other.iterations)
    assert np.r_[dense.voltage, dense.angle] == pytest.approx(np.r_[other.voltage, other.angle], abs=1e-10)


def test_a_run_is_the_same_on_superlus_factors(monkeypatch):
    fault = {"at": 0.1, "do": "fault", "bus": 7, "duration": 0.08}
    study = {"case": {"network": "wscc9"}, "run": {"stop": 1.0}, "event": [fault]}
    ours = cosim.run(study)
    monkeypatch.setattr(solver, "SMALL", 0)
    other = cosim.run(study)
    for name in ("bus.5.voltage", "gen.2.1.speed"):
        assert ours[name] == pytest.approx(other[name], abs=1e-10)
