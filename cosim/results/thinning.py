"""Choosing the rows that `run.record_every` keeps. The manual's Results page states the rules."""

from collections.abc import Mapping, Sequence
from types import SimpleNamespace

import numpy as np

from cosim.core.variables import Array

from .report.reference import Reference

SHARE, LEAST = 0.01, 1e-7
"""A turning point counts if it lies further from the last row kept than this share of its signal's range, and than
LEAST · (1 + |value|), which is above the solver's noise."""
_SLACK = 1e-6
"""Of an interval: 12 steps of 1/120 s may end a hair before 0.1 s."""


class Thinning:
    """A row is judged once the next is known. What is kept doesn't depend on how the rows are split into blocks."""

    def __init__(self, every: float, names: Sequence[str], inertia: Mapping[str, float]) -> None:
        self._every, self._width, self._reference = every, 1 + len(names), Reference(names, inertia)
        self.state = SimpleNamespace(start=0.0, recent=None, kept=None, low=None, high=None)
        """The last two rows, the last row kept, and the extremes since the last event. None is changed in place."""

    @property
    def last(self) -> Array:
        """The row that is still to be judged, if any, with which a run ends."""
        recent = self.state.recent
        return np.empty((0, self._width)) if recent is None else np.array(recent[1:, : self._width])

    # A run that failed may hold infinities.
    @np.errstate(invalid="ignore", over="ignore")
    def judge(self, block: Array) -> tuple[Array, SimpleNamespace]:
        """Those to keep of the `last` row and of all these but the last, and the `state` to go on from."""
        state = SimpleNamespace(**vars(self.state))
        # The peak of a swing shows against the other machines, and not in an angle that drifts with them all.
        rows = np.hstack([block, self._reference.relative_angles(block)])
        if state.recent is None:
            # The first row follows itself, as if it came after an event.
            state.start, state.recent = float(rows[0, 0]), rows[:1]
        rows = np.vstack([state.recent, rows])

        time, finite = rows[:, 0], np.isfinite(rows)
        jumps = (np.diff(time) == 0) | (finite[1:] != finite[:-1]).any(axis=1)
        slots = np.floor((time - state.start) / self._every + _SLACK)
        keep = jumps[:-1] | jumps[1:] | (slots[1:-1] > slots[:-2])
        rises, falls = rows[1:] > rows[:-1], rows[1:] < rows[:-1]
        turns = (rises[:-1] > rises[1:]) | (falls[:-1] > falls[1:])

        for index in np.flatnonzero(keep | turns.any(axis=1)).tolist():
            row = rows[index + 1]
            if jumps[index]:
                state.low, state.high = row.copy(), row.copy()
            elif (columns := np.flatnonzero(turns[index])).size:
                if state.low is self.state.low:
                    state.low, state.high = state.low.copy(), state.high.copy()
                # A signal runs one way between its turning points, so they alone tell its range.
                values, low, high = row[columns], state.low[columns], state.high[columns]
                if ((values < low) | (values > high)).any():
                    state.low[columns], state.high[columns] = np.minimum(low, values), np.maximum(high, values)
                    keep[index] = True
                elif not keep[index]:
                    allowed = np.maximum(SHARE * (high - low), LEAST * (1 + np.abs(values)))
                    keep[index] = (np.abs(values - state.kept[columns]) > allowed).any()
            if keep[index]:
                state.kept = row.copy()
        state.recent = rows[-2:].copy()
        return rows[1:-1][keep, : self._width], state
