"""Finding a device's habits, by nudging the voltage of a spare instance."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from cosim.core.errors import RunError
from cosim.core.time import Ticks
from cosim.core.variables import Array
from cosim.master.devices.driver import Driver
from cosim.master.devices.terminals import Admittance, Habits
from cosim.master.devices.watch import MOST_HALVINGS

Spare: TypeAlias = Callable[[], AbstractContextManager[Driver]]
"""Gives a new instance, started as the one in the run is."""
Response: TypeAlias = NDArray[np.complex128]

_NUDGE = 1e-3
_SLANT = (3 + 4j) / 5
"""A direction that moves both the magnitude and the angle of any usual voltage."""
_NOISE = 1e-6
"""A change of current, in pu, that rounding or the time of a few glances may explain."""
_MOST_GLANCES = 3
_FINE = 50
"""A fine step is this many times shorter than the run's."""
_DIVISIONS = (10, 5)
_DIPS = (0.03, 0.06, 0.12, 0.17)
_SETTLING = 24
"""Steps between the nudges of the two axes."""


def find_habits(spare: Spare, step: Ticks, own_step: Ticks, any_step: bool) -> Habits:
    """`step` is the run's, and `own_step` is the device's or zero. A claim to take `any_step` is checked."""
    if any_step:
        with suppress(RunError), spare() as driver:
            admittance, glances, sampling = _try_short_steps(driver, step)
            if glances:
                decay = _from_responses(_responses(driver, own_step, 4), own_step).decay if own_step else 0.0
                return Habits(admittance, glances, own_step, decay=decay)
            own_step = own_step or sampling
    own_step = own_step or shorter_step(spare, step) or step
    with spare() as driver:
        habits = _from_responses(_responses(driver, own_step, 4), own_step)
        stiffest = max([habits, *_in_dips(driver, own_step)], key=lambda each: each.admittance.size)
    at_once = habits.admittance if habits.late_inputs else habits.first_step
    if stiffest.admittance.size > 2 * habits.admittance.size:
        habits = replace(habits, late_states=stiffest.late_states, late_inputs=stiffest.late_inputs)
    if not habits.late_states and _shows_old_states(spare, own_step):
        habits = replace(habits, admittance=at_once, late_states=True)
    return replace(habits, greatest=stiffest.admittance.size)


def _shows_old_states(spare: Spare, step: Ticks) -> bool:
    """Whether the current after the first step of a dip is the same for any length of it, though the next is not."""
    currents = []
    try:
        for length in (step, 2 * step):
            with spare() as driver:
                rest = driver.component.inputs.copy()
                dipped = driver.with_voltage(rest, (1 - _DIPS[0] * _SLANT) * driver.voltage_in(rest))
                currents.append([driver.hold(length, dipped) for _ in range(2)])
    except RunError:
        return False
    first, second = np.abs(np.diff(currents, axis=0)[0])
    return bool(second > _NOISE and first < 1e-3 * second)


def _try_short_steps(driver: Driver, step: Ticks) -> tuple[Admittance, int, Ticks]:
    """Its admittance and the glances that it needs. If they don't serve, zero and the period at which it samples."""
    rest = driver.component.inputs.copy()
    nudged = driver.with_voltage(rest, driver.voltage_in(rest) + _NUDGE * _SLANT)
    driver.hold(step, rest)
    admittance = driver.admittance(rest, driver.glance(rest, _MOST_GLANCES), _MOST_GLANCES)
    driver.glance(rest, _MOST_GLANCES)

    def glances_until_still(inputs: Array = nudged, noise: float = _NOISE) -> int:
        seen = [driver.current, *(driver.glance(inputs, 1) for _ in range(_MOST_GLANCES + 1))]
        return max((count for count, (a, b) in enumerate(pairwise(seen), 1) if not abs(b - a) <= noise), default=1)

    def changes(length: Ticks, count: int) -> Response:
        seen = [driver.current]
        for _ in range(count):
            driver.hold(length, nudged)
            seen.append(driver.glance(nudged, _MOST_GLANCES))
        return np.diff(seen)

    glances, fine = glances_until_still(), step >> MOST_HALVINGS
    before, whole, after = (changes(*each) for each in ((fine, 4), (4 * fine, 1), (fine, 4)))
    stairs = np.abs(changes(fine, _FINE))
    driver.hold(step, nudged)
    glances = max(glances, glances_until_still())
    # Time must count alike in short steps and in longer ones, and the current must not jump as it passes.
    low, high = sorted([abs(before.sum()), abs(after.sum())])
    even = 0.9 * low - _NOISE <= abs(whole[0]) <= 1.1 * high + _NOISE
    moves = np.concatenate([np.abs(before), np.abs(after), stairs])
    smooth = moves.max() <= _NOISE + 0.5 * moves.sum() and (moves.max() <= _NOISE or moves.min() > 1e-3 * _NOISE)
    # One that ignores short steps altogether still moves in a long one.
    alive = moves.max() > 1e-3 * _NOISE or (abs(changes(4 * step, 1)[0]) <= _NOISE and _answers(driver, rest, step))
    # A dead band may hide a current that follows the voltage a call late.
    dipped = driver.with_voltage(rest, (1 - _DIPS[-1]) * driver.voltage_in(rest))
    glances = max(glances, glances_until_still(dipped, _NOISE * _DIPS[-1] / _NUDGE))
    driver.glance(nudged, _MOST_GLANCES)
    if glances <= _MOST_GLANCES and even and smooth and alive:
        return admittance, glances, 0
    return admittance, 0, _sampling_period(driver, step)


