import gc

import pytest

import cosim
from cosim.core.collector import collector_paused
from cosim.grid import read_case


def test_the_collector_is_left_as_it_was_found():
    with collector_paused():
        read_case("wscc9")
        assert not gc.isenabled()
    with pytest.raises(cosim.InputError):
        read_case("no such case")
    assert gc.isenabled()
