"""Newton's method on the power balance of the buses, in polar form."""

from collections.abc import Callable
from typing import NamedTuple

import msgspec
import numpy as np

from cosim.core.sparse import Sparse
from cosim.core.variables import Array
from cosim.grid.admittance import Circuit, Mask, Phasors
from cosim.grid.flow.device_set import DeviceSet
from cosim.grid.flow.jacobian import Jacobian, Sparsity
from cosim.grid.flow.regulation import Regulation

TOLERANCE = 1e-8
MAX_ITERATIONS = 30
# A solution is refined with its last factors to this share of the tolerance, so that a dynamic run starts flat.
_REFINED = 1e-4
_PATIENCE = 6
# No step turns a branch's angle by more than this many radians, nor changes a voltage by more than this share.
_LARGEST_TURN = 1.0
_LARGEST_SHARE = 0.5


class Iterate(msgspec.Struct, frozen=True):
    """The solution, or the point that came nearest to one. Angles are in radians."""

    magnitude: Array
    angle: Array
    unknowns: Array
    """The devices'."""
    generation: Phasors
    """What each bus needs from its plant."""
    mismatch: Phasors
    """The power that each bus lacks, in the equations that were solved."""
    iterations: int
    converged: bool

    @property
    def voltage(self) -> Phasors:
        return np.asarray(self.magnitude * np.exp(1j * self.angle))


class _Trial(NamedTuple):
    point: Array
    voltage: Phasors
    outflow: Phasors
    generation: Phasors
    residual: Array
    error: float
    """The largest residual, in tolerances."""


class PowerBalance:
    """P balances at the buses with a free angle, and Q at the live ones that no plant of their own holds alone.

    A point is the angles, the magnitudes and the devices' unknowns. In the place of a magnitude that is held
    from afar or jointly stands the total reactive power of the plants that hold it.
    """

    def __init__(
        self,
        circuit: Circuit,
        matrix: Sparse,
        sparsity: Sparsity,
        regulation: Regulation,
        devices: DeviceSet,
        live: Mask,
        slack: Mask,
    ) -> None:
        self._circuit, self._matrix, self._sparsity = circuit, matrix, sparsity
        self._regulation, self._devices, self._size = regulation, devices, circuit.size
        own = np.ones(len(devices.guess), dtype=bool)
        self._free = np.concatenate([live & ~slack, live & ~regulation.alone, own])
        self._jacobian = Jacobian(sparsity, self._free, regulation.held)
        self._totals = self._size + regulation.holds[regulation.sharing]
        # Beside a tiny impedance, rounding alone leaves more than the tolerance.
        rounding = sparsity.rounding()
        self._tolerance = np.maximum(TOLERANCE, np.concatenate([rounding, rounding, 0.0 * own]))

    def solve(
        self, magnitude: Array, angle: Array, unknowns: Array, *, damped: bool = False, most: int = MAX_ITERATIONS
    ) -> Iterate:
        """If `damped`, every step is cut until it lowers the mismatch. One iteration is one Jacobian."""
        regulation, size = self._regulation, self._size
        point = np.concatenate([angle, np.where(regulation.held, 0.0, magnitude), unknowns])
        np.add.at(point, self._totals, self._try(point).generation.imag[regulation.sharing])
        trial = nearest = self._try(point)
        iterations = improved = 0
        # Without factors, only a start that needs no refining is a solution.
        goal = 1e-3
        while goal < trial.error < np.inf and iterations < most and iterations - improved < _PATIENCE:
            try:
                step = self._factorise(trial)
                change = step(trial.residual)
            except (RuntimeError, np.linalg.LinAlgError):
                break
            iterations, goal = iterations + 1, 1.0
            trial = self._advance(trial, change, damped)
            switched = self._devices.enforce_limits(trial.voltage, trial.point[2 * size :], False)
            if switched:
                trial = self._try(trial.point)
            elif trial.error <= 1:
                trial = self._refine(trial, step)
            if switched or iterations == 1 or trial.error < 0.99 * nearest.error or trial.error <= 1:
                nearest, improved = (trial if np.isfinite(trial.error) else nearest), iterations
            del step  # Frees the factors before the next are made.
        point, residual = nearest.point, nearest.residual
        return Iterate(
            self._magnitude(point),
            point[:size],
            point[2 * size :],
            nearest.generation,
            residual[:size] + 1j * residual[size : 2 * size],
            iterations,
            nearest.error <= 1,
        )

    def _magnitude(self, point: Array) -> Array:
        return np.where(self._regulation.held, self._regulation.target, point[self._size : 2 * self._size])

    def _try(self, point: Array) -> _Trial:
        regulation, magnitude = self._regulation, self._magnitude(point)
        voltage = magnitude * np.exp(1j * point[: self._size])
        outflow = voltage * np.conj(self._matrix @ voltage)
        injected, own = self._devices.equations(voltage, point[2 * self._size :])
        generation = outflow + self._circuit.load(magnitude) - injected
        lack = generation - regulation.scheduled
        lack[regulation.sharing] -= 1j * regulation.shares * point[self._totals]
        residual = np.concatenate([lack.real, lack.imag, own]) * self._free
        return _Trial(point, voltage, outflow, generation, residual, float(np.max(np.abs(residual) / self._tolerance)))

    def _factorise(self, trial: _Trial) -> Callable[[Array], Array]:
        regulation, size = self._regulation, self._size
        parts = [(size + regulation.sharing, self._totals, -regulation.shares)]
        for rows, columns, values in self._devices.entries(trial.voltage, trial.point[2 * size :]):
            held = (columns // size == 1) & regulation.held[columns % size]
            parts.append((rows, columns, np.where(held, 0.0, values)))
        rows, columns, values = (np.concatenate(part) for part in zip(*parts, strict=True))
        slope = self._circuit.load_slope(np.abs(trial.voltage))
        return self._jacobian.factorise(trial.voltage, trial.outflow, slope, (rows, columns, values))

    def _advance(self, trial: _Trial, step: Array, damped: bool) -> _Trial:
        turn = np.abs(step[self._sparsity.rows] - step[self._sparsity.columns]).max()
        share = np.abs(step[self._size : 2 * self._size] / np.abs(trial.voltage) * ~self._regulation.held).max()
        step = step / max(1.0, turn / _LARGEST_TURN, share / _LARGEST_SHARE)
        for _ in range(12):
            following = self._try(trial.point + step)
            if not damped or np.square(following.residual).sum() < np.square(trial.residual).sum():
                break
            step = step / 2
        return following

    def _refine(self, trial: _Trial, step: Callable[[Array], Array]) -> _Trial:
        while trial.error > _REFINED:
            following = self._try(trial.point + step(trial.residual))
            if not following.error < trial.error / 2:
                break
            trial = following
        return trial
