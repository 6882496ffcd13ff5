"""signals.parquet, made from signals.rows at the end of a run, and turned back into them to resume it."""

import mmap
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import msgspec
import numpy as np

from cosim.core.encoding import json_bytes
from cosim.core.errors import InputError
from cosim.core.variables import Array

from .folder import written_whole
from .resaved import unreadable
from .rows_file import RowsReader, as_bytes, header
from .stored import StoredSignals
from .transposing import transpose

FORMAT = 1
_OURS, _PANDAS = b"gridcosim", b"PANDAS_ATTRS"
_GROUP_ROWS = 2**20
"""Each group costs its writer and every reader about a kilobyte for each column, so a wide file must have few."""
_OPTIONS = {"use_dictionary": False, "write_statistics": ["time"], "write_page_checksum": True}
_HELD_BYTES = 2**23
_LARGEST_FOOTER = 2**31 - 1


class _Version(msgspec.Struct):
    format: int = FORMAT


class _Notes(_Version):
    record_every: float | None = None


class _Attributes(msgspec.Struct):
    """pandas gives them as a data frame's `attrs`."""

    units: dict[str, str] = {}


def arrow(where: str) -> Any:
    """The package pyarrow, for the key or the file at `where`."""
    try:
        import pyarrow.parquet
    except ImportError as error:
        cause = "" if (error.name or "").startswith("pyarrow") and type(error) is not ImportError else f" ({error})"
        remedy = 'Install it with: pip install "gridcosim[parquet]"'
        raise InputError(f"Parquet needs the package pyarrow{cause}", where=where, remedy=remedy) from None
    return pyarrow


def write_parquet(path: Path, rows: RowsReader, units: Mapping[str, str], record_every: float | None) -> None:
    pa = arrow(str(path))
    double, width = pa.float64(), 1 + len(rows.names)
    units = {name: units.get(name, "") for name in rows.names}
    schema = pa.schema(
        [pa.field(name, double, False, {"unit": unit}) for name, unit in [("time", "s"), *units.items()]],
        {_OURS: json_bytes(_Notes(FORMAT, record_every)), _PANDAS: json_bytes(_Attributes(units))},
    )
    with written_whole(path) as file, rows.path.open("rb") as source:
        source.seek(rows.start)
        sink = _Sink(file)
        # Not in the system's temporary folder, which may be memory.
        with (
            tempfile.TemporaryFile(dir=path.parent) as columns,
            pa.parquet.ParquetWriter(sink, schema, **_OPTIONS) as writer,
        ):
            for first in range(0, rows.count, _GROUP_ROWS):
                count = min(_GROUP_ROWS, rows.count - first)
                columns.seek(0)
                transpose(source, columns, count, width)
                # pyarrow takes a group at once, and reads it a column at a time: so it can stay on the disk.
                sink.mapped = mmap.mmap(columns.fileno(), 8 * count * width, access=mmap.ACCESS_READ)
                values = pa.Array.from_buffers(double, count * width, [None, pa.py_buffer(sink.mapped)])
                group = [values.slice(count * column, count) for column in range(width)]
                writer.write_batch(pa.RecordBatch.from_arrays(group, schema=schema), count)
                del values, group
                sink.mapped = None


class _Sink:
    """The file that pyarrow writes to. Each time it does, it is done with what it has read of `mapped`."""

    closed = False

    def __init__(self, file: BinaryIO) -> None:
        self.mapped: mmap.mmap | None = None
        self._file, self._held = file, 0

    def write(self, data: bytes) -> None:
        # A constant signal is compressed to a twentieth.
        self._held += 20 * self._file.write(data)
        if self._held > _HELD_BYTES and self.mapped and hasattr(mmap, "MADV_DONTNEED"):
            self._held = 0
            self.mapped.madvise(mmap.MADV_DONTNEED)


