"""The messages between a master and a worker.

Each request gets one reply. Both are one frame holding a MessagePack map, in which an array is binary:
little-endian doubles, in the order of the interface. docs/reference/protocol.md is the specification.
"""

import os
from contextlib import suppress
from typing import Annotated, Any, Literal, TypeAlias, TypeVar

import msgspec
import numpy as np
import zmq

from cosim.core.component import Message
from cosim.core.errors import CosimError, InputError, RunError, StepRejectedError
from cosim.core.registry import Blueprint
from cosim.core.user_code import describe_exception
from cosim.core.variables import Array, Interface

VERSION = 1
REVISION = 1
"""Of the built-in models and the FMU importer. A standing worker of version 0.1.0 names none."""
MAX_MESSAGE_BYTES = 256 * 2**20
FMU_MODEL = "cosim.fmi.importing:Fmu"
SENT_FILES = {FMU_MODEL: ".fmu", "cosim.dll.build:Dll": ".dll"}
"""The models whose file goes to a standing worker, and the suffix that it gets there."""
HEARTBEAT_MS, SILENCE_MS = 500, 3000
DOUBLE = np.dtype("<f8")
_NATIVE = DOUBLE.isnative

# The bound keeps out NaN, and what the master can't count in ticks.
_Instant: TypeAlias = Annotated[float, msgspec.Meta(ge=-1e18)]
_Count: TypeAlias = Annotated[int, msgspec.Meta(ge=0)]
Method: TypeAlias = Literal[
    "initialise",
    "begin",
    "evaluate",
    "do_step",
    "save_state",
    "restore_state",
    "handle_event",
    "give_way",
    "set_parameter",
    "serialise",
    "deserialise",
    "terminate",
    "do_steps",
    "slopes",
    "prepare",
    "buffers",
    "order",
]


class Call(msgspec.Struct, omit_defaults=True):
    """A method of the contract, with the inputs that the component holds when it is called."""

    method: Method
    inputs: bytes
    t: float = 0.0
    h: float = 0.0
    name: str = ""
    value: float = 0.0
    state: bytes = b""
    """For `deserialise` and `buffers`, and the orders of `order`."""
    count: int = 1
    """For `do_steps`, whose `inputs` has so many rows."""
    save: bool = False
    """For `do_steps`: each is accepted."""
    of: list[int] | None = None
    to: list[int] | None = None
    """For `slopes`: the numbers of the outputs and of the inputs."""
    coming: list[dict[str, float]] | None = None
    """For `prepare`."""


class Request(msgspec.Struct, omit_defaults=True):
    version: int
    calls: list[Call] = []
    """Made in order, up to the first that fails."""
    build: Blueprint | None = None
    fmu: bytes = b""
    """With the `build` of an FMU on a standing worker: the file."""
    hello: bool = False


class Description(msgspec.Struct, omit_defaults=True):
    """What a master must know of a component that has just been built."""

    interface: Interface
    can_rollback: bool
    own_step: float | None
    digests: dict[str, str] = {}
    """Of the worker's own Python files that the component came from."""
    offers: list[str] = []
    """The methods that it knows beyond those of the first release, which a master must not send to any other."""
    parts: list[tuple[_Count, _Count]] = []
    """With the offer of `slopes`."""


class Failure(msgspec.Struct, omit_defaults=True):
    kind: Literal["input", "step_rejected", "run"]
    problem: str
    where: str = ""
    remedy: str = ""
    key: str = ""
    in_trial: bool = False

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        if not isinstance(error, CosimError):
            return cls("run", _encodable(describe_exception(error)))
        problem, where, remedy = map(_encodable, (error.problem, error.where, error.remedy))
        if isinstance(error, InputError):
            return cls("input", problem, where, remedy, _encodable(error.key))
        if isinstance(error, StepRejectedError):
            return cls("step_rejected", problem, where, remedy)
        return cls("run", problem, where, remedy, in_trial=isinstance(error, RunError) and error.in_trial)

    def error(self) -> CosimError:
        if self.kind == "input":
            return InputError(self.problem, where=self.where, remedy=self.remedy, key=self.key)
        kind = StepRejectedError if self.kind == "step_rejected" else RunError
        error = kind(self.problem, where=self.where, remedy=self.remedy)
        error.in_trial = self.in_trial
        return error


