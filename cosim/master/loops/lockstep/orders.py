"""What a master tells a party. Arrays are binary and little-endian: doubles, or 32-bit positions.

One list has at most one order that reads, and after it at most one `Pass` or `HandBack`.
"""

from collections.abc import Sequence
from typing import TypeAlias

import msgspec
import numpy as np

from cosim.core.errors import RunError
from cosim.core.variables import Array, Indices


class _Order(msgspec.Struct, tag=str.lower, tag_field="order"):
    pass


class Arrange(_Order):
    """Once, before all others. Its arrays are positions among the party's inputs or outputs."""

    heard: bytes
    """The inputs that come with each pass."""
    told: bytes
    """The outputs that each pass gives."""
    kept: bytes
    """The outputs that make its share of the loop."""
    guessed: bytes
    """The inputs that read those."""
    guessed_from: bytes
    """For each of these, the position of its output in `kept`."""
    tolerance: float


class TakeOver(_Order):
    inputs: bytes
    times: list[int]
    """Those of the last accepted steps, in ticks, from the latest back."""
    history: bytes
    """The share's values at each."""


class Predict(_Order):
    time: int


class Mix(_Order):
    """The next guess is the sum of this solve's answers, with these factors."""

    factors: list[float]


class Undo(_Order):
    pass


class Pass(_Order):
    """Gives the outputs that are `told`, and the share's report."""

    t: float
    h: float
    heard: bytes


class Accept(_Order):
    time: int
    afresh: bool
    """Earlier steps no longer predict."""
    misses: bytes
    """How far the outputs that the heard inputs stand for ended from them."""


class Select(_Order):
    """Names some outputs, by their positions, for later readings."""

    number: int
    outputs: bytes


class Read(_Order):
    """Gives the outputs of a selection."""

    number: int


class Repeat(_Order):
    """Gives what the last `Read` gave."""


class HandBack(_Order):
    """Gives all outputs, the share's guess and its history."""


Order: TypeAlias = Arrange | TakeOver | Predict | Mix | Undo | Pass | Accept | Select | Read | Repeat | HandBack
_DECODER = msgspec.msgpack.Decoder(list[Order])


def encode(orders: Sequence[Order]) -> bytes:
    return msgspec.msgpack.encode(orders)


def decode(data: bytes) -> list[Order]:
    try:
        return _DECODER.decode(data)
    except msgspec.DecodeError as error:
        remedy = "Install the same gridcosim for master and worker."
        raise RunError(f"the master's orders can't be read: {error}", remedy=remedy) from None


def of_values(values: Array) -> bytes:
    return values.astype("<f8", copy=False).tobytes()


def of_positions(positions: Indices) -> bytes:
    return positions.astype("<u4").tobytes()


def values(data: bytes) -> Array:
    return np.frombuffer(data, "<f8")


def positions(data: bytes) -> Indices:
    return np.frombuffer(data, "<u4").astype(np.intp)
