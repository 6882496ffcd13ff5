"""The network as one bus sees it."""

import numpy as np

from cosim.core.errors import InputError
from cosim.grid.admittance import Circuit
from cosim.grid.ports import NetworkLayout


def thevenin_impedance(layout: NetworkLayout, bus: int) -> complex:
    """With the loads as admittances and the ports' Norton admittances, as the network starts."""
    from scipy.sparse.linalg import spsolve

    circuit, ports = Circuit(layout.case), layout.ports
    at, (here,) = circuit.positions(port.bus for port in ports), circuit.positions([bus])
    grounded = circuit.load_admittances(layout.case) + circuit.total(at, [complex(p.g, p.b) for p in ports])
    closed = circuit.conducting(circuit.in_service)
    islands = circuit.islands(closed)
    if not any(port.source and islands[position] == islands[here] for port, position in zip(ports, at, strict=True)):
        raise InputError(f"no machine feeds bus {bus}", remedy="Choose a bus that a synchronous machine is joined to.")
    own = np.flatnonzero(islands == islands[here])
    unit = (own == here).astype(complex)
    return complex(unit @ spsolve(circuit.matrix(closed, grounded).among(own).tocsc(), unit))
