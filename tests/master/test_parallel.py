"""Loops whose components are asked at once: the results of one process, in few round trips."""

import numpy as np
import pytest

import cosim
from cosim.core.elsewhere import chain
from cosim.core.slopes import Pattern
from cosim.equations import Model, inport, lag, outport, parameter
from cosim.equations.batch import Batch
from cosim.master.loops import parallel
from cosim.master.loops.forecast import Forecast
from cosim.scenario.scenario import Scenario
from cosim.simulation.simulation import Simulation
from support.scenarios import fault, scenario
from support.sessions import distance, in_sessions

CENTRAL = cosim.Scenario("statcom-smes").changed({"run.stop": 0.8})
CLASSES = """
import cosim

class Lag(cosim.PythonComponent):
    u = cosim.inport("")
    y = cosim.outport("")

    def do_step(self, t, h):
        self.y = ((1 - h / 2) * self.y + h / 2 * (self.previous.u + self.u)) / (1 + h / 2)

class Once(Lag):
    can_rollback = False

class Limited(Lag):
    def do_step(self, t, h):
        super().do_step(t, h)
        self.y = min(self.y, 0.2)

class Fussy(Lag):
    def do_step(self, t, h):
        assert self.u <= 0.2, "out of range"
        super().do_step(t, h)

class Breaking(Once):
    def do_step(self, t, h):
        if t > 0.5 and not hasattr(self, "broken"):
            self.broken = True
            raise RuntimeError("broken")

class Refusing(Lag):
    def do_step(self, t, h):
        if t > 0.5 and h > 0.015:
            raise ValueError("too long")
"""
MODELS = """
from cosim.equations import Model, inport, maximum, outport, state

class Plant(Model):
    u, v = inport(""), inport("")
    y = outport("")

    def equations(self):
        self.y = state("y", start=0.0)
        self.y.rate = 1 - self.y - self.u + 20 * (self.v - self.y)

class Follower(Model):
    u = inport("")
    y = outport("")

    def equations(self):
        self.y = state("y", start=0.0)
        self.y.rate = 50 * (self.u - self.y)

class Clipped(Model):
    u = inport("")
    y = outport("")

    def equations(self):
        self.y = maximum(5 * (self.u - 0.5), 0)
"""


def spread(study, plain=()):
    with in_sessions(plain) as requests:
        return cosim.run(study, processes=True), requests


def assert_agrees(many, one, within):
    assert [(event.source, event.text) for event in many.events] == [(event.source, event.text) for event in one.events]
    np.testing.assert_allclose(many.time, one.time, rtol=0, atol=5e-7)
    assert distance(many, one) < within


def ring(tmp_path, *classes, **keys):
    """Each reads the one before it, and the first reads one less the last."""
    (tmp_path / "ring.py").write_text(CLASSES)
    names = [f"c{number}" for number in range(len(classes))]
    tables = {name: {"python": f"{tmp_path}/ring.py:{kind}", **keys} for name, kind in zip(names, classes, strict=True)}
    links = [{"from": f"{names[index - 1]}.y", "to": f"{name}.u"} for index, name in enumerate(names)]
    links[0] |= {"gain": -1, "offset": 1}
    return {"run": {"stop": 1, "step": 0.02}, "component": tables, "connect": links}


@pytest.mark.parametrize(("plain", "most"), [((), 1.7), (["brake"], 4), ("all", 5.5)], ids=str)
def test_the_central_study_takes_few_round_trips_even_through_its_events(plain, most):
    many, requests = spread(CENTRAL, plain)
    assert_agrees(many, cosim.run(CENTRAL), 1e-4)
    assert many.summary.exchange.round_trips_per_step < most
    for name in requests if plain == "all" else plain:
        assert not {call.method for each in requests[name] for call in each.calls} & {"do_steps", "slopes", "prepare"}


