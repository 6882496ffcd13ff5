"""What a master may ask, beyond the contract, of a component in another process. All of it saves round trips."""

from abc import abstractmethod
from typing import Literal, TypeAlias

import numpy as np

from cosim.core.component import Component
from cosim.core.ledger import Ledger
from cosim.core.slopes import Parts, Pattern
from cosim.core.variables import Array

Expected: TypeAlias = Literal["handle_event", "give_way", "serialise"]


class Elsewhere(Component):
    deferred = True
    ledger: Ledger
    parts: Parts
    """Empty unless the component is `Smooth`, and its worker can measure slopes."""
    chains: bool
    """Whether its worker offers `do_steps`."""
    slopes: Array | None = None
    """After `wait`, those that `measure` asked for, if they could be had."""
    trail: Array
    """After `do_steps` and `wait`, what `chain` gives."""

    @abstractmethod
    def measure(self, pattern: Pattern, t: float, h: float) -> None:
        """Have `pattern.measure` done at the present inputs, ahead of the next call."""

    @abstractmethod
    def do_steps(self, t: float, h: float, inputs: Array) -> None:
        """Start a `chain`."""

    @abstractmethod
    def repeat_step(self, t: float, h: float, row: Array) -> None:
        """As `do_step` and `wait`, where this row of a trail is known to be the answer. The worker catches up later."""

    @abstractmethod
    def keep_steps(self, t: float, h: float, inputs: Array) -> None:
        """Accept the first steps of a chain that has been undone. The worker catches up later."""

    @abstractmethod
    def hand_buffers_over(self, t: float) -> None:
        """After `deserialise`, the master has restored the buffers. The component must have them too."""

    @abstractmethod
    def expect(self, method: Expected, t: float = 0.0) -> None:
        """This will be the next call, so start it now."""


def chain(component: Component, t: float, h: float, inputs: Array, observe: bool, save: bool = False) -> Array:
    """Take a step for each row of `inputs`, and give a row of the outputs and indicators after each."""
    own, outputs, indicators, do_step = component.inputs, component.outputs, component.indicators, component.do_step
    deferred, trail = component.deferred, bytearray()
    for count in range(len(inputs)):
        own[:] = inputs[count]
        do_step(t + count * h, h)
        if deferred:
            component.wait()
        if observe:
            component.observe()
        if save:
            component.save_state()
        trail += outputs.tobytes()
        trail += indicators.tobytes()
    return np.frombuffer(trail).reshape(len(inputs), len(outputs) + len(indicators))
