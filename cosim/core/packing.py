"""Saved states as MessagePack. Reading one builds plain values only, and runs no code."""

from collections import deque
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import msgspec
import numpy as np

_BUILDERS: dict[str, Callable[..., Any]] = {
    "list": lambda *items: list(items),
    "tuple": lambda *items: items,
    "set": lambda *items: set(items),
    "dict": lambda *items: dict(zip(items[::2], items[1::2], strict=True)),
    "deque": lambda longest, *items: deque(items, longest),
    "complex": complex,
    "namespace": lambda attributes: SimpleNamespace(**attributes),
    "array": lambda kind, shape, data: np.frombuffer(data, dtype=kind).reshape(shape).copy(),
}


def pack(value: object) -> bytes:
    """Raises TypeError for anything but numbers, texts, arrays and the usual containers."""
    return msgspec.msgpack.encode(_tagged(value))


def unpack(data: bytes) -> Any:
    return _built(msgspec.msgpack.decode(data))


def _tagged(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or type(value) in (bool, int, float, str, bytes):
        return value
    kind = type(value).__name__
    if type(value) in (list, tuple, set):
        parts = list(value)
    elif type(value) is dict:
        parts = [part for item in value.items() for part in item]
    elif type(value) is deque:
        parts = [value.maxlen, *value]
    elif type(value) is complex:
        parts = [value.real, value.imag]
    elif type(value) is SimpleNamespace:
        kind, parts = "namespace", [vars(value)]
    elif type(value) is np.ndarray and value.dtype.kind in "biufc":
        # A view of its bytes, since a large grid's arrays are most of its memory.
        return ["array", value.dtype.str, ["tuple", *value.shape], value.ravel().view(np.uint8).data]
    else:
        raise TypeError(f"a {kind} is not plain data")
    return [kind, *map(_tagged, parts)]


def _built(value: Any) -> Any:
    return _BUILDERS[value[0]](*map(_built, value[1:])) if isinstance(value, list) else value
