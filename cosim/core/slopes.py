"""How a trial's outputs follow its inputs: the Jacobian of a step, or of an instant, by differences."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from cosim.core.component import Component
from cosim.core.errors import StepRejectedError
from cosim.core.variables import Array, Indices

Parts: TypeAlias = list[tuple[int, int]]
"""How many inputs and outputs each part of a component has, in order. No part's outputs follow another's inputs."""

_NUDGE = 1e-6


class Smooth:
    """Marks a component that may be tried at will: on nudged inputs, and for steps beyond the present one.

    Its tries are cheap and repeat to many digits. Its steps log nothing, and leave `next_event` alone.
    """

    inputs: Array
    outputs: Array

    def parts(self) -> Parts:
        return [(len(self.inputs), len(self.outputs))]


class Pattern:
    """The slopes of some outputs to some inputs, less those between two parts: row by row, both in rising order."""

    def __init__(self, parts: Parts, inputs: Sequence[int], outputs: Sequence[int]) -> None:
        self.inputs: Indices = np.array(inputs, dtype=np.intp)
        self.outputs: Indices = np.array(outputs, dtype=np.intp)
        input_ends, output_ends = np.cumsum(parts, axis=0).T
        of_input = np.searchsorted(input_ends, self.inputs, "right")
        of_output = np.searchsorted(output_ends, self.outputs, "right")
        first = np.searchsorted(of_input, of_output, "left")
        widths = np.searchsorted(of_input, of_output, "right") - first
        self.rows = np.repeat(np.arange(len(widths)), widths)
        self._turns = np.arange(len(self.rows)) - np.repeat(np.cumsum(widths) - widths, widths)
        self.columns = first[self.rows] + self._turns
        self.tries = int(widths.max(initial=0))
        """One try nudges an input of every part."""
        turn_of_input = np.arange(len(of_input)) - np.searchsorted(of_input, of_input)
        self._nudged = turn_of_input == np.arange(-1, self.tries)[:, None]

    def measure(self, component: Component, t: float, h: float, observe: bool) -> Array | None:
        """Of a step from the saved state, which is undone, or with `h` 0 of the instant. None if a try is rejected."""
        inputs, outputs = component.inputs, component.outputs
        true = inputs.take(self.inputs)
        nudges = _NUDGE * (1 + abs(true))
        seen = np.empty((1 + self.tries, len(self.outputs)))
        try:
            for values, row in zip(true + self._nudged * nudges, seen, strict=True):
                inputs[self.inputs] = values
                if h:
                    component.do_step(t, h)
                else:
                    component.evaluate(t)
                if observe:
                    component.observe()
                outputs.take(self.outputs, None, row, "clip")
                if h:
                    component.restore_state()
        except StepRejectedError:
            if h:
                component.restore_state()
            return None
        finally:
            inputs[self.inputs] = true
        slopes: Array = (seen[1:] - seen[0])[self._turns, self.rows] / nudges[self.columns]
        return slopes
