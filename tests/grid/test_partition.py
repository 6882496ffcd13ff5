"""The automatic cut."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cosim.core.errors import InputError
from cosim.grid import Branch, Bus, Case
from cosim.grid.partition import partition
from cosim.grid.ports import NetworkLayout, Port
from support import package


@pytest.fixture(autouse=True, scope="module")
def _library():
    package("kahip")


def layout(count, ends, ports=(), stiff=()):
    branches = [Branch(from_bus=a, to_bus=b, x=1e-4 if (a, b) in stiff else 0.1) for a, b in ends]
    return NetworkLayout(Case(buses=[Bus(number=n) for n in range(count)], branches=branches), list(ports))


def mesh(side, first=0):
    buses = [(first + side * row + column, row, column) for row in range(side) for column in range(side)]
    return [(bus, bus + 1) for bus, _, c in buses if c < side - 1] + [
        (bus, bus + side) for bus, r, _ in buses if r < side - 1
    ]


def ties(ends, groups):
    return [(a, b) for a, b in ends if not any({a, b} <= group for group in groups)]


def test_meshes_are_cut_at_the_lines_between_them():
    between = [(99, 100), (50, 150), (199, 200), (120, 270)]
    ends = mesh(10) + mesh(10, 100) + mesh(10, 200) + between
    assert ties(ends, partition(layout(300, ends), 3, {})) == between


def test_the_work_is_balanced_and_not_the_buses():
    chain = [(bus, bus + 1) for bus in range(99)]
    first, _ = partition(layout(100, chain), 2, dict.fromkeys(range(10), 8))
    assert first == set(range(10))


def test_the_same_grid_gets_the_same_cut():
    grid = layout(400, mesh(20))
    first = partition(grid, 5, {})
    partition(layout(100, mesh(10)), 3, {})
    assert partition(grid, 5, {}) == first


@pytest.mark.parametrize(
    "keys",
    [{"stiff": [(4, 5)]}, {"ports": [Port("near", 4, branch=4), Port("far", 5, branch=4)]}],
    ids=["coupler", "series device"],
)
def test_the_best_cut_is_passed_over_if_it_must_stay_whole(keys):
    chain = [(bus, bus + 1) for bus in range(9)]
    assert ties(chain, partition(layout(10, chain), 2, {})) == [(4, 5)]
    assert (4, 5) not in ties(chain, partition(layout(10, chain, **keys), 2, {}))


def test_a_generator_stays_with_the_bus_that_it_hangs_on():
    chain = [(0, 1), (1, 2), (2, 3)]
    assert ties(chain, partition(layout(4, chain), 2, {0: 2})) == [(0, 1)]
    grid = layout(4, chain, [Port("gen", 0, source=True)])
    assert ties(chain, partition(grid, 2, {0: 2})) == [(1, 2)]
    with pytest.raises(InputError, match="at most 3"):
        partition(grid, 4, {})


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.data())
def test_any_grid_gets_as_many_areas_as_asked_with_each_bus_in_one(data):
    size = data.draw(st.integers(2, 12))
    bus = st.integers(0, size - 1)
    ends, costs = data.draw(st.lists(st.tuples(bus, bus))), data.draw(st.dictionaries(bus, st.integers(0, 500)))
    count = data.draw(st.integers(2, size))
    groups = partition(layout(size, ends), count, costs)
    assert len(groups) == count
    assert sorted(each for group in groups for each in group) == list(range(size))
