"""A bridge that joins a HELICS federation as a value federate."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import msgspec

from cosim.core.delivery import Delivery
from cosim.core.errors import InputError, RunError
from cosim.core.variables import Array
from cosim.realtime.bridge import Bridge, Sample
from cosim.realtime.bridge_keys import LOOPBACK, BridgeKeys, Port, Received, Seconds, Sent
from cosim.realtime.extras import require
from cosim.realtime.federation.federate import Federate
from cosim.realtime.federation.messages import Membership

_Wait = Annotated[Seconds, msgspec.Meta(le=86400)]
_Host = Annotated[str, msgspec.Meta(pattern=r"^[\w.-]+$")]


class HelicsSent(Sent, kw_only=True):
    key: str


class HelicsReceived(Received, kw_only=True):
    key: str


class HelicsKeys(BridgeKeys, kw_only=True):
    send: Sequence[HelicsSent] = ()
    receive: Sequence[HelicsReceived] = ()
    federate: str = "gridcosim"
    broker: _Host = LOOPBACK
    port: Port | None = None
    core: Literal["zmq", "zmq_ss", "tcp", "tcp_ss"] = "zmq"
    host: _Host = LOOPBACK
    join_wait: _Wait = 30.0
    wait: _Wait = 10.0

    @property
    def longest_delivery(self) -> float:
        return 3 * self.wait


class Helics(Bridge):
    """Publishes and subscribes in a HELICS federation, and keeps to its time."""

    Keys = HelicsKeys
    _keys: HelicsKeys

    @classmethod
    def needs_pacing(cls, parameters: Mapping[str, Any]) -> bool:
        return False

    def __init__(self, keys: HelicsKeys) -> None:
        if keys.live:
            require("helics", "helics")
        if len({each.key for each in keys.send}) < len(keys.send):
            raise InputError("two publications have the same key", remedy="Give each its own.", key="send")
        self._federate: Federate | None = None
        self._news: list[float | None] = []
        super().__init__(keys)

    def open(self) -> None:
        keys = self._keys
        options = f"--federates=1 --broker_address=tcp://{keys.broker} --local_interface=tcp://{keys.host}"
        options += f" --timeout={keys.join_wait:f}s" + (f" --brokerport={keys.port}" if keys.port else "")
        publications, subscriptions = [_label(each) for each in keys.send], [_label(each) for each in keys.receive]
        membership = Membership(keys.federate, keys.core, options, publications, subscriptions)
        self._federate = Federate()
        try:
            unmatched = self._federate.join(membership, keys.join_wait)
        except RunError as error:
            broker = keys.broker + (f":{keys.port}" if keys.port else "")
            remedy = f"Start a {keys.core} broker there and all its federates, or raise join_wait."
            raise RunError(f"can't join the federation at {broker}: {error.problem}", remedy=remedy) from None
        for i in unmatched:
            self.log(f"no federate publishes '{keys.receive[i].key}'", warning=True)

    def transmit(self, t: float, values: Array) -> None:
        if not self._federate:
            raise ConnectionError("the federation is lost")
        try:
            self._news = self._federate.advance(t, values.tolist(), self._keys.wait)
        except RunError as error:
            self.log(f"left the federation: {error.problem}", warning=True)
            self.close()
            self.give_up()
            raise ConnectionError("the federation is lost") from None

    def deliver(self, t: float, values: Array) -> Delivery:
        if not (federate := self._federate):
            raise ConnectionError("the federation was lost")
        federate.advance(t, values.tolist(), self._keys.wait)
        federate.flush(self._keys.wait)
        return Delivery("sent", "the broker passed them on, but HELICS can't tell whether a federate reads them")

    def poll(self) -> list[Sample]:
        news, self._news = self._news, []
        return [news] if any(value is not None for value in news) else []

    def close(self) -> None:
        if self._federate:
            self._federate.close()
            self._federate = None


def _label(item: HelicsSent | HelicsReceived) -> tuple[str, str]:
    """HELICS converts between units, but a scaled value is no longer in the signal's."""
    return item.key, item.unit if (item.scale, item.offset) == (1, 0) else ""
