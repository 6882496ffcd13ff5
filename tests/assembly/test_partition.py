"""Areas that hold their own generators, chosen automatically or by hand, give the undivided run's answer."""

import os
import signal
import sys
from contextlib import ExitStack

import msgspec
import numpy as np
import pytest

import cosim
from cosim.core.errors import InputError, RunError, StepRejectedError
from cosim.grid import Branch, Bus, Case, Generator, Load, Shunt
from cosim.master import compiled_steps
from cosim.master.loops.lockstep import loop, orders, places, share
from cosim.plan.first_release import for_old_worker
from cosim.scenario.scenario import Scenario, undivided
from cosim.simulation import checkpoints
from cosim_components.network import area
from cosim_components.network.area_system import AreaSystem
from support import outside_data, package
from support.plans import planned
from support.scenarios import assert_agrees, fault, logged, scenario
from support.sessions import in_sessions
from support.workers import standing

RECORD = ["gen.*", "bus.*", "branch.*", "network.faulted", "network.gen.*"]
TWO = {"case.partition": 2}
WEST = {"area.west": {"buses": [2, 7, 8], "at": "process"}, "case.generators_at": "area"}


@pytest.fixture(autouse=True)
def in_lockstep_however_small(monkeypatch):
    package("kahip")
    monkeypatch.setattr(loop, "REMEMBER_UP_TO", 0)


def switch(do, at, *branch):
    return {"at": at, "do": do, "branch": list(branch)}


def new_england(*events, **keys):
    return Scenario(scenario("new-england", fault(16, 0.08, (16, 17), at=0.02), *events, **{"stop": 0.3} | keys))


def assert_same(first, second):
    assert first.time.tolist() == second.time.tolist()
    for name in first.names:
        assert first[name].tolist() == second[name].tolist(), name


def compare(whole, changes):
    tight = Scenario(whole).changed({"run.coupling_tolerance": 1e-11})
    with in_sessions():
        one, many = cosim.run(tight), cosim.run(tight.changed(changes))
    assert_agrees(many, one, 1e-6)
    return one, many


@pytest.mark.parametrize("partition", [2, 4, ["master", "process", "process"]], ids=str)
def test_new_england(partition):
    more = {"at": 0.15, "do": "trip", "generator": 32}, {"at": 0.2, "do": "load", "bus": 4, "p": 50}
    compare(new_england(*more, record=RECORD, case={"loads": [0.4, 0.3, 0.3]}), {"case.partition": partition})


def test_an_area_that_is_fed_from_outside_then_dead_then_energised():
    trip = {"at": 0.02, "do": "trip", "generator": 2}
    events = trip, switch("open", 0.04, 7, 5), switch("open", 0.06, 8, 9), switch("close", 0.1, 8, 9)
    _, many = compare(scenario("wscc9", *events, stop=0.2, record=RECORD), WEST)
    assert [each.name for each in many.summary.components] == ["area.west", "area.rest", "network"]


def test_an_area_without_a_generator():
    whole = scenario("wscc9", fault(5, 0.05), stop=0.1, record=RECORD)
    compare(whole, WEST | {"area.west": {"buses": [5], "at": "process"}})


def test_islands_with_no_tie_between_them():
    whole = scenario("wscc9", fault(7, 0.05), stop=0.1, case={"join": [{"network": "wscc9", "offset": 100}]})
    _, many = compare(whole, TWO)
    assert "cut at 0 tie lines" in logged(many, "scenario")
    assert many.summary.loops == [["area.1", "area.2"]]


def test_a_lost_machine_is_lost_at_the_same_time():
    one, _ = compare(scenario("wscc9", fault(7, 0.3), stop=0.8, step=0.01), TWO)
    assert one.summary.in_step is False


@pytest.mark.parametrize(("name", "stop"), [("out-of-step", 0.6), ("statcom-voltage", 0.3), ("sssc-flow", 0.6)])
def test_relays_and_devices_outside_the_areas(name, stop):
    one, many = compare(Scenario(name).changed({"run.stop": stop}), TWO)
    assert [each.text for each in many.events if "is cut" not in each.text] == [each.text for each in one.events]


@pytest.mark.parametrize("west", [[2, 7, 8, 5], [2, 7], [1, 4]], ids=str)
def test_a_loop_with_several_solutions_finds_the_undivided_grids(west):
    """With the steered generator inside an area, the UPFC's insertion finds a current of the other sign."""
    _, many = compare(Scenario("upfc-series").changed({"run.stop": 0.3}), WEST | {"area.west": {"buses": west}})
    assert "outside the areas, with the controllers that they are connected to: gen.2.1" in logged(many, "scenario")


