"""Writing a case as TOML that a person can read: one record a line, and no defaults."""

import os
from collections.abc import Mapping
from functools import cache
from typing import Any

import msgspec
import numpy as np

from cosim.core.errors import InputError
from cosim.core.files import IN_USE_REMEDY, drafting, may_be_in_use
from cosim.core.paths import user_path
from cosim.core.toml_text import toml_key, toml_string
from cosim.grid.case import Bus, Case
from cosim.grid.formats.toml_case import FORMAT
from cosim.grid.validate import validate_case


def write_case(case: Case, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a `.toml` file that `read_case` reads back as an equal case. Only `overwrite` replaces a file."""
    path = user_path(path)
    if path.suffix.lower() != ".toml":
        raise InputError("a case is written as TOML", where=str(path), remedy="Give a name that ends in .toml.")
    validate_case(case)
    content = case_text(case).encode(errors="replace")
    try:
        # Written beside it and then moved, so that a full disk leaves the old file whole.
        with drafting(path) as draft:
            draft.write_bytes(content)
            if not overwrite:
                path.touch(exist_ok=False)
    except FileExistsError:
        remedy = "Choose another name, or replace it with --overwrite (overwrite=True in Python)."
        raise InputError("this file exists already", where=str(path), remedy=remedy) from None
    except OSError as error:
        problem = f"the file can't be written ({error.strerror})"
        remedy = "Check its folder and permissions." + (f" {IN_USE_REMEDY}" if may_be_in_use(error) else "")
        raise InputError(problem, where=str(path), remedy=remedy) from None


def case_text(case: Case) -> str:
    top = {"format": FORMAT, "name": case.name, "base_mva": case.base_mva, "frequency": case.frequency} | _given(case)
    # A generator on a bus with no kind is warned about when read, so those buses state theirs.
    generating = {unit.bus for unit in case.generators}
    top["bus"] = [_bus(bus, bus.number in generating) for bus in case.buses]
    lines, lists, sections = [], [], []
    for key, value in top.items():
        if not isinstance(value, list):
            lines.append(_pair(key, value))
            continue
        rows = [_given(row) if isinstance(row, msgspec.Struct) else row for row in value]
        if any(isinstance(part, dict) for row in rows if isinstance(row, dict) for part in row.values()):
            for row in rows:
                sections += ["", f"[[{key}]]", *(_pair(*item) for item in row.items())]
        else:
            lists += ["", f"{key} = [", *(f"    {_value(row)}," for row in rows), "]"]
    return "\n".join([*lines, *lists, *sections, ""])


def _bus(bus: Bus, state_kind: bool) -> dict[str, Any]:
    return _given(bus) | ({"kind": bus.kind} if state_kind else {})


@cache
def _defaults(kind: Any) -> list[tuple[str, str, object]]:
    return [
        (each.name, each.encode_name, each.default_factory() if callable(each.default_factory) else each.default)
        for each in msgspec.structs.fields(kind)
    ]


def _given(record: msgspec.Struct) -> dict[str, Any]:
    fields = _defaults(record.__class__)
    return {key: value for name, key, default in fields if (value := getattr(record, name)) != default}


def _pair(key: str, value: object) -> str:
    return f"{toml_key(key)} = {_value(value)}"


def _value(value: object) -> str:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, bool | int | float):
        return repr(value).lower()
    if isinstance(value, str):
        return toml_string(value)
    if isinstance(value, msgspec.Struct):
        value = _given(value)
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_pair(str(key), item) for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    raise InputError(f"{value!r} can't be written in a case", remedy="Give a number or a text, or leave the key out.")
