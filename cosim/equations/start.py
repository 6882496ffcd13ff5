"""The steady start of any model: states and set points such that nothing moves."""

from collections import defaultdict
from functools import cache, cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np

from cosim.core.variables import Array, Indices
from cosim.equations.form import Form, column
from cosim.equations.kernel import Function, for_each_row, offsets
from cosim.equations.signal import Expression, Signal, Value
from cosim.equations.trace import State

_OPEN = 1e30
_SOLVED = 1e-13
_ACCEPTABLE = 1e-8


class StartEquations:
    def __init__(self, form: Form) -> None:
        trace = form.trace
        self._form = form
        self.guesses = column(state.guess for state in trace.states)
        self.held = column(each.start for each in form.held[: len(trace.setpoints) + len(trace.discretes)])
        """The guesses of the set points, then the starts of the discrete states."""
        self.residual = column([*map(_unsteadiness, trace.states), *(gap for _, gap in trace.start_conditions)])
        self.bounds = column(value for limit in trace.limits for value in (limit.value, *limit.bounds))
        """For each limit: its value, its lower bound and its upper one."""

    @cached_property
    def jacobian(self) -> Expression:
        """Of the residual, by the states and then the set points."""
        trace = self._form.trace
        return ca.jacobian(self.residual, column([*trace.states, *(held for _, held in trace.setpoints)]))


class Starts(NamedTuple):
    """Of like units, each with its row."""

    x: Array
    c: Array
    failures: dict[int, str]
    """Where there is no steady state: which equation is furthest from it."""
    warnings: dict[int, list[str]]
    """The limits that had to be widened."""


