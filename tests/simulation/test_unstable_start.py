"""A grid that is unstable with no event is told that, with the unit and the datum to blame."""

import math

import pytest

import cosim
from cosim.simulation import unstable_start
from support.scenarios import fault, logged, scenario


def study(damping, *events):
    machine = {"model": "classical", "H": 5, "Xd1": 0.3, "D": damping}
    return scenario("one-machine", *events, stop=3, generator={"1": {"machine": machine}})


@pytest.mark.parametrize("most_dense", [0, 600])
def test_negative_damping_is_blamed(monkeypatch, most_dense):
    monkeypatch.setattr(unstable_start, "_MOST_DENSE", most_dense)
    told = logged(cosim.check(scenario("new-england", generator={"33": {"machine": {"D": -400}}})), "scenario")
    assert "unstable with no event" in told
    assert "gen.33.1 has a negative damping" in told
    assert "unstable" not in logged(cosim.check(scenario("new-england")), "scenario")


@pytest.mark.parametrize("events", [[], [fault(1, 0.3)]])
def test_a_run_tells_it_too(events):
    # A swing grows at -D/4H.
    assert f"doubles every {math.log(2) / (10 / 20):.2g} s" in logged(cosim.run(study(-10, *events)), "scenario")
    assert "no event" not in logged(cosim.run(study(0, *events)), "scenario")


def test_cct_tells_it_too():
    told = [cosim.cct(study(damping, fault(1, 0.1)), scan=0.2, tolerance=0.1).warnings for damping in (-10, 0)]
    assert "unstable with no event" in told[0][0]
    assert not any("no event" in each for each in told[1])