@pytest.mark.parametrize(
    "changes", [{"case.partition": 3}, {"area.south.buses": [16, 19, 20, 21, 22, 23, 24]}], ids=str
)
def test_loads_give_way_where_they_do_in_the_undivided_grid(changes):
    """If the ties' currents are iterated with the rest, the fault finds a solution that the whole grid doesn't."""
    event, loads = fault(21, 0.1, at=0.01, x=0.01), {"loads": "power", "low_voltage": 0.5}
    one, _ = compare(scenario("new-england", event, stop=0.12, step=0.01, case=loads), changes)
    assert one.warnings


def test_loads_that_a_clearing_puts_on_the_lower_branch():
    case = Case(
        buses=[Bus(number=1, kind="slack"), Bus(number=2), Bus(number=3)],
        branches=[Branch(from_bus=1, to_bus=bus, x=0.5) for bus in (2, 3)],
        loads=[Load(bus=2, p=122), Load(bus=3, p=121)],
        shunts=[Shunt(bus=bus, b=40) for bus in (2, 3)],
        generators=[Generator(bus=1, machine={"model": "infinite-bus"})],
    )
    whole = scenario(case, *(fault(bus, 0.1, at=0.1, x=1.0) for bus in (2, 3)), stop=0.4, case={"loads": "power"})
    _, many = compare(whole, WEST | {"area.west": {"buses": [2], "at": "process"}})
    assert any("lower branch" in warning for warning in many.warnings)


def test_a_parameter_and_an_input_of_a_generator_are_set():
    events = (
        {"at": 0.02, "do": "set", "target": "gen.2.1.machine.H", "value": 3.0},
        {"at": 0.04, "do": "set", "target": "gen.3.1.power_bias", "value": 0.1},
    )
    compare(scenario("wscc9", fault(7, 0.05), *events, stop=0.1), TWO)
    wrong = scenario("wscc9", events[0] | {"value": -1.0}, case={"partition": 2})
    with in_sessions(), pytest.raises(InputError, match=r"event.*value.*H"):
        cosim.run(wrong)


def test_steps_that_follow_a_tolerance():
    whole = Scenario(scenario("wscc9", fault(7, 0.05), stop=0.1, step=0.02)).changed({"run.tolerance": 1e-4})
    with in_sessions():
        one, many = cosim.run(whole), cosim.run(whole.changed(TWO))
    assert many["gen.2.1.angle"][-1] == pytest.approx(one["gen.2.1.angle"][-1], abs=1e-2)


@pytest.mark.parametrize("block", [1, 4, 1000])
def test_steps_taken_singly_and_in_blocks_have_the_same_numbers(block, monkeypatch):
    monkeypatch.setattr(compiled_steps, "MOST_ROWS", block)
    study = new_england().changed(TWO)
    with in_sessions():
        assert_same(cosim.run(study), cosim.run(study.changed({"run.speed": 1e6})))


@pytest.mark.parametrize("block", [1, 1000])
def test_a_pass_that_an_area_rejects_loses_no_row(block, monkeypatch):
    monkeypatch.setattr(compiled_steps, "MOST_ROWS", block)
    step, rejected = AreaSystem._step, []

    def step_or_reject(self, t, h):
        step(self, t, h)
        if 0.199 < t < 0.201 and not rejected:
            rejected.append(t)
            raise StepRejectedError("not this once")

    monkeypatch.setattr(AreaSystem, "_step", step_or_reject)
    compare(new_england(), TWO)
    assert rejected


def test_the_rows_before_a_failure_are_kept(monkeypatch, tmp_path):
    step = AreaSystem._step

    def step_or_fail(self, t, h):
        if t > 0.199:
            raise RunError("it broke")
        step(self, t, h)

    monkeypatch.setattr(AreaSystem, "_step", step_or_fail)
    with in_sessions(), pytest.raises(RunError, match=r"at t = 0.2 s, component 'area.\d': it broke"):
        cosim.run(new_england().changed(TWO), out=tmp_path)
    kept, whole = cosim.read_result(tmp_path), cosim.run(new_england(stop=0.2))
    np.testing.assert_allclose(kept["bus.16.voltage"], whole["bus.16.voltage"], atol=1e-6)