def test_the_count_is_of_round_trips_in_sequence(tmp_path, monkeypatch):
    """A sweep of a ring asks each after the other, and rounds ask all in the time of one."""
    study = ring(tmp_path, "Lag", "Lag", "Lag", "Lag")
    at_once = spread(study)[0].summary
    monkeypatch.setattr(parallel.ParallelLoop, "pays", lambda *_: False)
    swept = spread(study)[0].summary
    assert swept.exchange.round_trips == sum(worker.requests for worker in swept.exchange.workers) > 4 * 50
    assert max(worker.requests for worker in at_once.exchange.workers) <= at_once.exchange.round_trips < 2.5 * 50


@pytest.mark.parametrize(
    ("name", "changes", "within"),
    [
        ("upfc-series", {"run.stop": 0.5}, 1e-3),
        ("statcom-smes", {"run.stop": 0.5, "run.tolerance": 1e-3}, None),
        ("statcom-smes", {"run.stop": 0.5, "component.coil.step": 0.001, "component.brake.step": 0.0025}, 1e-4),
        ("statcom-smes", {"run.stop": 0.5, "component.brake.at": "master", "case.network_at": "master"}, 1e-4),
        ("load-shedding", {"run.stop": 1.5}, 1e-5),
    ],
    ids=["several solutions", "tolerance", "own steps", "some here", "two loops"],
)
def test_it_agrees_with_one_process(name, changes, within):
    study = cosim.Scenario(name).changed(changes)
    many, one = spread(study)[0], cosim.run(study)
    if within:
        assert_agrees(many, one, within)
    else:
        assert [event.time for event in many.events] == pytest.approx([event.time for event in one.events], abs=1e-5)
    assert many.summary.exchange.round_trips < 1.5 * one.summary.solver.passes


def test_a_converter_that_has_no_solution_still_bypasses_itself():
    tables = {
        "facts": {"model": "upfc", "branch": [2, 7]},
        "brake": {"model": "reference-torque", "generator": 2, "device": "facts"},
    }
    study = scenario("wscc9", fault(9, 0.175, (9, 6)), stop=0.6, component=tables)
    many, one = spread(study)[0], cosim.run(Scenario(study).changed({"run.coupling_tolerance": 1e-11}))
    assert "bypassed: its control law has no solution" in [event.text for event in one.events]
    assert_agrees(many, one, 1e-4)


def test_bus_angles_count_their_turns_along_steps_in_a_row():
    """Currents that turn by 50° a step turn all voltages with them."""
    with Simulation(Scenario(scenario("wscc9", stop=1.0))) as simulation:
        angle = simulation.master.wiring.outputs["bus.5.angle"]
        network = angle.node.component
        network.observe()
        start, turned = network.outputs[angle.index], 50.0 * np.arange(1, 9)
        inputs = np.tile(network.inputs, (8, 1))
        inputs[:, :6] = (network.inputs[:6].view(complex) * np.exp(1j * np.radians(turned))[:, None]).view(float)
        for _ in range(2):
            assert chain(network, 0.0, 0.01, inputs, True)[:, angle.index] == pytest.approx(start + turned)
            network.restore_state()


def test_steps_taken_in_bulk_are_those_taken_one_by_one():
    def rows(singly):
        with in_sessions(), Simulation(Scenario(CENTRAL), processes=True) as simulation:
            names = [*(each.name for each in simulation.recorded), "facts.torque", "brake.faulted"]
            blocks = [each.copy() for each in simulation.blocks(names, singly=singly)]
        return np.concatenate(blocks), len(blocks)

    (bulk, few), (single, many) = rows(False), rows(True)
    assert few < many / 2
    np.testing.assert_array_equal(bulk, single)


@pytest.mark.parametrize("keys", [{}, {"step": 0.005}], ids=str)
def test_classes_are_asked_at_once_and_follow_the_closed_form(tmp_path, keys):
    """With a' = 1 - b - a and b' = a - b, a + jb goes to (1 + j)/2 as exp((j - 1)·t) dies away."""
    result = spread(ring(tmp_path, "Lag", "Lag", **keys))[0]
    exact = (1 + 1j) / 2 * (1 - np.exp((1j - 1) * result.time))
    np.testing.assert_allclose(result["c0.y"] + 1j * result["c1.y"], exact, atol=5e-5)
    assert result.summary.exchange.round_trips_per_step < 2.2


