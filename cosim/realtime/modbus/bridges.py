"""Bridges over Modbus TCP, as client and as server."""

from cosim.core.delivery import Delivery
from cosim.core.errors import InputError
from cosim.core.variables import Array
from cosim.realtime.bridge import Bridge, Sample
from cosim.realtime.bridge_keys import LOOPBACK, check_host, ip_address
from cosim.realtime.extras import require
from cosim.realtime.modbus.keys import ModbusKeys, ModbusServerKeys
from cosim.realtime.modbus.link import Link
from cosim.realtime.modbus.registers import Register, check_map


class _Modbus(Bridge):
    _keys: ModbusKeys

    def __init__(self, keys: ModbusKeys) -> None:
        if keys.live:
            require("pymodbus", "modbus")
        self._outgoing = [Register(each.area, each.address, each.type, keys.word_order) for each in keys.send]
        self._incoming = [Register(each.area, each.address, each.type, keys.word_order) for each in keys.receive]
        self._link: Link | None = None
        super().__init__(keys)

    def transmit(self, t: float, values: Array) -> None:
        assert self._link
        self._link.offer(self._on_wire(values))

    def deliver(self, t: float, values: Array) -> Delivery:
        assert self._link
        return self._link.deliver(self._on_wire(values))

    def poll(self) -> list[Sample]:
        assert self._link
        self._count_troubles(self._link)
        news = self._link.take()
        return [[news.get(index) for index in range(len(self._incoming))]] if news else []

    def close(self) -> None:
        if self._link:
            self._link.close()
            self._count_troubles(self._link)
            self._link = None

    def _on_wire(self, values: Array) -> list[float]:
        # A bit takes any value, whatever its item's type.
        return self.fitted(values, ["float64" if each.is_bit else each.type for each in self._outgoing])

    def _count_troubles(self, link: Link) -> None:
        for _ in range(len(link.troubles)):
            self.count(*link.troubles.popleft())


class ModbusClient(_Modbus):
    """Writes signals to a Modbus TCP server, and reads others from it."""

    Keys = ModbusKeys

    def __init__(self, keys: ModbusKeys) -> None:
        check_host(keys.host, "host")
        super().__init__(keys)
        check_map(written=self._outgoing, read=self._incoming)

    def open(self) -> None:
        from cosim.realtime.modbus.client import ClientLink

        self._link = ClientLink(self._keys, self._outgoing, self._incoming)


class ModbusServer(_Modbus):
    """Serves signals over Modbus TCP, and takes others from its peer's writes."""

    Keys = ModbusServerKeys
    _keys: ModbusServerKeys

    def __init__(self, keys: ModbusServerKeys) -> None:
        for key, address in (("host", keys.host), ("peer", keys.peer)):
            if not ip_address(address):
                remedy = f'Give one such as "{LOOPBACK}", without a port.'
                raise InputError(f"'{address}' is not an IP address", remedy=remedy, key=key)
        super().__init__(keys)
        check_map(written=self._incoming, read=self._outgoing)

    def open(self) -> None:
        from cosim.realtime.modbus.server import ServerLink

        self._link = ServerLink(self._keys, self._outgoing, self._incoming)
