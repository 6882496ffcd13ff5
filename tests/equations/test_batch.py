import numpy as np
import pytest

import cosim.equations as eq
from cosim.core.errors import InputError, RunError
from cosim.core.variables import Variable
from cosim.master import Action
from support.systems import Run


class Chain(eq.Model):
    K = eq.parameter("gain", default=1.0)
    T1 = eq.parameter("first lag", default=0.1, at_least=0)
    T2 = eq.parameter("second lag", default=0.0, at_least=0)
    trip = eq.parameter("time of the trip; 0 for none", default=0.0)
    u = eq.inport("input", start=1.0)
    y = eq.outport("output")

    def equations(self):
        # A state may share a parameter's name.
        self.y = eq.lag("second", eq.lag("K", self.K * self.u, self.T1, limits=(-9, 9)), self.T2)
        if self.trip > 0:
            on = eq.discrete("on", 1)
            eq.when(eq.after(self.trip) & (on == 1), {on: 0}, "tripped at {y:.3f}", y=self.y)
            self.y *= on


@pytest.mark.parametrize("count", [2, 7, 16, 17, 40])
def test_a_mixed_batch_equals_its_units_alone(count):
    units = {
        f"u{i}": {"K": 1 + i / 10, "T1": 0.1 * (i % 2), "T2": 0.05 * (i % 3), "trip": 0.07 * (i % 5 == 1)}
        for i in range(count)
    }
    actions = [Action(0, {f"{name}.u": 3 for name in units}), Action(0.03, {"u0.T2": 0.02, "u1.K": 0.5})]
    alone = Run({name: Chain.build(each) for name, each in units.items()}, stop=0.1, actions=actions)
    actions = [Action(each.time, {f"b.{name}": value for name, value in each.values.items()}) for each in actions]
    batch = Run({"b": Chain.build_batch(units)}, stop=0.1, actions=actions)
    for name in units:
        assert batch[f"b.{name}.y"] == pytest.approx(alone[f"{name}.y"], abs=1e-9)
    assert alone.log
    assert [entry.text for entry in batch.log] == [f"{entry.source}: {entry.text}" for entry in alone.log]


@pytest.mark.parametrize(
    ("change", "exact"),
    [
        ({"a.K": 3}, lambda t, y0: 6 + (y0 - 6) * np.exp(-10 * t)),
        ({"a.T1": 0.2}, lambda t, y0: 2 + (y0 - 2) * np.exp(-5 * t)),
        ({"a.T1": 0}, lambda t, y0: 2 + 0 * t),
        ({"a.T2": 0.1}, lambda t, y0: 2 + (y0 - 2) * (1 + 10 * t) * np.exp(-10 * t)),
    ],
)
def test_a_parameter_changes_mid_run_and_states_carry_over(change, exact):
    run = Run({"a": Chain.build({})}, step=0.001, stop=0.2, actions=[Action(0, {"a.u": 2}), Action(0.1, change)])
    later = run.time > 0.1
    assert run["a.y"][later] == pytest.approx(exact(run.time[later] - 0.1, 2 - np.exp(-1)), abs=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"a.T1": -1}, "at least 0"), ({"a.trip": 1}, "signals or events"), ({"a.T3": 1}, "'a.T1', 'a.T2'")],
)
def test_a_change_that_cannot_be_made_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        Run({"a": Chain.build({})}, actions=[Action(0.01, change)])


def test_a_bad_parameter_names_its_unit():
    with pytest.raises(InputError, match="second: T1"):
        Chain.build_batch({"first": {}, "second": {"T1": -1}})


class Root(eq.Model):
    """Steady at the square root of `a`, which Newton's method takes more or fewer steps to reach."""

    a = eq.parameter("the square", default=1.0)
    u = eq.inport("added to it")
    y = eq.outport("its root")

    def equations(self):
        if self.a == 13:
            raise InputError("unlucky")
        self.y = x = eq.state("x", guess=1.0, limits=(0, 20))
        x.rate = self.a + self.u - x * x


def roots(*squares):
    return Root.build_batch({f"u{i}": {"a": square} for i, square in enumerate(squares)})


def test_like_units_start_as_each_would_alone():
    squares = [1.0, *np.random.default_rng(0).uniform(0.01, 390, 70), 900.0]
    batch = roots(*squares)
    batch.initialise(0.0)
    batch.begin(0.0)
    assert batch.outputs == pytest.approx(np.sqrt(squares), abs=1e-11)
    (warning,) = batch.messages
    assert warning.text.startswith("u71: x starts at 30, above its upper limit of 20")
    for square, together in zip(squares, batch.outputs, strict=True):
        alone = roots(square)
        alone.initialise(0.0)
        assert alone.outputs[0] == together


def test_a_unit_with_no_start_is_named_until_its_input_gives_it_one():
    batch = roots(4.0, -2.0, 9.0)
    batch.initialise(0.0)
    with pytest.raises(RunError, match="u1: there is no steady start: 'x' is off by -2"):
        batch.begin(0.0)
    batch.inputs[1] = 27.0
    batch.initialise(0.0)
    batch.begin(0.0)
    assert batch.outputs == pytest.approx([2, 5, 3])


@pytest.mark.parametrize(("squares", "problem"), [((1, 13, "x"), "u1: unlucky"), ((1, "x", 13), "u1: a .* can't be")])
def test_the_first_faulty_unit_is_told(squares, problem):
    with pytest.raises(InputError, match=problem):
        roots(*squares)


def test_a_batch_declares_the_parameters_that_it_was_built_with():
    batch = roots(4.0, 9.0)
    batch.set_parameter("u0.a", 16.0)
    assert batch.interface.parameters == tuple(Variable(f"u{i}.a", "", "the square", a) for i, a in enumerate((4, 9)))
