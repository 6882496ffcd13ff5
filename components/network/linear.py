"""A large network's slopes. Its bus voltages stay unknowns, since every port's voltage follows every port's current."""

import numpy as np

from cosim.core.linear import Linear, feedthrough
from cosim.core.variables import Array, Indices
from cosim.grid.admittance import Phasors

from .meters import Meters
from .solver import Solver


def sparse_linear(solver: Solver, meters: Meters, inputs: Array, outputs: Array, wanted: Indices) -> Linear:
    """The ports come first among the inputs and the outputs, and the meters last."""
    matrix, buses = solver.matrix, solver.port_buses
    rows, columns = matrix.rows.astype(np.intp), matrix.columns.astype(np.intp)
    ports, first_unknown, first_zero = np.arange(len(buses)), len(inputs), len(outputs)
    entries = [
        _real(first_zero + 2 * rows, first_unknown + 2 * columns, matrix.values),
        _real(first_zero + 2 * buses, 2 * ports, -solver.weights),
        _real(2 * ports, first_unknown + 2 * buses, np.ones(len(ports), dtype=complex)),
    ]
    first_meter = len(outputs) - len(meters.outputs)
    if len(metered := wanted[wanted >= first_meter]):
        currents = inputs[: 2 * len(ports)].view(np.complex128)
        solver.bind(np.arange(matrix.size), currents, meters.voltages)()

        def read() -> Array:
            meters.read(currents)
            return outputs

        at_buses = metered[metered < first_meter + 2 * matrix.size] - first_meter
        seen = {*(at_buses % matrix.size).tolist(), *meters.ends.ravel().tolist()}
        for values, places, first in (
            (meters.voltages.view(float), seen, first_unknown),
            (inputs, {port for _, _, port in meters.series}, 0),
        ):
            part = feedthrough(values, [2 * place + axis for place in sorted(places) for axis in (0, 1)], metered, read)
            entries.append((part.rows, first + part.columns, part.values))
    rows, columns, values = (np.concatenate(each) for each in zip(*entries, strict=True))
    return Linear([], rows, columns, values, unknowns=2 * matrix.size)


def _real(rows: Indices, columns: Indices, values: Phasors) -> tuple[Indices, Indices, Array]:
    """Complex entries, between pairs of a real and an imaginary part that start at these places."""
    return (
        np.concatenate([rows, rows, rows + 1, rows + 1]),
        np.concatenate([columns, columns + 1, columns, columns + 1]),
        np.concatenate([values.real, -values.imag, values.imag, values.real]),
    )
