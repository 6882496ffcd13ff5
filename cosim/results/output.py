"""The files of one run in its output folder, from the first row to the report."""

from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from cosim.core.errors import InputError
from cosim.core.variables import Array

from .folder import (
    CHECKPOINT,
    CSV,
    PARQUET,
    RECEIVED,
    REPORT,
    ROWS,
    SUMMARY,
    UNFINISHED,
    WriteError,
    claimed,
    make_room,
    write_error,
)
from .report import write_report
from .result import Result
from .row_copy import RowCopy
from .rows_file import RowsReader, RowsWriter
from .signals_file import SignalsReader, SignalsWriter
from .summary import Event, RecordFormat, Summary, unfinished_summary, write_summary


class Output:
    """Holds the folder until it is closed."""

    def __init__(
        self,
        folder: Path,
        units: Mapping[str, str],
        resume_at: int | None,
        record_format: RecordFormat,
        record_every: float | None,
    ) -> None:
        """`units` has every signal, in the order of the columns. `resume_at` is an earlier size of the `file`."""
        # The user's own component may change the working directory during the run.
        self._folder, self._absolute = folder, folder.absolute()
        self._names, self._parquet = list(units), record_format == "parquet"
        self.moved_to: Path | None = None
        self._copy: RowCopy | None = None
        try:
            with ExitStack() as stack:
                stack.enter_context(claimed(folder))
                self._open(resume_at)
                stack.callback(self.file.close)
                stack.callback(self._drop_copy)
                if self._parquet or record_every:
                    write_summary(folder / UNFINISHED, unfinished_summary(dict(units), record_format, record_every))
                self._held = stack.pop_all()
        except OSError as error:
            reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            problem = f"cannot write results to this folder ({reason})"
            raise InputError(problem, where=str(folder), remedy="Choose another output folder.") from error

    def _open(self, resume_at: int | None) -> None:
        folder = self._folder
        if resume_at is None:
            received = [path.name for path in folder.glob(RECEIVED)]
            self.moved_to = make_room(folder, (CSV, PARQUET, ROWS, UNFINISHED, SUMMARY, REPORT, CHECKPOINT, *received))
        unpacked = resume_at is not None and self._parquet and not (folder / ROWS).exists()
        if unpacked:
            from .parquet import ParquetReader

            ParquetReader(folder / PARQUET).write_rows(folder / ROWS)
        writer, name = (RowsWriter, ROWS) if self._parquet else (SignalsWriter, CSV)
        try:
            self.file = writer(folder / name, self._names, resume_at)
        except BaseException:
            if unpacked:
                (folder / ROWS).unlink(missing_ok=True)
            raise
        if resume_at is not None:
            # They tell of rows that are gone, and would mislead if this run were killed.
            for name in (SUMMARY, REPORT, *([PARQUET] if self._parquet else [])):
                (folder / name).unlink(missing_ok=True)
        elif not self._parquet:
            self._copy = RowCopy(folder, 1 + len(self._names))

    def write(self, rows: Array) -> None:
        try:
            self.file.write(rows)
            if self._copy:
                self._copy.write(rows)
        except BaseException:
            # The report must show what the file holds, which may be part of these rows.
            self._drop_copy()
            raise

    def rewind(self, size: int) -> None:
        self._drop_copy()
        self.file.rewind(size)

    def finish(self, summary: Summary) -> Result:
        folder = self._absolute
        self.file.check_present()
        self.file.close()
        try:
            # A study may have put its report here meanwhile.
            if moved_to := make_room(folder, (SUMMARY, REPORT, *([PARQUET] if self._parquet else []))):
                note = Event(summary.end_time, "results", f"files that came meanwhile were moved to {moved_to.name}")
                summary.events = [*summary.events, note]
        except OSError as error:
            raise write_error(folder / SUMMARY, error) from error
        write_summary(folder / SUMMARY, summary)
        _remove(folder / UNFINISHED)
        signals = RowsReader(folder / ROWS) if self._parquet else SignalsReader(folder / CSV)
        rows = self._copy if self._copy and self._copy.complete else signals
        write_report(folder / REPORT, signals.names, rows.blocks, summary)
        if not isinstance(signals, RowsReader):
            return Result(self._names, signals, summary, self._folder)
        from .parquet import ParquetReader, write_parquet

        try:
            write_parquet(folder / PARQUET, signals, summary.units, summary.record_every)
        except WriteError as error:
            error.remedy = f"Every row is in {ROWS}, and cosim.load reads the folder as it is."
            raise
        _remove(folder / ROWS)
        return Result(self._names, ParquetReader(folder / PARQUET, signals), summary, self._folder)

    def close(self) -> None:
        self._held.close()

    def _drop_copy(self) -> None:
        if self._copy:
            self._copy.close()


def _remove(path: Path) -> None:
    # On Windows a reader may have it open. It is spare, and does no harm.
    with suppress(OSError):
        path.unlink()
