"""Collects a run's rows, in memory or on disk."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from time import monotonic, perf_counter
from types import SimpleNamespace
from typing import TypeAlias

import msgspec
import numpy as np

from cosim.core.team import core_count
from cosim.core.variables import Array, Variable

from .background import Background
from .output import Output
from .result import Result
from .summary import RecordFormat, Summary, as_recorded

Mark: TypeAlias = int | tuple[int, SimpleNamespace]
"""The end of a recording, with the state of its thinning if it has one. A checkpoint holds it."""

_BLOCK_VALUES = 2**17
_PACED_VALUES = 2**9
"""No step of a paced run may wait long for a block to be thinned or formatted."""
_FLUSH_SECONDS = 1.0


class Recorder:
    """Takes rows as a run goes. With a folder, rows stream to it and memory doesn't grow."""

    def __init__(
        self,
        signals: Sequence[Variable],
        folder: Path | None = None,
        resume_at: Mark | None = None,
        *,
        record_format: RecordFormat = "csv",
        every: float | None = None,
        inertia: Mapping[str, float] | None = None,
        paced: bool = False,
    ) -> None:
        """With `resume_at`, an earlier `mark`, it goes on with the folder's signals from there.

        With `every`, it keeps a row in each such interval, and those of events and extremes.
        """
        self.writing_seconds = 0.0
        """How long the caller has been kept waiting by the thinning and writing of rows."""
        self._units = {signal.name: signal.unit for signal in signals}
        self._format, self._every = record_format, every
        self._thinning = None
        if every:
            from .thinning import Thinning

            self._thinning = Thinning(every, list(self._units), inertia or {})
        size = None if resume_at is None else self._restored(resume_at)
        self._output = None if folder is None else Output(folder, self._units, size, record_format, every)
        self.moved_to = self._output.moved_to if self._output else None
        """Where an earlier run's files were moved, if the folder had any."""
        width = len(signals) + 1
        shape = max((_PACED_VALUES if paced else _BLOCK_VALUES) // width, 1), width
        self._background = None
        # A thread that shares the interpreter or the only core with the steps would just add its time to theirs.
        if self._output and (paced or (core_count() > 1 and not self._output.file.holds_interpreter)):
            self._background = Background(self._output.write, shape)
        self._block, self._count = np.empty(shape), 0
        self._kept = [np.empty((0, width))]
        self._due = monotonic() + _FLUSH_SECONDS
        self._gap = False
        """Whether an error or Ctrl-C has cost some rows."""

    def extend(self, rows: Array) -> None:
        """Copy several rows, each with its time first."""
        while len(rows):
            room = len(self._block) - self._count
            fitting, rows = rows[:room], rows[room:]
            self._block[self._count : self._count + len(fitting)] = fitting
            self._count += len(fitting)
            if len(fitting) == room or monotonic() > self._due:
                self._flush()

    def mark(self) -> Mark:
        """The present end of the recording, once all before it is written."""
        self._flush()
        self._wait()
        size = self._output.file.size if self._output else len(self._kept)
        return (size, self._thinning.state) if self._thinning else size

    def rewind(self, mark: Mark) -> None:
        """Drop the rows after an earlier `mark`."""
        self._count = 0
        self._wait()
        if self._output:
            self._output.rewind(self._restored(mark))
        else:
            del self._kept[self._restored(mark) :]

    def finish(self, summary: Summary) -> Result:
        """End the recording, however the run ended. With a folder, write the summary and the report."""
        summary = msgspec.structs.replace(summary, units=self._units | summary.units)
        summary = as_recorded(summary, self._format, self._every)
        try:
            self._end_rows()
            if self._output:
                return self._output.finish(summary)
            return Result(list(self._units), np.concatenate(self._kept), summary)
        finally:
            if self._output:
                self._output.close()

    def _end_rows(self) -> None:
        try:
            self._flush()
            if self._thinning and not self._gap:
                last, self._thinning = self._thinning.last, None
                self.extend(last)
                self._flush()
        finally:
            if self._background:
                self._background.close()

    def _restored(self, mark: Mark) -> int:
        if isinstance(mark, int):
            return mark
        assert self._thinning
        size, self._thinning.state = mark
        return size

    def _flush(self) -> None:
        self._due = monotonic() + _FLUSH_SECONDS
        if not self._count or self._gap:
            self._count = 0
            return
        with self._writing():
            # What takes long comes first and changes nothing, so that Ctrl-C there costs no row.
            judged = self._thinning.judge(self._block[: self._count]) if self._thinning else None
            spare = self._background.block() if self._background else self._block
            block, count = self._block, self._count
            self._block, self._count, self._gap = spare, 0, True
            if self._thinning and judged:
                kept, self._thinning.state = judged
                block[: (count := len(kept))] = kept
            if self._background:
                self._background.write(block, count)
            elif self._output:
                self._output.write(block[:count])
            else:
                self._kept.append(block[:count].copy())
            self._gap = False

    def _wait(self) -> None:
        if self._background:
            with self._writing():
                self._background.wait()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        started = perf_counter()
        try:
            yield
        finally:
            self.writing_seconds += perf_counter() - started
