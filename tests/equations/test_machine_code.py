"""Machine code, and vectors of every width, give the interpreter's bits."""

import math
import operator
import random

import numpy as np
import pytest

from cosim import equations as eq
from support import program

SPECIAL = [0.0, -0.0, 1.0, -1.0, 1e-310, 3e9, math.inf, -math.inf, math.nan]
OPERATIONS = (
    *(operator.add, operator.sub, operator.mul, operator.truediv, eq.minimum, eq.maximum),
    *(lambda a, b: -a, lambda a, b: abs(a), lambda a, b: eq.sqrt(abs(a)), lambda a, b: a * a - b),
    *(lambda a, b: eq.sin(a) + b, lambda a, b: eq.sign(a) * b, lambda a, b: b - a * b),
    *(lambda a, b: eq.where(a < b, a, 2 * b), lambda a, b: eq.where(a <= b, b, 0), lambda a, b: eq.where(a == b, 1, a)),
    *(lambda a, b: eq.where((a > 0) & (b != 1), a, b), lambda a, b: eq.where((a > 0) | ~(b > 0), b, a)),
)


class Tangle(eq.Model):
    """Far more values are alive at once than there are registers."""

    seed: str = eq.parameter("chooses the operations", default="0")
    k: float = eq.parameter("a constant", default=1.5)

    def equations(self):
        draw = random.Random(self.seed)
        values = [self.k, *(eq.extra_input(f"u{index}", "") for index in range(12))]
        for _ in range(500):
            values.append(draw.choice(OPERATIONS)(draw.choice(values[1:]), draw.choice(values)))
        for index, value in enumerate([*draw.sample(values, 60), values[1], values[1], self.k, 2.0]):
            eq.extra_output(f"y{index}", value, "")


@pytest.mark.parametrize("variant", ["avx2", "avx512"])
@pytest.mark.parametrize("seed", range(4))
def test_random_equations_give_the_same_bits(variant, seed, monkeypatch):
    program("cc")
    monkeypatch.delenv("COSIM_COMPILE", raising=False)
    draw = np.random.default_rng(seed)
    inputs = np.where(draw.random(21 * 12) < 0.05, draw.choice(SPECIAL, 21 * 12), draw.normal(0, 2, 21 * 12))

    def outputs(widest):
        monkeypatch.setenv("COSIM_VECTORS", widest)
        batch = Tangle.build_batch({f"u{index}": {"seed": str(seed), "k": index / 3} for index in range(21)})
        batch.inputs[:] = inputs
        batch.evaluate(0.0)
        assert np.isfinite(batch.outputs).mean() > 0.5
        return np.where(np.isnan(batch.outputs), math.nan, batch.outputs).view(np.int64)

    # On a processor that lacks the variant, this compares the widest that it has.
    assert np.array_equal(outputs(variant), outputs("baseline"))
