"""The records of a DYR file. What their values mean is left to the models."""

import re
from pathlib import Path
from types import NoneType
from typing import Any

import msgspec
from msgspec.structs import replace

from cosim.core.paths import user_path
from cosim.grid.formats.psse.fields import Row, is_quoted, read_lines, to_number, unquote

_MODEL = re.compile(r"[A-Za-z][\w-]{2,}")
_FORM = "A record is: bus 'MODEL' id values /"


class DyrRecord(msgspec.Struct, frozen=True, kw_only=True):
    """`bus 'MODEL' id values /`. For a user model, `model` is USRMDL and its own name is the first value."""

    bus: int | str
    """Text where the record starts with something else, as ANDES's `Line 'Toggle'` does."""
    model: str
    """In upper case."""
    id: str
    """In upper case, as the ids of a RAW file are read, unless `bus` is text."""
    values: tuple[float | str, ...]
    """The fields after the id. A quoted field stays text, and an empty one is ""."""
    line: int
    """Where the record starts."""
    closed: bool = True
    """False if the next record starts before this one's /."""


def read_dyr(path: str | Path) -> list[DyrRecord]:
    """Every record of a PSS/E dynamics file, in order."""
    path = user_path(path)
    records = []
    start: Row | None = None
    for line, text in enumerate(read_lines(path), 1):
        if text.lstrip().startswith("#"):
            continue
        row = Row.parse(path, line, text)
        if start is None:
            if not any(row.fields) or row.ends_file or row.fields == ["0"]:
                continue
            start = row
        elif _starts_record(row) and not start.text(1).upper().startswith("USR"):
            records.append(replace(_record(start), closed=False))
            start = row
        else:
            start.fields += row.fields
        if row.comment.startswith("/"):
            records.append(_record(start))
            start = None
    if start is not None:
        raise start.error("the file ends inside this record", "End it with a /, or check whether the file is cut off.")
    return records


def _starts_record(row: Row) -> bool:
    return row.field(0).isdecimal() and is_quoted(row.field(1)) and bool(_MODEL.fullmatch(row.text(1)))


def _record(row: Row) -> DyrRecord:
    bus, model = row.text(0), row.text(1)
    if not bus or not model or to_number(model) is not None:
        raise row.error("this record doesn't start with a bus and a model", f"Check for a stray / above. {_FORM}")
    number = to_number(bus)
    if number is not None and not number.is_integer():
        raise row.error(f"{bus} is not a bus number", _FORM)
    fields = row.fields[3:]
    values: tuple[Any, ...] = tuple(map(to_number, fields))
    if NoneType in map(type, values):
        values = tuple(unquote(field) if value is None else value for field, value in zip(fields, values, strict=True))
    return DyrRecord(
        bus=bus if number is None else int(number),
        model=model.upper(),
        id=row.text(2) if number is None else row.id(2),
        values=values,
        line=row.line,
    )