def test_texas_takes_the_passes_of_one_process_and_sends_only_the_ties_in_them():
    files = (str(outside_data(f"cases/activsg2000/ACTIVSg2000{end}")) for end in (".RAW", "_dynamics.dyr"))
    event, record = fault(5015, 0.1, at=1.0, x=0.01), ["gen.*.angle", "bus.5*.voltage"]
    whole = Scenario(
        scenario(next(files), event, stop=10.0, step=1 / 120, record=record, case={"dynamics": next(files)})
    )
    with in_sessions() as requests:
        one, many = cosim.run(whole), cosim.run(whole.changed(TWO))
    assert_agrees(many, one, 1e-6)
    passes = many.summary.solver.passes
    assert passes <= 1.02 * one.summary.solver.passes
    assert many.summary.exchange.round_trips <= passes + 30

    built = {name: own[0].build.parameters for name, own in requests.items()}
    buses = [{bus["number"] for bus in each["area"]["layout"]["case"]["bus"]} for each in built.values()]
    assert (len(buses[0] | buses[1]), len(buses[0] & buses[1])) == (2000, 0)
    for (name, parameters), own in zip(built.items(), buses, strict=True):
        assert {int(unit.split(".")[1]) for units in parameters["units"].values() for unit in units} <= own
        given = [
            each
            for request in requests[name]
            for call in request.calls
            if call.method == "order"
            for each in orders.decode(call.state)
        ]
        sizes = [len(each.heard) // 8 for each in given if isinstance(each, orders.Pass)]
        assert set(sizes) == {2 * len(parameters["area"]["border"])}
        assert len(sizes) > passes - 30
        assert len(parameters["area"]["border"]) < 30


def test_in_python_as_in_c(monkeypatch):
    monkeypatch.setattr(places, "runtime", lambda: None)
    monkeypatch.setattr(share, "runtime", lambda: None)
    monkeypatch.setattr(area, "_DENSE_PER_BUS", 0)
    study = new_england().changed(TWO)
    _, plain = compare(new_england(), TWO)
    monkeypatch.undo()
    monkeypatch.setattr(loop, "REMEMBER_UP_TO", 0)
    with in_sessions():
        usual = cosim.run(study.changed({"run.coupling_tolerance": 1e-11}))
    assert plain.summary.solver.passes == pytest.approx(usual.summary.solver.passes, rel=0.03)


def test_a_signal_that_is_not_finite_is_named(monkeypatch):
    step = AreaSystem._step

    def spoilt(self, t, h):
        step(self, t, h)
        if t > 0.199:
            batch = self._batches[0]
            batch.outputs[[each.name.endswith(".torque") for each in batch.interface.outputs]] = np.nan

    monkeypatch.setattr(AreaSystem, "_step", spoilt)
    with in_sessions(), pytest.raises(RunError, match=r"at t = 0.205 s.*torque' became nan"):
        cosim.run(new_england().changed(TWO))


def test_the_log_says_what_was_cut():
    plan = planned(Scenario(scenario("wscc9", case={"partition": 3})))
    assert plan.notes["partition"].startswith("the grid is cut at 3 tie lines (")
    assert plan.notes["partition"].count("at process has") == plan.notes["partition"].count(", 1 generator and") == 3


def test_a_resumed_run_has_the_same_numbers(tmp_path):
    study = new_england(case={"loads": [0.4, 0.3, 0.3]}).changed(TWO)
    with in_sessions():
        cosim.run(study.changed({"run.stop": 0.2, "run.checkpoint": 0.05}), out=tmp_path)
        assert_same(cosim.run(study, out=tmp_path, resume=True), cosim.run(study))


def test_a_checkpoint_of_another_cut_is_refused(tmp_path, monkeypatch):
    study = Scenario(scenario("wscc9", stop=0.02, record=["bus.1.voltage"])).changed(TWO | {"run.checkpoint": 1})
    with in_sessions():
        monkeypatch.setattr("cosim.grid.partition.partition", lambda *_: [{1, 4, 5}, {2, 3, 6, 7, 8, 9}])
        cosim.run(study, out=tmp_path)
        monkeypatch.setattr("cosim.grid.partition.partition", lambda *_: [{1, 4, 6}, {2, 3, 5, 7, 8, 9}])
        with pytest.raises(InputError, match="had other buses when this checkpoint was saved"):
            cosim.run(study.changed({"run.stop": 0.04}), out=tmp_path, resume=True)


def kill_an_area_once(monkeypatch, victim):
    killed, offer = [], checkpoints.Checkpoints.offer

    def offer_and_kill(self, simulation, recorder, **options):
        offer(self, simulation, recorder, **options)
        if simulation.master.steps > 25 and not killed:
            killed.append(victim(simulation))
            os.kill(killed[0], signal.SIGKILL)

    monkeypatch.setattr(checkpoints.Checkpoints, "offer", offer_and_kill)
    return killed


def test_a_lost_process_is_restarted(monkeypatch):
    monkeypatch.setattr(compiled_steps, "MOST_ROWS", 8)
    study = new_england(stop=2.0).changed({"case.partition": ["master", "process"], "run.checkpoint": 0.05})
    with in_sessions():
        unharmed = cosim.run(study)
    killed = kill_an_area_once(monkeypatch, lambda simulation: simulation.master.wiring.nodes[1].component.process_id)
    result = cosim.run(study)
    assert killed
    assert_same(result, unharmed)
    assert any("restarted" in warning and "area.2" in warning for warning in result.warnings)


def test_a_run_that_the_judge_stops_with_a_step_under_way(monkeypatch):
    monkeypatch.setattr(compiled_steps, "MOST_ROWS", 1)
    heavy = {"at": 0.0, "do": "set", "target": "gen.3.1.valve", "value": -100.0}
    whole = Scenario(scenario("wscc9", heavy, stop=0.5, step=0.002)).changed({"run.coupling_tolerance": 1e-11})
    one, many = cosim.run(whole), cosim.run(whole.changed({"case.partition": ["master", "process"]}))
    assert one.time[-1] < 0.5
    assert_agrees(many, one, 1e-6)


@pytest.mark.slow
def test_standing_workers_of_which_one_is_lost(tmp_path, monkeypatch):
    with ExitStack() as stack:
        east, west = (stack.enter_context(standing(tmp_path / f"{name}.log")) for name in ("east", "west"))
        whole = new_england(stop=2.0).changed({"run.coupling_tolerance": 1e-11})
        study = whole.changed({"case.partition": [east.address, west.address], "run.checkpoint": 0.05})
        unharmed = cosim.run(study)
        assert_agrees(unharmed, cosim.run(whole), 1e-6)
        kill_an_area_once(monkeypatch, lambda _: west.children()[-1])
        with pytest.raises(RunError, match=f"'area.2' at {west.address}"):
            cosim.run(study, out=tmp_path / "out")
        assert_same(cosim.run(study, out=tmp_path / "out", resume=True), unharmed)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"case.partition": 1}, r"partition.*2"),
        ({"case.partition": ["process"]}, r"partition.*2"),
        ({"case.partition": 7}, "can't be cut into 7 areas: at most 6"),
        ({"case.partition": ["tcp://127.0.0.1:5600", "process", "tcp://127.0.0.1:5600"]}, "5600' is listed 2 times"),
        ({"case.partition": ["master", "master"]}, "'master' is listed 2 times"),
        ({"case.partition": ["process", "proces"]}, r"partition.*'proces' is not a place"),
        (TWO | {"area.west.buses": [2]}, "the areas are given twice"),
        (TWO | {"case.generators_at": "process"}, "each generator runs with its area"),
        (TWO | {"case.network": "three-machines", "run.integrator": "rk4"}, "in one component"),
        ({"case.generators_at": "area"}, "there are no areas"),
        (WEST | {"case.generators_at": ["area", "process"]}, "can't be one of several places"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        planned(Scenario(scenario()).changed(changes))


def test_the_missing_library_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "kahip", None)
    with pytest.raises(InputError, match=r"case.partition.*needs the package kahip.*gridcosim\[partition\]"):
        planned(Scenario(scenario(case={"partition": 2})))


def test_a_worker_of_the_first_release_is_refused():
    for entry in planned(Scenario(scenario(case={"partition": 2}))).entries:
        with pytest.raises(InputError, match=r"0\.1\.0, which knows no areas"):
            for_old_worker(entry)


def test_orders_of_another_version_are_refused():
    with pytest.raises(RunError, match="Install the same gridcosim"):
        orders.decode(msgspec.msgpack.encode([{"order": "leap"}]))


@pytest.mark.parametrize("changes", [TWO, WEST], ids=["automatic", "listed"])
def test_studies_and_exports_take_the_whole_grid(changes):
    whole = Scenario(scenario())
    assert [entry.name for entry in planned(undivided(whole.changed(changes))).entries] == ["gen", "network"]
    assert cosim.modes(whole.changed(changes)).modes == cosim.modes(whole).modes
