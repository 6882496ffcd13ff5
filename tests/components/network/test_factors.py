"""Factors in the kept order, against LAPACK's solution of the same matrix."""

import numpy as np
import pytest

from cosim.core.errors import RunError
from cosim.core.sparse import Sparse
from cosim.grid import read_case
from cosim.grid.admittance import Circuit
from cosim.grid.ports import NetworkLayout, Port, SwitchedAdmittance
from cosim_components.network.compiled import runtime
from cosim_components.network.factors import Factoriser, Refactorised
from cosim_components.network.solver import Solver
from cosim_components.network.switching import Switchgear

pytestmark = pytest.mark.skipif(runtime() is None, reason="without compiled code, SuperLU finds all factors")


def full(rows):
    values = np.array(rows, dtype=complex)
    return Sparse(len(values), *np.indices(values.shape).reshape(2, -1), values.ravel())


def assert_solves(factors, dense):
    right = np.random.default_rng(0).normal(size=(len(dense), 2)) + 1j
    assert factors.solve(right) == pytest.approx(np.linalg.solve(dense, right), rel=1e-9, abs=1e-12)
    product = (factors.L @ factors.U).toarray()[np.ix_(factors.perm_r, factors.perm_c)]
    assert product == pytest.approx(dense, rel=1e-12, abs=1e-11)


def test_random_switchings_keep_the_order_and_forget_each_other():
    case = read_case("new-england")
    circuit, chance = Circuit(case), np.random.default_rng(1)
    ports = [Port(f"g{each.bus}", each.bus, b=-20.0, source=True) for each in case.generators]
    faults = [
        SwitchedAdmittance(f"f{bus}", bus, b=-(10.0 ** (bus % 13)), fault=True, bolted=bus % 3 == 0)
        for bus in range(1, 40)
    ]
    switchgear = Switchgear(NetworkLayout(case, ports, faults, list(range(len(case.branches)))), circuit)
    start = np.array([each.start for each in switchgear.inputs])

    def solver(values, factorise):
        setting = switchgear.configure(values)
        free = setting.live & ~setting.bolted
        return setting, Solver(setting.matrix, free, switchgear.port_buses, setting.connected, factorise).factors

    used = Factoriser()
    _, first = solver(start, used)
    dead = 0
    for _ in range(40):
        values = np.where(chance.random(len(start)) < 0.12, 1 - start, start)
        setting, factors = solver(values, used)
        units, shunts, closed = np.split(values, [len(ports), len(ports) + len(faults)])
        grounded = circuit.load_admittances(case)
        for each, on in zip([*ports, *faults], [*units, *shunts], strict=True):
            grounded[each.bus - 1] += 1j * each.b * on
        free = setting.live & ~setting.bolted
        assert_solves(
            factors, np.where(np.outer(free, free), circuit.matrix(closed > 0, grounded).toarray(), np.eye(39))
        )
        assert isinstance(factors, Refactorised)
        assert np.array_equal(factors.L.indices, first.L.indices)
        solver(start, new := Factoriser())
        assert solver(values, new)[1].U.data.tobytes() == factors.U.data.tobytes()
        dead += not setting.live.all()
    assert dead > 5


@pytest.mark.parametrize("small", [0.0, 1e-13, 1e-3])
def test_a_pivot_that_has_become_small_is_not_used(small):
    """As where a series capacitor cancels the rest of a bus's admittance."""
    factorise = Factoriser()
    assert isinstance(factorise(full([[3, 1], [1, 3]])), Refactorised)
    resonant = full([[small, 1], [1, small]])
    assert not isinstance(factorise(resonant), Refactorised)
    assert_solves(factorise(resonant), resonant.toarray())
    assert isinstance(factorise(full([[4, 1], [1, 3]])), Refactorised)


def test_a_start_whose_pivots_lie_off_the_diagonal():
    factorise = Factoriser()
    for corner in (0.0, 0.01):
        matrix = full([[corner, 1j, 1], [2j, corner, 1], [1, 1, 1e-3]])
        factors = factorise(matrix)
        assert isinstance(factors, Refactorised)
        assert not np.array_equal(factors.perm_r, factors.perm_c)
        assert_solves(factors, matrix.toarray())


def test_an_island_that_loses_its_path_to_ground_is_refused():
    factorise = Factoriser()
    factorise(full([[-11j, 10j], [10j, -10j]]))
    with pytest.raises(RunError, match="no path to ground"):
        factorise(full([[-10j, 10j], [10j, -10j]]))
