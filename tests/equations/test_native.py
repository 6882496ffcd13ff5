"""The compiled runtime against CasADi's interpreter."""

import math

import numpy as np
import pytest

import cosim
from cosim import equations as eq
from cosim.equations.native.stepper import CompiledStepper
from support import program
from support.scenarios import fault, scenario
from support.systems import Run
from support.wild_trial import Leak, level_after_a_wild_trial


@pytest.fixture(autouse=True)
def compiling(monkeypatch):
    program("cc")
    monkeypatch.delenv("COSIM_COMPILE", raising=False)


FUNCTIONS = (
    eq.sqrt,
    eq.exp,
    eq.log,
    eq.sin,
    eq.cos,
    eq.tan,
    eq.asin,
    eq.acos,
    eq.atan,
    eq.tanh,
    eq.sign,
    eq.floor,
    abs,
)


class Everything(eq.Model):
    k: float = eq.parameter("a constant", default=49.0)
    a: eq.Signal = eq.inport("")
    b: eq.Signal = eq.inport("")

    def equations(self):
        a, b = self.a, self.b
        conditions = (a < b, a <= b, a == b, a != b, (a > 0) & (b > 0), (a > 0) | (b > 0))
        values = [
            *(function(a) for function in FUNCTIONS),
            *(eq.where(condition, a, 2 * b) for condition in conditions),
            *(function(a, b) for function in (eq.atan2, eq.minimum, eq.maximum)),
            *(a**b, a**2.5, a**2, 1 / a, a / b, a / self.k, -a, a * b + 1, a * self.k - b, a - b * b),
            eq.atan2(eq.where(a > 0, a, -b), -1),
            *(a // self.k, a % self.k, eq.floor(a / self.k + 1), eq.where(abs(a / self.k) >= 1, 1, 0)),
        ]
        for index, value in enumerate(values):
            eq.extra_output(f"y{index}", value, "")


def test_every_operation_agrees_with_the_interpreter(monkeypatch):
    special = [0.0, 1.0, -1.0, 0.3, 49.0, math.pi, -777.7, 1e5, 3e9, math.inf, math.nan]
    values = np.array(
        [(a, b) for a in special for b in special] + np.random.default_rng(1).normal(0, 5, (203, 2)).tolist()
    )
    units = {f"u{index}": {} for index in range(len(values))}
    compiled = Everything.build_batch(units)
    monkeypatch.setenv("COSIM_COMPILE", "off")
    interpreted = Everything.build_batch(units)
    assert isinstance(compiled._stepper, CompiledStepper)
    assert not isinstance(interpreted._stepper, CompiledStepper)
    for batch in (compiled, interpreted):
        batch.inputs[:] = values.ravel()
        batch.evaluate(0.0)
    np.testing.assert_allclose(compiled.outputs, interpreted.outputs, rtol=1e-14, atol=1e-15)


class Curved(eq.Model):
    """Each function sits in a rate, so that its derivative is on the tapes too."""

    def equations(self):
        others = (lambda x: eq.atan2(x, 1 - x), lambda x: x**x, lambda x: 2**x, lambda x: eq.clip(x, 0.4, 0.45))
        for index, function in enumerate((*FUNCTIONS, *others, lambda x: x % 0.7, lambda x: x**3, lambda x: x**-2.5)):
            x = eq.state(f"x{index}", start=0.5)
            x.rate = -0.3 * x * function(x)
            eq.extra_output(f"y{index}", x, "")


def test_every_operation_steps_as_in_the_interpreter(monkeypatch):
    compiled = Curved.build({})
    monkeypatch.setenv("COSIM_COMPILE", "off")
    interpreted = Curved.build({})
    assert isinstance(compiled._stepper, CompiledStepper)
    for component in (compiled, interpreted):
        Run({"a": component}, stop=0.2, step=0.02)
    assert compiled.outputs == pytest.approx(interpreted.outputs, abs=1e-8)


@pytest.mark.parametrize(
    "study", ["statcom-smes", scenario("new-england", fault(16, 0.05), stop=2.0)], ids=["facts", "39"]
)
def test_a_run_is_the_same_without_a_compiler(study, monkeypatch):
    compiled = cosim.run(study)
    monkeypatch.setenv("COSIM_COMPILE", "off")
    interpreted = cosim.run(study)
    for name in compiled.names:
        if name.startswith("gen"):
            assert compiled[name][-1] == pytest.approx(interpreted[name][-1], rel=1e-6, abs=1e-6), name


def test_a_units_numbers_do_not_depend_on_its_neighbours():
    def outputs(demands):
        batch = cosim.core.registry.resolve("smes").build_batch({f"u{i}": {} for i in range(len(demands))})
        batch.inputs[::2] = demands
        batch.initialise(0.0)
        for step in range(5):
            batch.save_state()
            batch.do_step(0.05 * step, 0.05)
        return batch.outputs[: len(batch.outputs) // len(demands)].tolist()

    assert outputs([100.0]) == outputs([100.0, 390.0, 0.0, -200.0, 1.0])


@pytest.mark.parametrize("compiled", ["on", "off"])
@pytest.mark.parametrize("steps_before", [0, 1])
def test_a_wild_trial_leaves_no_trace_in_the_next(compiled, steps_before, monkeypatch):
    monkeypatch.setenv("COSIM_COMPILE", compiled)
    trapezoidal = (0.95 / 1.05) ** (steps_before + 1)
    assert level_after_a_wild_trial(Leak.build({}), 0.1, steps_before) == pytest.approx(trapezoidal, abs=1e-9)
