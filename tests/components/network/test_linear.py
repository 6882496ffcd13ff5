"""A large network's slopes stay sparse, and mean what the dense ones do."""

import numpy as np
import pytest

import cosim
from cosim.master.linear import LinearSystem
from cosim.simulation.simulation import Simulation
from cosim_components.network import network


@pytest.mark.parametrize("example", ["sssc-flow", "upfc-flow", "statcom-voltage"])
def test_both_forms_give_the_same_system(example, monkeypatch):
    scenario = cosim.Scenario(example).changed({"event": None, "run.record": ["*", "branch.*"], "case.loads": "power"})
    with Simulation(scenario) as simulation:
        wiring = simulation.master.wiring
        meters = [name for name, output in wiring.outputs.items() if output.variable.lazy]
        assert any(name.endswith(".q_to") for name in meters)
        inputs = [name for name in wiring.inputs if name.startswith("network.") and ".current_" in name]
        dense = LinearSystem(wiring, 0.0, inputs, meters)
        monkeypatch.setattr(network, "_MOST_DENSE_PORTS", 0)
        sparse = LinearSystem(wiring, 0.0, inputs, meters)
    assert sparse.descriptor()[0].shape[0] > dense.descriptor()[0].shape[0]
    for found, expected in zip(sparse.matrices(), dense.matrices(), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-6 * np.abs(expected).max())
