"""The keys of a bridge's table. A protocol derives from these, with `kw_only=True`, to add its own."""

import ipaddress
import math
import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypeVar

import msgspec

from cosim.core.errors import InputError
from cosim.core.loose import tidied
from cosim.core.mismatch import explain
from cosim.realtime.counts import COUNTS, TIMED_OUT

Seconds = Annotated[float, msgspec.Meta(gt=0)]
Port = Annotated[int, msgspec.Meta(ge=1, le=65535)]
LOOPBACK = "127.0.0.1"

_HOST_NAME = re.compile(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?", re.ASCII)


class _Item(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    unit: str = ""
    """That of the bridge's own signal, to or from which the connection converts."""
    scale: float = 1.0
    offset: float = 0.0


class Sent(_Item, kw_only=True):
    """The wire gets the signal, in `unit`, times `scale`, plus `offset`."""

    signal: str = ""
    name: str = ""
    """Of the bridge's input; by default the signal's, with _ for each dot."""
    safe: float | None = None
    """Sent on any exit, scaled like the signal. Without it the last value stands."""

    @property
    def port(self) -> str:
        return self.name or self.signal.replace(".", "_")


class Received(_Item, kw_only=True):
    """The output, in `unit`, is the wire's value times `scale`, plus `offset`."""

    name: str
    to: str | list[str] = []
    safe: float = 0.0
    start: float | None = None
    """Until the first sample or the time-out; by default `safe`."""
    discrete: bool = False

    @property
    def first(self) -> float:
        return self.safe if self.start is None else self.start


class ExchangeKeys(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    """Those of every bridge, even one that chooses its signals itself."""

    period: Seconds | None = None
    """Between exchanges; by default each step."""
    replay: str = ""
    record: str = ""
    """The file for what is received. A run with a results folder sets it."""
    offline: bool = False
    """Open nothing, and keep the start values."""

    @property
    def live(self) -> bool:
        return not (self.replay or self.offline)


class BridgeKeys(ExchangeKeys, kw_only=True):
    send: Sequence[Sent] = ()
    receive: Sequence[Received] = ()
    timeout: Seconds = 1.0
    """Simulated time without valid input, after which the safe values stand."""
    if_absent: str = ""
    """How to start the peer. With it, a time-out before the first sample fails the run, and says this."""

    def __post_init__(self) -> None:
        taken = {TIMED_OUT, *COUNTS}
        for sent in self.send:
            _check_item("send", sent.port, sent, taken)
        for received in self.receive:
            _check_item("receive", received.name, received, taken)

    @property
    def has_safe_values(self) -> bool:
        return self.live and any(each.safe is not None for each in self.send)

    @property
    def longest_delivery(self) -> float:
        """The seconds that it may take to finish an exchange that is under way, and to deliver the safe values."""
        return 1.0


KeysT = TypeVar("KeysT", bound=msgspec.Struct)


def read_keys(kind: type[KeysT], table: Mapping[str, Any]) -> KeysT:
    table = tidied(dict(table), kind)
    try:
        return msgspec.convert(table, kind)
    except msgspec.ValidationError as error:
        keys, problem, remedy = explain(str(error), dict(table), kind)
        inner = [f"item {key + 1}" if isinstance(key, int) else f"`{key}`" for key in keys[1:]]
        problem = f"{', '.join(inner)}: {problem}" if inner else problem
        raise InputError(problem, remedy=remedy, key=str(keys[0]) if keys else "") from None


def ip_address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def check_host(host: str, key: str) -> None:
    if not (_HOST_NAME.fullmatch(host) or ip_address(host)):
        remedy = f'Give one such as "{LOOPBACK}", without a port.'
        raise InputError(f"'{host}' is not a host's name or IP address", remedy=remedy, key=key)


def _check_item(key: str, name: str, item: _Item, taken: set[str]) -> None:
    if not name or name in taken:
        problem = f"the name '{name}' is taken" if name else "an item has neither a signal nor a name"
        raise InputError(problem, remedy="Give the item a `name` of its own.", key=key)
    taken.add(name)
    numbers = [value for value in msgspec.structs.astuple(item) if isinstance(value, float)]
    if not (item.scale and all(map(math.isfinite, numbers))):
        raise InputError(f"'{name}' has a scale of 0, or a number that is not finite", remedy="Mend it.", key=key)
