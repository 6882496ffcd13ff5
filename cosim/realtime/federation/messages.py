"""What passes between the run and its federate's process. Each message is MessagePack, after its length."""

from collections.abc import Iterator
from typing import IO, TypeAlias

import msgspec

FAREWELL_SECONDS = 1.0
"""How long a federate has to say goodbye to its broker."""
_LENGTH_BYTES = 4


class Membership(msgspec.Struct, tag=True):
    """The first order. It is answered three times: the library is loaded, the broker found, the federation whole."""

    name: str
    core: str
    core_options: str
    publications: list[tuple[str, str]]
    """Each has a key and a unit, as each subscription does."""
    subscriptions: list[tuple[str, str]]


class Advance(msgspec.Struct, tag=True):
    """Request the time, answer, and then publish, since a publication bears the time last granted."""

    t: float
    values: list[float]


class Flush(msgspec.Struct, tag=True):
    """Answer once the broker has passed on all that was published."""


class Answer(msgspec.Struct, tag=True):
    unmatched: list[int] = []
    news: list[float | None] = []
    flushed: bool = False
    failure: str = ""


PipeMessage: TypeAlias = Membership | Advance | Flush | Answer
_DECODER: msgspec.msgpack.Decoder[PipeMessage] = msgspec.msgpack.Decoder(PipeMessage)


def write(pipe: IO[bytes], message: PipeMessage) -> None:
    packed = msgspec.msgpack.encode(message)
    pipe.write(len(packed).to_bytes(_LENGTH_BYTES) + packed)
    pipe.flush()


def read(pipe: IO[bytes]) -> Iterator[PipeMessage]:
    """Until the pipe closes, even in the middle of a message."""
    while length := int.from_bytes(pipe.read(_LENGTH_BYTES)):
        if len(packed := pipe.read(length)) < length:
            return
        yield _DECODER.decode(packed)
