"""A finished run, as arrays."""

import os
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from numbers import Real
from pathlib import Path
from textwrap import shorten
from typing import TYPE_CHECKING

import numpy as np

from cosim.core.errors import InputError
from cosim.core.paths import user_path
from cosim.core.variables import Array

from .comtrade import write_comtrade
from .folder import CSV, PARQUET, ROWS, SUMMARY, UNFINISHED
from .resaved import unreadable
from .rows_file import RowsReader
from .signals import SAME_INSTANT
from .signals_file import SignalsReader
from .stored import StoredSignals
from .summary import Event, Summary, read_summary, unfinished_summary

if TYPE_CHECKING:
    import pandas

_MOST_BYTES = 2**27
"""Of a file of signals, to hold in memory at once. A larger one is read in parts, each of some neighbouring columns."""
_ROUNDING = 1e-5
"""The share of a time that a spreadsheet may have rounded away."""


class UnknownSignalError(InputError, KeyError):
    """The result has no signal of this name."""


class Result:
    """A run's signals and its summary, as `cosim.run` and `cosim.read_result` give them.

    `result["gen.2.1.speed"]` is a copy of that signal, with a value for each of `result.time`.
    """

    names: tuple[str, ...]
    """The recorded signals, in the order of their file. Iterating over the result gives them too."""
    summary: Summary
    """All that summary.json holds."""
    folder: Path | None
    """Where the run wrote its files, or None if it kept its signals in memory."""

    def __init__(
        self, names: Sequence[str], rows: Array | StoredSignals, summary: Summary, folder: Path | None = None
    ) -> None:
        self.names = tuple(names)
        self.summary = summary
        self.folder = folder
        self._rows = rows
        self._index = {name: index for index, name in enumerate(self.names, start=1)}
        self._asked: dict[int, Array] = {}
        self._part: dict[int, Array] = {}

    @property
    def stable(self) -> bool | None:
        """Whether angles, swings, voltages and frequency all held. None with no machine, or if it can't be told."""
        return self.summary.stable

    @property
    def events(self) -> list[Event]:
        """The run's log, in order of time."""
        return self.summary.events

    @property
    def warnings(self) -> list[str]:
        """The events that are warnings, each as a line of text."""
        return [f"{event.source} at {event.time:g} s: {event.text}" for event in self.events if event.warning]

    @property
    def units(self) -> dict[str, str]:
        """Each signal's unit, which is empty if it has none."""
        return {name: self.summary.units.get(name, "") for name in self.names}

    @property
    def time(self) -> Array:
        """Seconds. An event's instant is there twice: before the event, and after."""
        return self._column(0)

    def __getitem__(self, name: str) -> Array:
        if name == "time":
            return self.time
        if name not in self:
            raise self._unknown(name)
        return self._column(self._index[name])

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name in self._index

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __repr__(self) -> str:
        summary = self.summary
        facts = f"{_counted(len(self.names), 'signal')} to {summary.end_time:g} s"
        if self.warnings:
            facts += f", {_counted(len(self.warnings), 'warning')}"
        return f"<Result of {summary.scenario!r}: {facts}. {summary.verdict}>"

    def _ipython_key_completions_(self) -> list[str]:
        return list(self.names)

    def matching(self, patterns: str | Sequence[str]) -> list[str]:
        """The names that match a pattern, such as "gen.*.speed", or any of a list. To match none is an error."""
        chosen: list[str] = []
        for pattern in [patterns] if isinstance(patterns, str) else patterns:
            found = [pattern] if pattern in self else [name for name in self.names if fnmatchcase(name, pattern)]
            if not found:
                raise self._unknown(pattern)
            chosen += found
        return list(dict.fromkeys(chosen))

    def at(self, t: float, name: str) -> float:
        """A signal's value at time `t`: linear between rows, and after any event at that instant."""
        if not isinstance(t, Real):
            remedy = (
                "Give one time and then the name, as in at(0.15, 'bus.7.voltage'). For many times, use numpy.interp."
            )
            raise InputError(f"the time can't be a {type(t).__name__}", remedy=remedy)
        time, values = self.time, self[name]
        if not (time.size and time[0] - SAME_INSTANT <= t <= time[-1] + SAME_INSTANT):
            span = f"The run covers {time[0]:g} to {time[-1]:g} s." if time.size else "The run has no rows."
            raise InputError(f"nothing was recorded at {t:g} s", remedy=span)
        row = max(int(np.searchsorted(time, t + SAME_INSTANT, side="right")) - 1, 0)
        if t - time[row] <= SAME_INSTANT:
            return float(values[row])
        return float(np.interp(t, time[row : row + 2], values[row : row + 2]))

    def to_pandas(self, signals: str | Sequence[str] | None = None) -> "pandas.DataFrame":
        """A copy of the `signals`, by pattern, or else of all, indexed by `time`. `attrs["units"]` has their units."""
        try:
            import pandas
        except ImportError:
            remedy = 'Install it with: pip install "gridcosim[pandas]"'
            raise InputError("a data frame needs the package pandas", remedy=remedy) from None
        names = list(self.names) if signals is None else self.matching(signals)
        rows = self._read([0, *(self._index[name] for name in names)])
        frame = pandas.DataFrame(rows[:, 1:], pandas.Index(rows[:, 0], name="time"), names, copy=False)
        frame.attrs["units"] = {name: self.summary.units.get(name, "") for name in names}
        return frame

    def write_comtrade(
        self,
        path: str | os.PathLike[str],
        *,
        signals: str | Sequence[str] | None = None,
        status: str | Sequence[str] = (),
        waveforms: int | Sequence[int] = (),
        rate: float | None = None,
        volts: float = 110.0,
        frequency: float | None = None,
        binary: bool = False,
        overwrite: bool = False,
    ) -> tuple[Path, Path]:
        """Write a COMTRADE record of `rate` samples a second, and return its .cfg and .dat files.

        `signals` and `status` are patterns for the analog and the status channels. Each bus in `waveforms` gives three
        phase voltages, with `volts` RMS between phases at 1 pu. Without `signals` or `waveforms`, all is written.
        The default `rate` is 1,000, or 80 a cycle with waveforms, and the default `frequency` is the case's.
        """
        return write_comtrade(
            self,
            user_path(path),
            signals=signals,
            status=status,
            waveforms=np.atleast_1d(waveforms).tolist(),
            rate=rate,
            volts=volts,
            frequency=frequency,
            binary=binary,
            overwrite=overwrite,
        )

    def _unknown(self, name: object) -> UnknownSignalError:
        if isinstance(name, list | tuple) or any(fnmatchcase(each, str(name)) for each in self.names):
            remedy = f"For several, use result.matching({name!r}) or result.to_pandas({name!r})."
        elif not isinstance(name, str):
            remedy = "Give a signal's name. For rows, use result.to_pandas()."
        elif name == "time":
            remedy = "The time is result.time, and a data frame's index."
        else:
            owner, parts = name.rpartition(".")[0], (each.rpartition(".") for each in self.names)
            kept = shorten(", ".join({last: None for first, _, last in parts if fnmatchcase(first, owner)}), 200)
            remedy = f"If the name is right, add it to run.record and run again. Recorded beside it: {kept or 'none'}."
        return UnknownSignalError(f"no signal '{name}' was recorded", remedy=remedy)

    def _column(self, index: int) -> Array:
        if index not in self._asked:
            if index not in self._part:
                columns = self._neighbours(index)
                self._part = dict(zip(columns, self._read(columns).T, strict=True))
            self._asked[index] = self._part[index].copy()
        # A copy, so that `speed -= 1` doesn't alter the result.
        return self._asked[index].copy()

    def _neighbours(self, index: int) -> range:
        """The columns to read with this one, since each reading goes through the whole file."""
        if not isinstance(self._rows, StoredSignals):
            return range(index, index + 1)
        width = len(self.names) + 1
        count = max(1, width * _MOST_BYTES // max(self._rows.size, 1))
        first = index - index % count
        return range(first, min(first + count, width))

    def _read(self, columns: Sequence[int]) -> Array:
        if not isinstance(self._rows, StoredSignals):
            return self._rows[:, list(columns)]
        time, rows = self._rows.read(columns)
        self._check_times(time, (self.folder or Path()) / self._rows.path.name)
        return rows

    def _check_times(self, time: Array, path: Path) -> None:
        """A spreadsheet may have sorted the rows, or cut off those past its limit."""
        end = self.summary.end_time
        if not (np.diff(time) >= 0).all():
            raise unreadable(path, "the rows are not in order of time")
        last = time.max(initial=0.0)
        if self.summary.status == "done" and last < end * (1 - _ROUNDING):
            raise unreadable(path, f"the rows end at {last:g} s, and the run reached {end:g} s")


def read_result(folder: str | os.PathLike[str]) -> Result:
    """The result that a run wrote to `folder`, as CSV or as Parquet. Its signals are read when first asked for."""
    folder = user_path(folder)
    finished = os.path.exists(folder / SUMMARY)
    summary = read_summary(folder / SUMMARY) if finished else None
    if not finished and os.path.exists(folder / UNFINISHED):
        summary = read_summary(folder / UNFINISHED)
    files = (ROWS, PARQUET, CSV) if summary and summary.record_format == "parquet" else (CSV, ROWS, PARQUET)
    present = [name for name in files if os.path.exists(folder / name)]
    if not (present or summary):
        raise InputError(
            "there are no results here",
            where=str(folder),
            remedy=f"Give the folder that holds a run's {SUMMARY}, and its {CSV} or {PARQUET}, under those names.",
        )
    name = present[0] if present else PARQUET if files[0] == ROWS else CSV
    signals: StoredSignals
    if name == PARQUET:
        from .parquet import ParquetReader

        signals = ParquetReader(folder / name)
        summary = summary or unfinished_summary(signals.units, "parquet", signals.record_every)
    else:
        signals = (SignalsReader if name == CSV else RowsReader)(folder / name, finished=finished)
        summary = summary or unfinished_summary({}, "csv" if name == CSV else "parquet", None)
    if not finished:
        summary.end_time = signals.end_time()
    return Result(signals.names, signals, summary, folder)


def load(path: str | os.PathLike[str]) -> Result:
    """The same as `read_result`, from a run's folder or from the path of its signals or its summary."""
    path = user_path(path)
    return read_result(path.parent if path.name in (CSV, PARQUET, ROWS, SUMMARY) and os.path.isfile(path) else path)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
