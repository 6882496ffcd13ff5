"""The central case of Freitas 2001: 9 buses, a fault at bus 7, and line 7-8 opened at 150 ms."""

import numpy as np
import pytest
from validation.sections import central_case

import cosim
from support.scenarios import acting, drift, logged
from support.sessions import distance

CENTRAL = cosim.Scenario("statcom-smes")


@pytest.fixture(scope="module")
def central():
    return central_case.result()


def test_it_is_unstable_without_control():
    assert cosim.run("no-control").stable is False


def test_the_statcom_saves_it_as_printed(central):
    assert central.stable is True
    assert acting(central) == pytest.approx((255, 480), abs=10)
    assert central["facts.shunt_mva"].max() == pytest.approx(945, rel=0.05)
    assert central["gen.2.1.torque"][central["facts.inserted"] > 0.5] == pytest.approx(2.119, abs=1e-6)


def test_the_coil_loses_what_the_converter_delivers(central):
    delivered = np.trapezoid(central["facts.shunt_p"], central.time)
    assert central["facts.energy"][-1] == pytest.approx(delivered, rel=1e-6)
    assert central["coil.energy"][0] - central["coil.energy"][-1] == pytest.approx(delivered, rel=1e-4)
    assert delivered == pytest.approx(49, rel=0.05)


@pytest.mark.parametrize("coil", [{"inductance": 0.1}, {"inductance": 1.0, "min_current": 19.0}])
def test_too_small_a_coil_runs_empty_and_the_converter_bypasses(coil, central):
    result = cosim.run(CENTRAL.changed({f"component.coil.{key}": value for key, value in coil.items()}))
    assert "empty" in logged(result, "coil")
    assert "bypassed: its storage is empty" in logged(result, "facts")
    assert acting(result)[1] < acting(central)[1] - 20
    assert result["facts.energy"][-1] < result["coil.energy"][0]
    assert result.time[-1] == 5


def test_many_processes_are_as_near_the_exact_coupling_as_one_in_few_round_trips(central):
    spread, exact = cosim.run(CENTRAL, processes=True), cosim.run(CENTRAL.changed({"run.coupling_tolerance": 1e-11}))
    assert {component.place for component in spread.summary.components} == {"process"}
    assert [event.text for event in spread.events] == [event.text for event in central.events]
    assert np.abs(spread.time - exact.time).max() <= np.abs(central.time - exact.time).max() < 1e-6
    assert distance(spread, exact) <= distance(central, exact) < 1e-4
    assert spread.summary.exchange.round_trips_per_step < 1
    assert central.summary.exchange is None


def test_the_idle_devices_do_not_drift():
    assert drift(cosim.run(CENTRAL.changed({"event": [], "run.stop": 10.0}))) < 1e-8
