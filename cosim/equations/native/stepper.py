"""The compiled counterpart of `cosim.equations.stepper`."""

import ctypes
import hashlib
import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache, cached_property, partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cosim.core.component import NativeCalls
from cosim.core.native import address, library, tell_of_fallback
from cosim.core.team import current_team
from cosim.core.variables import Array, Indices
from cosim.equations.form import Form
from cosim.equations.native.graph import UnsupportedError
from cosim.equations.native.tapes import Tapes, tapes_of
from cosim.equations.stepper import InterpretedStepper, Stepper

_CARRIED = ("factored_for", "last_step", "undone")


class _Batch(ctypes.Structure):
    """`Batch` of runtime.c."""

    _fields_ = (
        *((name, ctypes.c_int64) for name in ("count", "scratch_slots")),
        *((name, ctypes.c_void_p) for name in ("groups", "scratch", "clock", "x", "u", "c", "y", "z", "team")),
        *((name, ctypes.c_double) for name in ("factored_for", "tried", "last_step")),
        *((name, ctypes.c_int64) for name in ("stepped", "chained", "undone", "saved", "moved", "worst", "failed")),
    )


class _Alike:
    """The units of one form, in groups that the runtime steps side by side. A spare lane repeats the last unit."""

    def __init__(self, runtime: ctypes.CDLL, tapes: Tapes, units: list[int], starts: Indices) -> None:
        lanes = runtime.lanes()
        count = -(-len(units) // lanes)
        self.tapes, self.units = tapes, np.array(units)
        self._in_lanes = np.minimum(np.arange(count * lanes), len(units) - 1).reshape(count, lanes)
        self._memory = _aligned_zeros(count * len(tapes.image) * lanes).reshape(count, -1, lanes)
        self._memory[:] = tapes.image[:, None]
        self.groups = np.zeros((count, 5 + 5 * lanes), dtype=np.int64)
        """`Group` of runtime.c."""
        self.groups[:, 0] = _shape(runtime, tapes).ctypes.data
        self.groups[:, 1] = self._memory.ctypes.data + self._memory.strides[0] * np.arange(count)
        self.groups[:, 2] = np.minimum(len(units) - lanes * np.arange(count), lanes)
        self.groups[:, 5:] = starts[self.units[self._in_lanes]].transpose(0, 2, 1).reshape(count, -1)

    @property
    def by_unit(self) -> Array:
        """A copy of the memory that is the same for any width of vector."""
        return self._memory.transpose(0, 2, 1).copy().reshape(-1, len(self.tapes.image))[: len(self.units)]

    @by_unit.setter
    def by_unit(self, values: Array) -> None:
        self._memory[:] = values[self._in_lanes].transpose(0, 2, 1)


class CompiledStepper(Stepper):
    def __init__(
        self,
        runtime: ctypes.CDLL,
        forms: Sequence[Form],
        clock: Array,
        u: Array,
        c: Array,
        outputs: Array,
        indicators: Array,
    ) -> None:
        members = defaultdict(list)
        for unit, form in enumerate(forms):
            members[tapes_of(form)].append(unit)
        # Where each unit's states, inputs, constants, outputs and indicators begin in the batch's arrays.
        sizes = np.zeros((len(forms) + 1, 5), dtype=np.intp)
        for tapes, units in members.items():
            sizes[1:][units] = tapes.sizes
        starts = sizes.cumsum(axis=0)
        self._alike = [_Alike(runtime, tapes, units, starts) for tapes, units in members.items()]
        self.x, self._team = np.zeros(starts[-1, 0]), current_team()
        groups, slots = np.concatenate([each.groups for each in self._alike]), max(each.scratch for each in members)
        scratch = _aligned_zeros(self._team.size * slots * runtime.lanes())
        self._arrays = (groups, scratch, clock, self.x, u, c, outputs, indicators)
        addresses = (array.ctypes.data for array in self._arrays)
        self._batch = _Batch(len(groups), slots, *addresses, self._team.address, math.nan, math.nan, math.nan)
        self._runtime, self._handle = runtime, ctypes.c_void_p(ctypes.addressof(self._batch))
        runtime.batch_step.argtypes = ctypes.c_void_p, ctypes.c_double, ctypes.c_double
        runtime.batch_evaluate.argtypes = ctypes.c_void_p, ctypes.c_double
        functions = runtime.batch_step, runtime.batch_save, runtime.batch_restore
        self._calls = NativeCalls(ctypes.addressof(self._batch), *map(address, functions))
        self._step = partial(runtime.batch_step, self._handle)

    @property
    def worst(self) -> int:
        return int(self._batch.worst)

    def evaluate(self, t: float) -> None:
        self._runtime.batch_evaluate(self._handle, t)

    def step(self, t: float, h: float) -> bool:
        return not self._step(t, h)

    def save(self) -> None:
        self._runtime.batch_save(self._handle)

    def restore(self) -> None:
        self._runtime.batch_restore(self._handle)

    def discard_trial(self) -> None:
        self._runtime.batch_export(self._handle)

    def cache(self) -> tuple[str, list[Array]]:
        self.discard_trial()
        carried = np.array([getattr(self._batch, name) for name in _CARRIED], dtype=float)
        return self._layout, [carried, *(each.by_unit for each in self._alike)]

    @cached_property
    def _layout(self) -> str:
        return hashlib.sha256(b"".join(each.units.tobytes() + each.tapes.words for each in self._alike)).hexdigest()

    def take_cache(self, arrays: list[Array]) -> None:
        self.discard_trial()
        (self._batch.factored_for, self._batch.last_step, undone), *memories = arrays
        self._batch.undone = int(undone)
        for each, memory in zip(self._alike, memories, strict=True):
            each.by_unit = memory

    def native(self) -> NativeCalls:
        return self._calls

    def invalidate(self) -> None:
        self._batch.factored_for = math.nan


@cache
def _shape(runtime: ctypes.CDLL, tapes: Tapes) -> NDArray[np.uint64]:
    """With the tapes turned into machine code, where the runtime can do that."""
    shape = tapes.shape.copy()
    runtime.shape_translate(ctypes.c_void_p(shape.ctypes.data))
    return shape


def _aligned_zeros(count: int) -> Array:
    """They start at a multiple of 64 bytes, as vector instructions need."""
    room = np.zeros(count + 8)
    first = -room.ctypes.data % 64 // 8
    return room[first : first + count]


def best_stepper(forms: Sequence[Form], *arrays: Array) -> Stepper:
    """The compiled one, where there is a runtime and it can take these forms."""
    if runtime := library(Path(__file__).with_name("runtime.c")):
        try:
            return CompiledStepper(runtime, forms, *arrays)
        except UnsupportedError:
            cause = "a model is too large for the compiled code, or calls a function that it lacks"
            tell_of_fallback(cause, "Split that model, or use only the functions of cosim.equations in it.")
    return InterpretedStepper(forms, *arrays)
