"""The keys of a Modbus bridge's table."""

from collections.abc import Sequence
from typing import Annotated

import msgspec

from cosim.realtime.bridge_keys import LOOPBACK, BridgeKeys, Port, Received, Seconds, Sent
from cosim.realtime.modbus.registers import Area, RegisterType, WordOrder


class ModbusSent(Sent, kw_only=True):
    address: int
    area: Area = "holding"
    type: RegisterType = "float32"


class ModbusReceived(Received, kw_only=True):
    address: int
    area: Area = "holding"
    type: RegisterType = "float32"


class ModbusKeys(BridgeKeys, kw_only=True):
    send: Sequence[ModbusSent] = ()
    receive: Sequence[ModbusReceived] = ()
    host: str = LOOPBACK
    port: Port = 502
    device_id: Annotated[int, msgspec.Meta(ge=0, le=255)] = 1
    word_order: WordOrder = "big"
    wait: Annotated[Seconds, msgspec.Meta(le=3600)] = 0.5

    @property
    def longest_delivery(self) -> float:
        # At worst each item has a request to itself, and each request and connection takes all of `wait`: in the
        # exchange that is under way, and in two tries.
        return self.wait * (len(self.receive) + 3 * (len(self.send) + 1) + 1)


class ModbusServerKeys(ModbusKeys, kw_only=True):
    peer: str = LOOPBACK

    @property
    def longest_delivery(self) -> float:
        return self.wait + 1
