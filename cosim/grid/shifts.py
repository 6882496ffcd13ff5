"""The part of each bus's angle that transformers' fixed phase shifts account for."""

import numpy as np

from cosim.core.variables import Array
from cosim.grid.admittance import Circuit
from cosim.grid.case import Case

_OPEN = 1e-7
"""The weight of an open branch, which only ties together what nothing else does."""


def wrapped(degrees: Array) -> Array:
    return degrees - 360 * np.round(degrees / 360)


def phase_offsets(case: Case, circuit: Circuit) -> Array:
    """Each bus's angle with no load, in degrees, for a solved case. Only differences within an island have meaning.

    Along a radial path this is the sum of the shifts. A shift in a loop spreads over the loop's reactances.
    """
    angles = np.array([bus.angle for bus in case.buses], dtype=float)
    across = angles[circuit.from_bus] - angles[circuit.to_bus]
    # 330° and -30° are one shift, so each takes the whole turns that the solved angles have.
    shifts = np.array([branch.shift for branch in case.branches], dtype=float)
    shifts += 360 * np.round((across - shifts) / 360)
    if not shifts.any():
        return np.zeros(circuit.size)
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    closed, count = circuit.conducting(circuit.in_service), len(shifts)
    weights = np.where(closed, 1 / np.clip(np.abs(circuit.impedance), 1e-4, 1e2), _OPEN)
    places = np.tile(np.arange(count), 2), np.concatenate([circuit.from_bus, circuit.to_bus])
    incidence = sparse.csr_array((np.repeat([1.0, -1.0], count), places), shape=(count, circuit.size))
    anchors = np.zeros(circuit.size)
    anchors[np.unique(circuit.islands(np.ones(count, dtype=bool)), return_index=True)[1]] = 1.0
    matrix = incidence.T @ sparse.diags_array(weights) @ incidence + sparse.diags_array(anchors)
    return np.asarray(spsolve(sparse.csc_array(matrix), incidence.T @ (weights * shifts)), dtype=float)
