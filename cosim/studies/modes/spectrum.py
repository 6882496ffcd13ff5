"""The eigenvalues of a linear system, and what their vectors tell."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from cosim.core.variables import Array, Indices
from cosim.master.linear import LinearSystem
from cosim.studies.modes.result import FrequencyResponse, Kind, Mode, Phasor
from cosim.studies.modes.sparse import Complexes, least_damped

_ORIGIN = 1e-7
_REAL = 1e-10
_SMALLEST_SHARE = 1e-3
_MOST_STATES = 30
_SWING_SHARE = 0.3


@dataclass(frozen=True)
class Spectrum:
    """Column k of `right` and `left` belongs to `modes[k]`: A·r = λ·r and lᵀ·A = λ·lᵀ."""

    modes: list[Mode]
    zero_modes: list[Mode]
    right: Complexes
    left: Complexes


def spectrum(system: LinearSystem, band: tuple[float, float] | None = None, count: int = 20) -> Spectrum:
    """Every mode, or the `count` least damped ones in a `band` of frequencies."""
    if not system.states:
        return Spectrum([], [], np.zeros((0, 0), complex), np.zeros((0, 0), complex))
    values: Any
    if band:
        values, right, left = least_damped(system, band, count)
    else:
        solution: Any = linalg.eig(system.matrices()[0], left=True)
        values, conjugate, vectors = solution
        right, left = vectors.astype(complex), conjugate.conj().astype(complex)
    # Rounding can split a repeated real root into a pair.
    values = np.where(np.abs(values.imag) < _REAL * np.abs(values.real), values.real, values)
    angles, speeds = (
        np.flatnonzero([name.endswith(ending) for name in system.states]) for ending in (".rotor_angle", ".slip")
    )
    zeros = _zeros(values, right[angles], right)
    found = {
        k: _mode(complex(value), zeros.get(k), right[:, k], left[:, k], system.states, angles, speeds)
        for k, value in enumerate(values)
        if k in zeros or value.imag >= 0
    }
    order = sorted(found.keys() - zeros.keys(), key=lambda k: (round(found[k].damping, 9), -found[k].real))
    return Spectrum([found[k] for k in order], [found[k] for k in zeros], right[:, order], left[:, order])


def _zeros(values: Complexes, angles: Complexes, right: Complexes) -> dict[int, Kind]:
    """The kinds of the eigenvalues that are zero but for rounding, by index."""
    zeros: dict[int, Kind] = {}
    if len(angles):
        # With no damping or governor the reference is a double root, which an error ε splits into ±√ε.
        # So it is known by its shape, in which all rotors turn together, and not by its size alone.
        size = np.abs(angles).max(axis=0)
        together = (np.abs(angles - angles[0]).max(axis=0) < 1e-3 * size) & (size > 1e-3 * np.abs(right).max(axis=0))
        near = np.flatnonzero(together & (np.abs(values) < (1e-2 if len(angles) > 1 else 2e-4))).tolist()
        if near:
            first, *others = sorted(near, key=lambda k: (abs(values[k]) > _ORIGIN, -size[k].round(3), abs(values[k])))
            zeros[first] = "angle-reference"
            mirrors = [k for k in others if abs(values[k] + values[first]) < _ORIGIN + 0.01 * abs(values[first])]
            if mirrors:
                zeros[mirrors[0]] = "common-speed"
    for k in np.flatnonzero(np.abs(values) < _ORIGIN).tolist():
        zeros.setdefault(k, "integrator")
    return zeros


def _mode(
    value: complex,
    zero: Kind | None,
    right: Complexes,
    left: Complexes,
    states: list[str],
    angles: Indices,
    speeds: Indices,
) -> Mode:
    shares = np.abs(right * left)
    if not shares.any():  # A chain of integrators, whose two vectors share no state.
        shares = np.abs(right)
    shares /= shares.sum()
    participation = {states[i]: float(shares[i]) for i in _largest(shares)}
    if zero:
        return Mode(real=0.0, imag=0.0, frequency=0.0, damping=0.0, kind=zero, participation=participation, shape={})
    moving = speeds if len(speeds) and np.abs(right[speeds]).max() > 1e-12 else np.arange(len(states))
    motion = right[moving] / right[moving][np.argmax(np.abs(right[moving]))]
    shape = {states[moving[i]].removesuffix(".slip"): _phasor(motion[i]) for i in _largest(np.abs(motion))}
    swings = shares[angles].sum() + shares[speeds].sum() > _SWING_SHARE
    kind: Kind = "real" if not value.imag else "swing" if swings else "oscillatory"
    return Mode(
        real=value.real,
        imag=value.imag,
        frequency=value.imag / (2 * np.pi),
        damping=-value.real / abs(value),
        kind=kind,
        participation=participation,
        shape=shape,
    )


def _largest(sizes: Array) -> list[int]:
    return [i for i in np.argsort(-sizes, kind="stable")[:_MOST_STATES].tolist() if sizes[i] >= _SMALLEST_SHARE]


def _phasor(value: complex) -> Phasor:
    return Phasor(float(abs(value)), float(np.angle(value, deg=True)))


def responses(system: LinearSystem, found: Spectrum, frequencies: list[float]) -> list[FrequencyResponse]:
    """From each input to each output."""
    gains = np.array([system.transfer(2j * np.pi * each) for each in frequencies])
    _, b, c, _ = system.matrices()
    values = np.array([complex(mode.real, mode.imag) for mode in found.modes])
    residues: list[Complexes | None] = []
    for k, value in enumerate(values):
        # Like units repeat an eigenvalue, and then its left and right vectors don't come paired.
        same = np.flatnonzero(np.abs(values - value) < 1e-7 * abs(value))
        left, right = (each[:, same] / np.linalg.norm(each[:, same], axis=0) for each in (found.left, found.right))
        overlap = left.T @ right
        if len(same) > 1 and np.linalg.svd(overlap, compute_uv=False)[-1] < 1e-7:
            residues.append(None)
        else:
            own = int(np.searchsorted(same, k))
            residues.append(np.outer(c @ right[:, own], np.linalg.solve(overlap, left.T @ b)[own]))
    return [
        FrequencyResponse(
            input=source,
            output=target,
            frequency=frequencies,
            magnitude=np.abs(gains[:, row, column]).tolist(),
            phase=_phases(gains[:, row, column]),
            residues=[None if each is None else _phasor(each[row, column]) for each in residues],
        )
        for column, source in enumerate(system.inputs)
        for row, target in enumerate(system.outputs)
    ]


def _phases(gains: Complexes) -> list[float]:
    phases, finite = np.full(len(gains), np.nan), np.isfinite(gains)
    phases[finite] = np.degrees(np.unwrap(np.angle(gains[finite])))
    return [float(each) for each in phases]
