"""A grid spread over components and workers gives the undivided run's answer."""

import numpy as np
import pytest

import cosim
from cosim.core.errors import InputError
from cosim.scenario.scenario import Scenario, undivided
from support import outside_data
from support.plans import planned
from support.scenarios import assert_agrees, fault, scenario

RECORD = ["gen.*.angle", "gen.*.speed", "bus.*", "branch.*", "network.faulted", "network.gen.*.island"]
WEST = {"west": {"buses": [2, 7, 8]}}


def switch(do, at, *branch):
    return {"at": at, "do": do, "branch": list(branch)}


def trip(at, generator):
    return {"at": at, "do": "trip", "generator": generator}


def compare(whole, changes, within):
    one, many = cosim.run(whole), cosim.run(Scenario(whole).changed(changes))
    assert_agrees(many, one, within)
    return one, many


def compare_areas(whole, area):
    tight = Scenario(whole).changed({"run.coupling_tolerance": 1e-11})
    return compare(tight, {"area": area}, 1e-6)


@pytest.mark.parametrize(
    ("events", "area"),
    [
        pytest.param([fault(7, 0.08, (7, 5), at=0.02)], WEST, id="border-fault-opens-tie"),
        pytest.param([fault(4, 0.05, x=0.02), fault(8, 0.05, at=0.1)], WEST, id="faults-on-each-side"),
        pytest.param(
            [switch("open", 0.02, 7, 5), switch("open", 0.04, 8, 9), switch("close", 0.1, 7, 5)], WEST, id="islands"
        ),
        pytest.param(
            [trip(0.02, 2), switch("open", 0.04, 7, 5), switch("open", 0.06, 8, 9), switch("close", 0.1, 8, 9)],
            WEST,
            id="fed-from-outside-then-dead-then-energised",
        ),
        pytest.param([trip(0.02, 2), switch("open", 0.05, 2, 7)], {"one": {"buses": [2]}}, id="bare-bus"),
        pytest.param(
            [fault(5, 0.05), {"at": 0.1, "do": "load", "bus": 5, "p": 20}],
            WEST | {"load": {"buses": [5, 6]}, "others": {}},
            id="three-areas",
        ),
    ],
)
def test_areas_of_the_nine_bus_system(events, area):
    compare_areas(scenario("wscc9", *events, stop=0.2, record=RECORD), area)


def test_the_verdict_follows_islands_across_areas():
    lost, _ = compare_areas(scenario("wscc9", fault(7, 0.3), stop=0.8, step=0.01), WEST)
    apart = [switch("open", 0, 7, 5), switch("open", 0, 8, 9)]
    parted, _ = compare_areas(scenario("wscc9", *apart, stop=1.0, step=0.01), WEST)
    assert np.abs(parted["gen.2.1.angle"] - parted["gen.1.1.angle"]).max() > 360
    assert (lost.summary.in_step, parted.summary.in_step) == (False, True)


def test_a_series_device_in_a_tie():
    compare_areas(Scenario("sssc-flow").changed({"run.stop": 0.6, "run.step": 0.01}), WEST)


def test_new_england_needs_few_more_passes():
    whole = scenario("new-england", fault(16, 0.08, (16, 17)), stop=0.3, record=RECORD, case={"loads": "current"})
    one, many = compare_areas(whole, {"south": {"buses": [16, 19, 20, 21, 22, 23, 24, 33, 34, 35, 36]}})
    assert many.summary.solver.passes < 2 * one.summary.solver.passes


def test_kundur_with_an_area_in_a_process():
    files = [str(outside_data(f"cases/kundur/{name}")) for name in ("kundur.raw", "kundur_full.dyr")]
    whole = scenario(
        files[0], fault(8, 0.08, (7, 8, "1")), trip(0.15, 4), stop=0.25, record=RECORD, case={"dynamics": files[1]}
    )
    _, many = compare_areas(whole, {"one": {"buses": [1, 2, 5, 6, 7], "at": "process"}})
    assert [each.name for each in many.summary.components if each.place == "process"] == ["area.one"]


def test_generators_and_network_in_processes():
    whole = scenario("new-england", fault(16, 0.08, (16, 17)), trip(0.15, 32), stop=0.3)
    _, many = compare(whole, {"case.generators_at": ["process", "master"], "case.network_at": "process"}, 1e-6)
    places = {each.name: each.place for each in many.summary.components}
    assert places == {"gen.share1": "process", "gen.share2": "master", "network": "process"}


def test_each_share_gets_as_many_of_each_kind():
    tgov1 = {"model": "tgov1", "R": 0.05, "T1": 0.5, "Vmax": 20, "Vmin": 0, "T2": 1, "T3": 5, "Dt": 0}
    governed = {str(bus): {"governor": tgov1} for bus in (30, 32, 34, 36)}
    plan = planned(Scenario(scenario("new-england", case={"generators_at": ["process"] * 2}, generator=governed)))
    shares = [entry.blueprint.units for entry in plan.entries if entry.at]
    assert [len(units) for units in shares] == [5, 5]
    assert [sum(name.split(".")[1] in governed for name in units) for units in shares] == [2, 2]


@pytest.mark.parametrize(
    ("area", "message"),
    [
        ({"a": {"buses": [77]}}, "no bus 77"),
        ({"a": {"buses": [1]}, "b": {"buses": [1]}}, "in area 'a' too"),
        ({"a": {}, "b": {}}, "no bus is left for area 'b'"),
        ({"a": {}}, "no tie line"),
        ({"a b": {"buses": [1]}}, "can't be named"),
    ],
)
def test_bad_areas(area, message):
    with pytest.raises(InputError, match=message):
        planned(Scenario(scenario(area=area)))


def test_a_divided_network_is_exported_whole():
    plan = planned(undivided(Scenario(scenario(area=WEST))))
    assert [entry.blueprint.model for entry in plan.entries if entry.name != "gen"] == ["network"]
