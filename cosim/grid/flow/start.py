"""Voltages to start a power flow from, when the case's own lead nowhere."""

import numpy as np

from cosim.core.variables import Array
from cosim.grid.admittance import Circuit, Mask
from cosim.grid.flow.jacobian import factorise


def _spread(circuit: Circuit, weight: Array, offset: Array, source: Array, values: Array, free: Mask) -> Array:
    """`values` with the `free` ones balanced, if each branch carries `weight` × (from − to − `offset`)."""
    from scipy import sparse

    count = len(weight)
    places = np.tile(np.arange(count), 2), np.concatenate([circuit.from_bus, circuit.to_bus])
    incidence = sparse.csr_array((np.repeat([1.0, -1.0], count), places), shape=(count, circuit.size))
    lack = incidence.T @ (weight * (incidence @ values - offset)) - source
    part = incidence[:, np.flatnonzero(free)]
    balanced = values.copy()
    try:
        balanced[free] -= factorise(sparse.csc_array(part.T @ sparse.diags_array(weight) @ part)).solve(lack[free])
    except RuntimeError:
        return values
    return balanced


def estimate_magnitudes(circuit: Circuit, closed: Mask, target: Array, free: Mask) -> Array:
    """The held voltages, carried through the transformers' ratios to the `free` buses."""
    weight, ratio = closed / np.abs(circuit.impedance), np.log(np.abs(circuit.tap))
    return np.exp(_spread(circuit, weight, ratio, np.zeros(circuit.size), np.log(target), free))


def estimate_angles(circuit: Circuit, closed: Mask, power: Array, angle: Array, free: Mask) -> Array:
    """The DC power flow, with phase shifts, for the net `power` of each bus."""
    weight = closed * np.where(circuit.impedance.imag < 0, -1.0, 1.0) / np.abs(circuit.impedance * circuit.tap)
    return _spread(circuit, weight, np.angle(circuit.tap), power, angle, free)