class Reply(msgspec.Struct, omit_defaults=True):
    """The component after the last call. With a `failure`, only `messages` count."""

    version: int
    outputs: bytes = b""
    indicators: bytes = b""
    next_event: _Instant | None = None
    messages: list[Message] = []
    changed: bool = False
    """What `handle_event` or `give_way` said."""
    holds_messages: bool = False
    """`save_state` would release lines for the log, so it must not wait for the next request."""
    state: bytes = b""
    """What `serialise` gave."""
    description: Description | None = None
    failure: Failure | None = None
    port: int = 0
    """In answer to `hello`: where the component's requests go, if not here."""
    ticket: str = ""
    revision: int = 0
    slopes: bytes = b""
    trail: bytes = b""
    """What `do_steps` gave."""
    answer: memoryview | None = None
    """What `order` gave. It may be long, so it is not copied out of the frame."""
    shelved: _Count = 0
    """In place of `answer`, from the master's own process: its length on the shelf."""
    seconds: Annotated[float, msgspec.Meta(ge=0, le=1e9)] | None = None
    """How long the worker took over the request."""


class _Versioned(msgspec.Struct):
    version: int


Packet = TypeVar("Packet", Request, Reply)


def importable(blueprint: Blueprint) -> Blueprint:
    if blueprint.model.startswith("__main__:"):
        raise InputError(
            f"another process can't import {blueprint.model}",
            remedy="Move the class from the script or notebook into a file of its own.",
        )
    return blueprint


def _encodable(text: str) -> str:
    """A file's name may hold bytes that are not UTF-8."""
    return str(text).encode(errors="backslashreplace").decode()


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    raise InputError(
        f"a value of type {type(value).__name__} can't be sent to another process",
        remedy="Give numbers, texts, lists and tables only.",
    )


_ENCODER = msgspec.msgpack.Encoder(enc_hook=_plain)
_DECODERS: dict[type, Any] = {kind: msgspec.msgpack.Decoder(kind) for kind in (Request, Reply)}
_UNREADABLE = (msgspec.DecodeError, UnicodeDecodeError, RecursionError, TypeError)


def encode(packet: Request | Reply) -> bytes:
    try:
        frame = _ENCODER.encode(packet)
    except (UnicodeEncodeError, OverflowError) as error:
        remedy = "Give texts and paths in UTF-8, and whole numbers of at most 64 bits."
        raise InputError(f"a value can't be sent to another process ({error})", remedy=remedy) from None
    _check_length(frame)
    return frame


def decode(frame: bytes, kind: type[Packet]) -> Packet:
    _check_length(frame)
    try:
        packet: Packet = _DECODERS[kind].decode(frame)
    except _UNREADABLE as error:
        # Another version may have another layout, and then the version is the thing to report.
        with suppress(*_UNREADABLE):
            _check_version(msgspec.msgpack.decode(frame, type=_Versioned).version)
        cause = error if frame else "it is empty, or has more than one frame"
        raise RunError(f"a {kind.__name__.lower()} is malformed: {cause}") from error
    _check_version(packet.version)
    return packet


def keep_heartbeat(socket: zmq.Socket[bytes]) -> None:
    """ZeroMQ's own thread beats and answers, so a peer that computes is not taken for dead."""
    socket.heartbeat_ivl, socket.heartbeat_timeout = HEARTBEAT_MS, SILENCE_MS


def pack(buffer: Array) -> bytes:
    return (buffer if _NATIVE else buffer.astype(DOUBLE)).tobytes()


def check_fit(raw: bytes, buffer: Array, key: str) -> None:
    if len(raw) != buffer.nbytes:
        raise RunError(
            f"a message is malformed: `{key}` has {len(raw)} bytes, not {buffer.nbytes}",
            remedy=f"It needs 8 bytes for each of the interface's {key}.",
        )


def unpack(raw: bytes, buffer: Array, key: str) -> None:
    check_fit(raw, buffer, key)
    if raw:
        buffer[:] = np.frombuffer(raw, DOUBLE)


def rows_of(raw: bytes, count: int, width: int, key: str) -> Array:
    if len(raw) != 8 * count * width:
        raise RunError(f"a message is malformed: `{key}` has {len(raw)} bytes, not {8 * count * width}")
    return np.frombuffer(raw, DOUBLE).reshape(count, width)


def numbers(raw: bytes | memoryview, key: str) -> Array:
    if len(raw) % 8:
        raise RunError(f"a message is malformed: `{key}` has {len(raw)} bytes, which is no multiple of 8")
    return np.frombuffer(raw, DOUBLE)


def byte_view(buffer: Array) -> memoryview | None:
    """Assigning an array's bytes to this is several times faster than `unpack`. None where that can't be done."""
    return buffer.data.cast("B") if _NATIVE and len(buffer) and buffer.flags.c_contiguous else None


def _check_length(frame: bytes) -> None:
    if len(frame) > MAX_MESSAGE_BYTES:
        raise RunError(
            f"a message of {len(frame)} bytes is over the limit of {MAX_MESSAGE_BYTES}",
            remedy="Split the component, or run it in the master's process.",
        )


def _check_version(version: int) -> None:
    if version != VERSION:
        raise RunError(
            f"a message is of protocol version {version}, not {VERSION}",
            remedy="Install the same gridcosim for master and worker.",
        )