def test_those_that_step_once_do_so_at_the_same_time(tmp_path):
    study = ring(tmp_path, "Once", "Once", "Once")
    many, requests = spread(study)
    assert_agrees(many, cosim.run(study), 1e-7)
    assert many.summary.exchange.round_trips == 50
    assert sum(call.method == "do_step" for each in requests["c1"] for call in each.calls) == 50


def test_the_failure_of_one_that_steps_once_is_not_lost_behind_a_rejection(tmp_path):
    with pytest.raises(cosim.RunError, match=r"'c1'.*broken"):
        spread(ring(tmp_path, "Refusing", "Breaking"))


def test_a_class_may_object_to_a_guess_that_its_source_would_never_give(tmp_path):
    study = ring(tmp_path, "Limited", "Fussy")
    assert_agrees(spread(study)[0], cosim.run(study), 1e-7)
    with pytest.raises(cosim.RunError, match="out of range"):
        spread(ring(tmp_path, "Lag", "Fussy"))


def test_a_large_loop_is_swept_as_in_one_process(monkeypatch):
    monkeypatch.setattr(parallel, "MOST_SIGNALS", 20)
    monkeypatch.setattr(parallel, "Closure", None)
    assert distance(spread(CENTRAL)[0], cosim.run(CENTRAL)) == 0


def test_a_paced_run_has_its_workers_prepare():
    requests = spread(CENTRAL.changed({"run.stop": 0.02, "run.realtime": True}))[1]
    [call] = (call for each in requests["network"] for call in each.calls if call.method == "prepare")
    assert len(call.coming) == 2


def test_the_slopes_of_a_batch_take_the_tries_of_one_unit():
    """The trapezoidal rule gives a lag's step the slope K·h/(2·T + h)."""

    class Lag(Model):
        K = parameter("gain")
        u = inport("input")
        y = outport("output")

        def equations(self):
            self.y = lag("y", self.K * self.u, 0.1)

    batch = Batch(Lag, {f"u{index}": {"K": 1.0 + index} for index in range(40)})
    batch.initialise(0.0)
    batch.save_state()
    pattern = Pattern(batch.parts(), range(40), range(40))
    assert (pattern.tries, len(pattern.rows)) == (1, 40)
    assert pattern.measure(batch, 0.0, 0.05, False) == pytest.approx(np.arange(1, 41) / 5, rel=1e-6)


def test_the_forecast_is_of_high_order_only_where_the_signal_is_smooth():
    forecast, noise = Forecast(2), np.random.default_rng(0).normal(0, 1e-6, 41)
    misses = []
    for tick in range(41):
        values = np.array([np.sin(0.1 * tick), noise[tick]])
        misses.append(abs(forecast.at(tick) - values) if tick else values)
        forecast.add(tick, values, smooth=tick > 0)
    assert (np.max(misses[20:], axis=0) < [1e-9, 2e-5]).all()


def test_one_that_stood_still_is_heard_when_it_moves_without_an_event(tmp_path):
    (tmp_path / "models.py").write_text(MODELS)
    tables = {name: {"python": f"{tmp_path}/models.py:{name}"} for name in ("Plant", "Follower", "Clipped")}
    links = [{"from": "Plant.y", "to": "Clipped.u"}, {"from": "Clipped.y", "to": "Plant.u"}]
    links += [{"from": "Plant.y", "to": "Follower.u"}, {"from": "Follower.y", "to": "Plant.v"}]
    study = {"run": {"stop": 2, "step": 0.01}, "component": tables, "connect": links}
    many, requests = spread(study)
    assert many["Clipped.y"][80] == 0 < many["Clipped.y"][120]
    assert len(requests["Clipped"]) < 0.9 * len(requests["Plant"])
    # The plant integrates 20 times its inputs' errors, and the clipped output is 5 times that.
    assert_agrees(many, cosim.run(Scenario(study).changed({"run.coupling_tolerance": 1e-12})), 100 * 1e-8)
