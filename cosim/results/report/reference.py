"""Machines' angles and speeds against the centre of inertia, or against an infinite bus."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from cosim.core.variables import Array

MACHINE_SIGNAL = re.compile(r"(gen\.\d+\.[^.]+)\.(\w+)")


class Reference:
    """Widens blocks of rows with each machine's relative angle and speed. Column 0 of a block is time."""

    def __init__(self, names: Sequence[str], inertia: Mapping[str, float]) -> None:
        column = {name: index for index, name in enumerate(names, start=1)}
        matches = filter(None, map(MACHINE_SIGNAL.fullmatch, names))
        machines = [match[1] for match in matches if match[2] == "angle"]
        self._angle, self._speed, self._online = (
            np.array([column.get(f"{machine}.{signal}", 0) for machine in machines], dtype=np.intp)
            for signal in ("angle", "speed", "online")
        )
        self._weights = np.array([inertia.get(machine, 0.0) for machine in machines], dtype=float)
        infinite = [machine for machine, h in inertia.items() if h == 0]
        self._infinite = next((machines.index(name) for name in infinite if name in machines), None)
        if self._infinite is not None:
            self.description = f"Against the infinite bus, {machines[self._infinite]}."
        elif infinite or not self._weights.any():
            self._weights[:] = 0
            self.description = "In the synchronous frame."
        elif len(machines) < len(inertia):
            self._weights[:] = 0
            self.description = "In the synchronous frame: the centre of inertia needs every machine's angle."
        else:
            self.description = "Against the centre of inertia."

        first = len(names) + 1
        shown = [(i, machine) for i, machine in enumerate(machines) if i != self._infinite]
        self.angles = {machine: first + i for i, machine in shown}
        """The column of each machine's relative angle in a widened block."""
        complete = self._infinite is not None or self._speed[self._weights > 0].all()
        self.speeds = {name: first + len(machines) + i for i, name in shown if complete and self._speed[i]}
        self._wide = np.empty((0, 0))

    def widen(self, block: Array) -> Array:
        """The wide block lasts until the next."""
        if not self._angle.size:
            return block
        slips = np.where(self._speed == 0, 0.0, block.take(self._speed, axis=1) - 1)
        if len(self._wide) < len(block):
            self._wide = np.empty((len(block), block.shape[1] + 2 * len(self._angle)))
        parts = [block, *self._relative(block, block.take(self._angle, axis=1), slips)]
        return np.concatenate(parts, axis=1, out=self._wide[: len(block)])

    def relative_angles(self, block: Array) -> Array:
        """A row's values don't depend on the other rows of its block, even in their rounding."""
        return self._relative(block, block.take(self._angle, axis=1))[0]

    def _relative(self, block: Array, *quantities: Array) -> list[Array]:
        # Column 0 stands in for a signal that wasn't recorded.
        online = (self._online == 0) | (block.take(self._online, axis=1) > 0.5)
        weights = self._weights * online
        if self._infinite is not None:
            connected = online[:, self._infinite]
            weights[connected] = 0
            weights[connected, self._infinite] = 1
        total = weights.sum(axis=1, keepdims=True)
        weights /= np.where(total > 0, total, 1)
        return [
            np.where(online, values - np.where(weights > 0, weights * values, 0).sum(1, keepdims=True), np.nan)
            for values in quantities
        ]
