"""What the wrappers have in common that stand between the master and a component."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cosim.core.component import Component
from cosim.core.labelled import fill, labelled, load_buffers, names_of, save_buffers
from cosim.core.linear import Linear
from cosim.core.packing import pack, unpack
from cosim.core.time import Ticks
from cosim.core.variables import Array, Indices

SAME_INSTANT: Ticks = 4
"""A time that has passed through floats can be off by a tick or two."""


class Wrapper(Component):
    _carried: tuple[str, ...]
    """The attributes that a checkpoint holds."""

    def __init__(self, inner: Component) -> None:
        super().__init__(inner.interface)
        self.inner = inner
        self.messages = inner.messages
        self.outputs[:] = inner.outputs

    def _run(self, method: str, inputs: Array, *arguments: float) -> bool:
        self.inner.inputs[:] = inputs
        changed = getattr(self.inner, method)(*arguments)
        self._finish()
        return bool(changed)

    def _finish(self) -> None:
        self.inner.wait()
        self.inner.observe()
        self.outputs[:] = self.inner.outputs
        self.indicators[:] = self.inner.indicators
        self.next_event = self.inner.next_event

    def initialise(self, t: float) -> None:
        self._run("initialise", self.inputs, t)

    def begin(self, t: float) -> None:
        self._run("begin", self.inputs, t)

    def evaluate(self, t: float) -> None:
        self._run("evaluate", self.inputs, t)

    def handle_event(self, t: float) -> bool:
        return self._run("handle_event", self.inputs, t)

    def give_way(self, t: float) -> bool:
        return self._run("give_way", self.inputs, t)

    def prepare(self, coming: Sequence[Mapping[str, float]]) -> None:
        self.inner.prepare(coming)

    def set_parameter(self, name: str, value: float) -> None:
        self.inner.set_parameter(name, value)

    def linearise(self, t: float, outputs: Indices) -> Linear | None:
        return self.inner.linearise(t, outputs)

    def serialise(self) -> bytes:
        inner = self.inner
        own = {name: getattr(self, name) for name in self._carried}
        outputs = labelled(names_of(inner.interface.outputs), inner.outputs)
        return pack((inner.serialise(), save_buffers(inner), outputs, self.next_event, own))

    def deserialise(self, state: bytes) -> None:
        inner = self.inner
        saved, buffers, outputs, self.next_event, own = unpack(state)
        fill(inner.inputs, names_of(inner.interface.inputs), buffers[0])
        inner.deserialise(saved)
        load_buffers(inner, buffers)
        fill(inner.outputs, names_of(inner.interface.outputs), outputs)
        self._take_up(own)

    def _take_up(self, own: dict[str, Any]) -> None:
        vars(self).update(own)

    def terminate(self) -> None:
        self.inner.terminate()


def along(points: list[tuple[Ticks, Array]], time: Ticks, stepwise: np.ndarray) -> Array:
    """The value at `time` on the line through one or two points. Stepwise entries hold instead."""
    (t0, first), (t1, last) = points[0], points[-1]
    if t0 == t1:
        return last
    return np.where(stepwise, last if time >= t1 else first, last + (time - t1) / (t1 - t0) * (last - first))