def _answers(driver: Driver, inputs: Array, step: Ticks) -> bool:
    """Whether glances show all that a long step does, in a device whose states don't seem to move."""
    return abs(driver.glance(inputs, _MOST_GLANCES) - driver.hold(4 * step, inputs)) <= _NOISE


def _sampling_period(driver: Driver, step: Ticks) -> Ticks:
    """As a whole share or multiple of the run's step, if its current changes only now and then in fine steps."""
    inputs, fine = driver.component.inputs.copy(), step // _FINE
    voltage, seen, count = driver.voltage_in(inputs), [driver.current], 8 * _FINE
    for index in range(count):
        seen.append(driver.hold(fine, driver.with_voltage(inputs, voltage - _NUDGE * _SLANT * (index + 1) / count)))
    samples = np.flatnonzero(np.diff(seen))
    if not 2 <= len(samples) < count // 2:
        return 0
    period = float(samples[-1] - samples[0]) / (len(samples) - 1) / _FINE
    return step * round(period) if period > 1.5 else step // max(1, int(1.02 / period))


def shorter_step(spare: Spare, step: Ticks) -> Ticks:
    """A share of the run's step, if the device responds in such steps as it does in steps twice as long, or zero."""
    for count in _DIVISIONS:
        with suppress(RunError):
            with spare() as driver:
                short = _responses(driver, step // count, 2 * count)
            with spare() as driver:
                long = _responses(driver, 2 * (step // count), count)
            moved, apart = np.abs(short[:, -1] - short[:, 1]).max(), np.abs(short[:, -1] - long[:, -1]).max()
            # Some take a step of their own in every call, and some only when enough time has gathered.
            counts_calls = np.allclose(short[0, :count], long[0], rtol=1e-9, atol=0)
            still = np.abs(np.diff(short[:, 1:])) <= 1e-9 * np.abs(short).max()
            sits_out = 0.3 < still.mean() < 1
            if apart <= 0.1 * moved and not (counts_calls or sits_out):
                return step // count
    return 0


def _responses(driver: Driver, step: Ticks, count: int) -> Response:
    """For each axis, the current after each of so many steps from a unit step of voltage."""
    inputs, rows = driver.component.inputs.copy(), []
    for axis in (1, 1j):
        *_, older, last = (driver.hold(step, inputs) for _ in range(_SETTLING))
        nudged = driver.with_voltage(inputs, driver.voltage_in(inputs) + _NUDGE * axis)
        rows.append([driver.hold(step, nudged) - last - (index + 1) * (last - older) for index in range(count)])
    return np.asarray(np.array(rows) / _NUDGE)


def _from_responses(responses: Response, step: Ticks) -> Habits:
    """The admittance is the jump with which the responses begin."""
    sizes = np.abs(np.diff(responses, prepend=0)).max(axis=0)
    late = bool(sizes[0] < 0.02 * sizes[1] and sizes[2] < 1.01 * sizes[1])
    first, second, third = responses.T[late : late + 3]
    # Back along the exponential through the three, to the instant of the nudge.
    rise, next_rise = second - first, third - second
    decay = float(np.vdot(rise, next_rise).real / max(np.vdot(rise, rise).real, 1e-18))
    jump = first - rise / decay if decay > 0.05 else first
    admittance, first_step = (Admittance.from_columns(*each.tolist()) for each in (jump, first))
    # The responses can't tell whether the first one has the states' part in it. But a source behind an impedance
    # is the same in all directions, and only its states, such as its angle, favour one.
    if not late and abs(first_step.b) < 0.1 * abs(admittance.b):
        return Habits(first_step, 0, step, late_states=True, first_step=first_step, decay=decay)
    return Habits(admittance, 0, step, late, late, first_step, decay=decay)


def _in_dips(driver: Driver, step: Ticks) -> Iterator[Habits]:
    """A dead band hides an admittance at the start."""
    inputs = driver.component.inputs.copy()
    voltage = driver.voltage_in(inputs)
    with suppress(RunError):
        for dip in _DIPS:
            driver.jump(driver.with_voltage(inputs, (1 - dip) * voltage))
            yield _from_responses(_responses(driver, step, 4), step)