class ParquetReader(StoredSignals):
    """It also reads the file as another program saved it again."""

    def __init__(self, path: Path, made_from: RowsReader | None = None) -> None:
        """`made_from` spares the reading of the footer, which takes seconds in a wide file."""
        self._made_from = made_from
        self.units: dict[str, str] = {}
        self.record_every: float | None = None
        super().__init__(path)
        self.size = 8 * self._count * (1 + len(self.names))

    def _open(self) -> None:
        if self._made_from:
            self.names, self._count = self._made_from.names, self._made_from.count
            return
        with self._file() as file:
            schema, self._count = file.schema_arrow, file.metadata.num_rows
            notes = schema.metadata or {}
            if (version := msgspec.json.decode(notes.get(_OURS, b"{}"), type=_Version).format) > FORMAT:
                problem = f"these signals have format {version}, and this version of gridcosim reads up to {FORMAT}"
                raise InputError(problem, where=str(self.path), remedy="Upgrade gridcosim.")
            self.record_every = msgspec.json.decode(notes.get(_OURS, b"{}"), type=_Notes).record_every
        with suppress(msgspec.DecodeError):
            self.units = msgspec.json.decode(notes.get(_PANDAS, b"{}"), type=_Attributes).units
        names = schema.names
        if "time" not in names:
            raise unreadable(self.path, "there is no column 'time'")
        if len(set(names)) < len(names):
            raise unreadable(self.path, "two columns have the same name")
        self.names = tuple(name for name in names if name != "time" and not name.startswith("__index_level_"))

    def read(self, columns: Sequence[int]) -> tuple[Array, Array]:
        found = np.empty((1 + len(columns), self._count))
        for row, values in zip(found, self._columns([0, *columns]), strict=True):
            row[:] = values
        return found[0], found[1:].T

    def end_time(self) -> float:
        return float(self.read([])[0].max(initial=0.0))

    def write_rows(self, path: Path) -> None:
        """As signals.rows, just as the run had written them."""
        width = 1 + len(self.names)
        with written_whole(path) as file, tempfile.TemporaryFile(dir=path.parent) as columns:
            columns.writelines(map(as_bytes, self._columns(range(width))))
            columns.seek(0)
            file.write(header(self.names))
            transpose(columns, file, width, self._count)

    def _columns(self, columns: Sequence[int]) -> Iterator[Array]:
        types, names = arrow(str(self.path)).types, ("time", *self.names)
        at_once = max(_HELD_BYTES // (8 * self._count + 1000), 1)
        with self._file() as file:
            for first in range(0, len(columns), at_once):
                wanted = [names[column] for column in columns[first : first + at_once]]
                table = file.read(list(dict.fromkeys(wanted)), use_threads=False)
                for name in wanted:
                    column = table[name]
                    if not (types.is_floating(kind := column.type) or types.is_integer(kind)):
                        raise unreadable(self.path, f"the column '{name}' holds {kind}, and not numbers")
                    if len(column) != self._count:
                        raise unreadable(self.path, f"the column '{name}' has {len(column)} of {self._count} rows")
                    yield _numbers(column)

    @contextmanager
    def _file(self) -> Iterator[Any]:
        pa = arrow(str(self.path))
        limits = dict.fromkeys(("thrift_string_size_limit", "thrift_container_size_limit"), _LARGEST_FOOTER)
        try:
            with self._locate().open("rb") as source:
                yield pa.parquet.ParquetFile(source, page_checksum_verification=True, **limits)
        except (pa.ArrowException, OSError, ValueError, msgspec.DecodeError) as error:
            reason = " ".join(str(error).split())[:200].rstrip(".")
            raise unreadable(self.path, f"cannot read this as Parquet ({reason})") from None


def _numbers(column: Any) -> Array:
    if column.null_count or column.type != "double":
        return np.asarray(column.to_numpy(), dtype=float)
    # `to_numpy` would import pandas, which takes longer than most readings.
    parts = (np.frombuffer(part.buffers()[1], float, len(part), 8 * part.offset) for part in column.chunks if len(part))
    return np.concatenate([np.empty(0), *parts])
