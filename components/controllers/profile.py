"""Inputs driven by a table of time and values."""

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from cosim import InputError, parameter
from cosim.component import (
    Buildable,
    Component,
    Interface,
    Linear,
    Series,
    Variable,
    checked_parameters,
    column_name,
    pack,
    read_series,
    suggest,
    to_seconds,
    to_ticks,
    unpack,
)
from cosim.placing import Placeable, Site, placement

from ..arrays import Indices


class Profile(Placeable, Buildable):
    """A CSV file of time and values that drives inputs.

    Each column is an output. A step ends exactly on every row, and two rows with one time are a jump. The first row
    holds before it, and the last after it.
    """

    checked_against = "closed forms"
    turn = -1

    file = placement("the CSV file")
    to = placement("a table from columns to the input, or list of inputs, that each drives", required=False)
    time = placement("the heading of the times, if it is not `time` or `t`", required=False)
    decimal = placement('the decimal mark, "." or ",", where the file leaves it open', required=False)
    interpolation: str = parameter("what lies between two rows", default="linear", choices=("linear", "hold"))

    @classmethod
    def attach(cls, site: Site) -> None:
        file, time, decimal = (site.given.get(key, "") for key in ("file", "time", "decimal"))
        if not isinstance(time, str):
            raise InputError("this is not a heading", remedy="Give a text in quotes.", key="time")
        if not isinstance(file, str):
            raise InputError("this is not a file's name", remedy="Give a text in quotes.", key="file")
        if decimal not in ("", ".", ","):
            raise InputError(f"{decimal!r} is no decimal mark", remedy='Give "." or ",".', key="decimal")
        driven, form = site.given.get("to", {}), 'Write to = { COLUMN = "component.input" }.'
        if not isinstance(driven, dict):
            raise InputError("this is not a table", remedy=form, key="to")
        series = read_series(site.path("file"), time, decimal, needed=set(map(column_name, driven)) or None)
        # The numbers go in the blueprint, so that a worker needs no file.
        site.parameters["series"] = vars(series)
        for heading, targets in driven.items():
            if (name := column_name(heading)) not in series.values:
                raise InputError(f"{file} has no column '{heading}'", remedy=suggest(name, series.values), key="to")
            for target in targets if isinstance(targets, list) else [targets]:
                if not isinstance(target, str):
                    raise InputError(f"{target!r} is not an input's name", remedy=form, key="to")
                site.send(name, target)

    @classmethod
    def build(cls, parameters: Mapping[str, Any]) -> Component:
        own = dict(parameters)
        if (series := own.pop("series", None)) is None:
            raise InputError("a profile has no rows outside a scenario", remedy="Name it in a [component.NAME] table.")
        return _Player(Series(**series), held=checked_parameters(cls, own)["interpolation"] == "hold")


class _Player(Component):
    """Its only state is how many rows have passed. That changes at events alone, so a step has nothing to undo."""

    def __init__(self, series: Series, held: bool) -> None:
        times, values, units = series.times, series.values, series.units
        self._ticks = [to_ticks(time) for time in times]
        self._rows, self._held = np.column_stack(list(values.values())), held
        self._pass(bisect_right(self._ticks, 0))
        outputs = (
            Variable(name, units[name], "a column of the file", start, discrete=held, feedthrough=False)
            for name, start in zip(values, self._at(0).tolist(), strict=True)
        )
        super().__init__(Interface(outputs=tuple(outputs)))
        for name in series.remarks:
            self.log(f"the column '{name}' holds no numbers in some or all rows, and is left out", warning=True)

    def _pass(self, rows: int) -> None:
        self._passed = rows
        self.next_event = to_seconds(self._ticks[rows]) if rows < len(self._ticks) else math.inf

    def _at(self, now: int) -> Any:
        before = max(self._passed - 1, 0)
        if self._held or self._passed in (0, len(self._ticks)):
            return self._rows[before]
        start, end = self._ticks[before : before + 2]
        share = min((now - start) / (end - start), 1.0) if end > start else 0.0
        return (1 - share) * self._rows[before] + share * self._rows[before + 1]

    def initialise(self, t: float) -> None:
        # The system starts at rest on the first of two rows at the start, and the jump follows.
        now = to_ticks(t)
        self._pass(self._ticks.index(now) + 1 if now in self._ticks else bisect_right(self._ticks, now))
        self.evaluate(t)

    def evaluate(self, t: float) -> None:
        self.outputs[:] = self._at(to_ticks(t))

    def do_step(self, t: float, h: float) -> None:
        self.evaluate(t + h)

    def handle_event(self, t: float) -> bool:
        if to_ticks(t) < to_ticks(self.next_event):
            return False
        arrived = self._at(self._ticks[self._passed])
        self._pass(bisect_right(self._ticks, self._ticks[self._passed]))
        self.evaluate(t)
        return not np.array_equal(arrived, self._rows[self._passed - 1])

    def save_state(self) -> None:
        pass

    def restore_state(self) -> None:
        pass

    def serialise(self) -> bytes:
        return pack(self._passed)

    def deserialise(self, state: bytes) -> None:
        self._pass(unpack(state))

    def bookmark(self) -> Callable[[], None]:
        return partial(self._pass, self._passed)

    def linearise(self, t: float, outputs: Indices) -> Linear | None:
        return Linear.from_dense([], np.zeros((len(self.outputs), 0)))