class SteadyStart:
    """Solves with the limits lifted, then widens any limit that the solution lies outside.

    It works on many units of one form at once, but no unit's result depends on another's.
    Each has a row of `values`: the clock, its states, its inputs and its constants.
    """

    def __init__(self, form: Form) -> None:
        trace = form.trace
        self._trace, self._equations = trace, StartEquations(form)
        self._values = ca.vcat(form.arguments)
        _, first_state, first_input, first_constant, end = offsets([each.numel() for each in form.arguments])
        self._x, self._c = slice(first_state, first_input), slice(first_constant, end)
        first_setpoint = first_constant + len(trace.parameters)
        first_discrete = first_setpoint + len(trace.setpoints)
        first_widening = first_discrete + len(trace.discretes)
        self._unknowns = np.r_[self._x, first_setpoint:first_discrete]
        self._guessed = np.r_[self._x, first_setpoint:first_widening]
        self._widenings = slice(first_widening, end)
        self._names = [state.name for state in trace.states] + [name for name, _ in trace.start_conditions]
        self._guesses = self._function(ca.vcat([self._equations.guesses, self._equations.held]))

    def _function(self, result: Expression) -> Function:
        return ca.Function("start", [self._values], [ca.densify(result)])

    @cached_property
    def _residual_and_bounds(self) -> Function:
        return self._function(ca.vcat([self._equations.residual, self._equations.bounds]))

    @cached_property
    def _jacobian(self) -> tuple[Function, Indices, Indices]:
        """Its nonzeros, their rows and their columns. Many models guess so well that they never need it."""
        jacobian = self._equations.jacobian
        rows, columns = np.array(jacobian.sparsity().get_triplet(), dtype=np.intp)
        return ca.Function("jacobian", [self._values], [jacobian]), rows, columns

    def guess(self, clock: Array, x: Array, u: Array, c: Array, keep: Array) -> None:
        """Fill in one unit's guesses. Entries of `keep` that aren't NaN stay."""
        values = np.concatenate([clock, x, u, c])[None]
        self._guess(values, keep[: len(self._guessed)])
        x[:], c[:] = values[0, self._x], values[0, self._c]

    def solve(self, clock: Array, u: Array, c: Array) -> Starts:
        """From the units' inputs, and the parameters in their constants."""
        values = np.hstack([np.tile(clock, (len(u), 1)), np.zeros((len(u), len(self._trace.states))), u, c])
        values[:, self._guessed], values[:, self._widenings] = 0.0, _OPEN
        self._guess(values)
        failures = {}
        if self._names:
            residual = self._newton(values)
            if discretes := self._guessed[len(self._unknowns) :].tolist():
                values[:, discretes] = for_each_row(self._guesses, values)[:, len(self._unknowns) :]
            unsteady = np.flatnonzero(~(np.abs(residual).max(axis=1) < _ACCEPTABLE))
            failures = {unit: self._failure(residual[unit]) for unit in unsteady.tolist()}
        warnings = self._restore_limits(values)
        return Starts(values[:, self._x], values[:, self._c], failures, warnings)

    def _guess(self, values: Array, keep: Array | None = None) -> None:
        """The guesses may lean on each other, so they are repeated until they rest."""
        moving, own = np.arange(len(values)), values
        for _ in range(values[:, self._x].shape[1] + values[:, self._c].shape[1]):
            new = for_each_row(self._guesses, own)
            new[np.isnan(new)] = 0.0
            if keep is not None:
                new = np.where(np.isnan(keep), new, keep)
            moved = (new != own[:, self._guessed]).any(axis=1)
            if not moved.all():
                values[moving] = own
                moving, own, new = moving[moved], own[moved], new[moved]
                if not moving.size:
                    return
            own[:, self._guessed] = new
        values[moving] = own

    def _residual(self, values: Array) -> Array:
        return for_each_row(self._residual_and_bounds, values)[:, : len(self._names)]

    def _newton(self, values: Array) -> Array:
        """Gives the residuals. A unit drops out when it is solved, or when no part of its step is an improvement."""
        residual = self._residual(values)
        going = np.arange(len(values))
        for _ in range(60):
            worst = np.abs(residual[going]).max(axis=1)
            going = going[(worst > _SOLVED) & np.isfinite(worst)]
            if not going.size:
                break
            function, rows, columns = self._jacobian
            entries = for_each_row(function, values[going])
            finite = np.isfinite(entries).all(axis=1)
            going = going[finite]
            jacobian = np.zeros((len(going), len(self._names), len(self._unknowns)))
            jacobian[:, rows, columns] = entries[finite]
            scale = 1 / np.abs(jacobian).max(axis=2, initial=1)
            jacobian *= scale[:, :, None]
            going = self._search(values, residual, going, _least_squares(jacobian, residual[going] * scale), scale)
        return residual

    def _search(self, values: Array, residual: Array, units: Indices, step: Array, scale: Array) -> Indices:
        """Halve each unit's step until it lowers its residual, and give those for which one did."""
        trying = units
        for fraction in 0.5 ** np.arange(12):
            trial = values[trying]
            trial[:, self._unknowns] -= fraction * step
            found = self._residual(trial)
            with np.errstate(all="ignore"):
                better = np.linalg.norm(found * scale, axis=1) < np.linalg.norm(residual[trying] * scale, axis=1)
            values[trying[better]], residual[trying[better]] = trial[better], found[better]
            trying, step, scale = trying[~better], step[~better], scale[~better]
            if not trying.size:
                return units
        return np.setdiff1d(units, trying, assume_unique=True)

    def _failure(self, residual: Array) -> str:
        worst = int(np.argmax(np.abs(residual)))
        failure = f"'{self._names[worst]}' is off by {residual[worst]:.3g}"
        for _, held in self._trace.setpoints:
            if not ca.depends_on(self._equations.residual, held.expression):
                return f"nothing reads the set point '{held.name}', and {failure}"
        return failure

    def _restore_limits(self, values: Array) -> dict[int, list[str]]:
        """Put the limits back, and describe those that had to be widened."""
        limits, warnings = self._trace.limits, defaultdict[int, list[str]](list)
        bounds = for_each_row(self._residual_and_bounds, values)[:, len(self._names) :]
        value, low, high = (bounds[:, first::3] for first in range(3))
        excess = np.maximum(np.stack([low - value, value - high], axis=2), 0)
        values[:, self._widenings] = excess.reshape(len(values), -1)
        for unit, i, side in np.argwhere(excess > _ACCEPTABLE).tolist():
            warnings[unit].append(
                f"{limits[i].name} starts at {value[unit, i]:.5g}, {('below its lower', 'above its upper')[side]} "
                f"limit of {(low, high)[side][unit, i]:.5g}; the limit is widened to the start value"
            )
        return dict(warnings)


def _least_squares(matrices: Array, targets: Array) -> Array:
    """Least squares, since an integrator that nothing pins down makes the Jacobian singular."""
    steps = np.zeros((len(matrices), matrices.shape[2]))
    for step, matrix, target in zip(steps, matrices, targets, strict=True):
        step[:] = np.linalg.lstsq(matrix, target, rcond=1e-13)[0]
    return steps


def _unsteadiness(state: State) -> Value:
    if not state.steady:
        return state - state.guess
    assert state.rate is not None
    return state.rate * state.time_constant if isinstance(state.time_constant, Signal) else state.rate


@cache
def steady_start_of(form: Form) -> SteadyStart:
    return SteadyStart(form)
