"""A file that a run's rows are appended to."""

import contextlib
import os
from abc import ABC, abstractmethod
from pathlib import Path

from cosim.core.errors import InputError
from cosim.core.variables import Array

from .folder import RemovedError, write_error


class GrowingFile(ABC):
    """A header, then rows. It always ends with a whole row."""

    holds_interpreter = False
    """Whether `write` keeps other threads from running Python."""

    def __init__(self, path: Path, header: bytes, resume_at: int | None) -> None:
        """The file must be new, unless `resume_at` gives an earlier `size` of it to go on from."""
        self._path, self._absolute = path, path.absolute()
        self.size = 0
        self._file = path.open("xb" if resume_at is None else "r+b", buffering=0)
        try:
            self._counts_links = os.fstat(self._file.fileno()).st_nlink > 0
            if resume_at is None:
                self._append(memoryview(header))
            elif self._file.read(len(header)) == header and self._has_row_end_at(resume_at):
                self.rewind(resume_at)
            else:
                remedy = "Restore the file as the run left it, or run without --resume."
                raise InputError("these are not the checkpoint's signals", where=str(path), remedy=remedy)
        except BaseException:
            self.close()
            if resume_at is None:
                path.unlink(missing_ok=True)
            raise

    @abstractmethod
    def _encoded(self, rows: Array) -> memoryview: ...

    @abstractmethod
    def _whole_rows(self, data: memoryview) -> int:
        """How many of these bytes, which start a row, belong to whole rows."""

    @abstractmethod
    def _has_row_end_at(self, size: int) -> bool: ...

    def write(self, rows: Array) -> None:
        self._append(self._encoded(rows))
        self.check_present()

    def check_present(self) -> None:
        """The system lets us write to a removed file, whose rows nobody could read."""
        replaced = self._counts_links and not os.fstat(self._file.fileno()).st_nlink
        if replaced or not os.path.exists(self._absolute):
            remedy = "Run the scenario again, and leave its output folder in place until it has ended."
            raise RemovedError("the file was moved or removed during the run", where=str(self._path), remedy=remedy)

    def rewind(self, size: int) -> None:
        self.size = size
        self._file.truncate(size)
        self._file.seek(size)

    def close(self) -> None:
        try:
            self._file.close()
        except OSError as error:  # A network file system may tell only now that it is full.
            raise write_error(self._path, error) from error

    def _append(self, data: memoryview) -> None:
        written = 0
        try:
            while written < len(data):
                written += self._file.write(data[written:])
        except BaseException as error:
            with contextlib.suppress(OSError):
                self.rewind(self.size + self._whole_rows(data[:written]))
            if isinstance(error, OSError):
                raise write_error(self._path, error) from error
            raise
        self.size += written
