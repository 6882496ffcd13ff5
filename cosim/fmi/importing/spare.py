"""Trying a spare instance on the steps that the run would give it. An Error in the real one could not be undone."""

import copy
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from cosim.core.errors import CosimError
from cosim.core.variables import Array
from cosim.fmi.importing.base import Imported
from cosim.fmi.importing.co_simulation import CoSimulation
from cosim.fmi.importing.driving import fire_events, take_step
from cosim.fmi.importing.feed import CLOSING
from cosim.fmi.importing.model_exchange import ModelExchange
from cosim.fmi.importing.plan import Plan
from cosim.fmi.importing.versions import instance_type

Outcome = Literal["taken", "refused", "miscounted"]

_STEPS = 8
NUDGE = 0.02
_MISCOUNT = 0.005
"""The share of an output's movement by which cutting the steps may change it."""
_UNEVEN = 0.37


class StepLimits(NamedTuple):
    step: float
    """A step that the FMU takes."""
    short: Outcome
    """What comes of a step of a millionth of that."""
    uneven: Outcome
    """What comes of steps that are no simple fraction of it."""


class Spare:
    """Makes instances from a copy of the library, so that they share no global variable with the real one."""

    def __init__(self, plan: Plan, folder: Path, binary: Path) -> None:
        self._plan, self._folder, self._binary = plan, folder, binary

    @contextmanager
    def opened(self, **changes: object) -> Iterator[Imported]:
        """`changes` are to its plan."""
        plan = copy.copy(self._plan)
        vars(plan).update({"settle": 0.0, "late": False, "stop": None, "driven": frozenset()} | changes)
        with tempfile.NamedTemporaryFile(dir=self._binary.parent, suffix=self._binary.suffix, delete=False) as file:
            library = Path(file.name)
        plan.identity = plan.identity[0], library.name  # Its Fatal spoils no other library.
        try:
            shutil.copy(self._binary, library)
            instance = instance_type(plan)(plan, self._folder, library)
        finally:
            with suppress(OSError):  # Windows keeps it until it is unloaded.
                library.unlink()
        component = (ModelExchange if plan.integrated else CoSimulation)(instance)
        try:
            component.start.open()
            yield component
        finally:
            component.start.close()
            instance.unload()
            with suppress(OSError):
                library.unlink()

    @contextmanager
    def started(self, nudge: float = 0.0, **changes: object) -> Iterator[Imported]:
        """Its inputs are nudged after the start, so that a model at rest has something to show."""
        with self.opened(**changes) as component:
            t = self._plan.start
            component.initialise(t)
            component.begin(t)
            fire_events(component, t)
            if nudge:
                component.inputs[:] = nudged(component, nudge)
                fire_events(component, t)
            yield component

    def step_limits(self, steps: Sequence[float]) -> StepLimits | None:
        """At the first of these steps that it takes. None if it takes none on its start values."""
        for step in steps:
            for nudge in (NUDGE, 0.0):
                if (whole := self._course(step, [1.0], nudge)) is not None:
                    short = _outcome(whole, self._course(step, [1 - CLOSING, CLOSING], nudge))
                    if short == "taken":
                        return StepLimits(step, short, short)
                    return StepLimits(step, short, _outcome(whole, self._course(step, [_UNEVEN, 1 - _UNEVEN], nudge)))
        return None

    def _course(self, step: float, shares: Sequence[float], nudge: float) -> Array | None:
        """The outputs after each step. The last is whole, as some FMUs compute their outputs before they move on."""
        rows = []
        try:
            with self.started(nudge, can_rollback=False, short_steps=False) as component:
                for index in range(_STEPS):
                    t = self._plan.start + index * step
                    for share in shares if index < _STEPS - 1 else [1.0]:
                        take_step(component, t, share * step)
                        t += share * step
                    rows.append(component.outputs.copy())
        except CosimError:
            return None
        return np.array(rows)


def nudged(component: Imported, share: float = NUDGE) -> Array:
    """Its inputs, with each continuous one moved, and no two alike, so that a difference of two moves too."""
    smooth = np.array([not each.discrete for each in component.interface.inputs], dtype=bool)
    shares = share / np.sqrt(1 + np.arange(len(smooth)))
    return np.asarray(component.inputs + smooth * shares * (1 + np.abs(component.inputs)))


def _outcome(whole: Array, cut: Array | None) -> Outcome:
    if cut is None:
        return "refused"
    with np.errstate(invalid="ignore"):
        allowed = _MISCOUNT * np.ptp(whole, axis=0) + 1e-7 * (1 + np.abs(whole[-1]))
        return "miscounted" if (np.abs(cut[-1] - whole[-1]) > allowed).any() else "taken"
