"""The server's end of Modbus TCP."""

import asyncio
import ipaddress
import threading
from collections.abc import Coroutine, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from pymodbus.constants import ExcCodes
from pymodbus.exceptions import NoSuchIdException
from pymodbus.pdu import ExceptionResponse, ModbusPDU
from pymodbus.server import ModbusTcpServer
from pymodbus.server.requesthandler import ServerRequestHandler
from pymodbus.simulator import DataType, SimData, SimDevice

from cosim.core.delivery import Delivery
from cosim.core.errors import RunError
from cosim.realtime.modbus.keys import ModbusServerKeys
from cosim.realtime.modbus.link import Link
from cosim.realtime.modbus.registers import Area, Cell, Register, encode_all

# The functions that are served, with the area that each works on.
_READS: dict[int, Area] = {1: "coil", 2: "discrete-input", 3: "holding", 4: "input"}
_WRITES: dict[int, Area] = {5: "coil", 15: "coil", 6: "holding", 16: "holding", 22: "holding", 23: "holding"}
_AREAS = _READS | _WRITES
_EXCEPTION_FLAG = 0x80
# The unit identifiers that address a TCP device itself.
_DIRECT = (0, 255)
_POLL_SECONDS = 0.005


@dataclass
class _Draft:
    """What a request would write and read. It takes effect only if the reply is no refusal."""

    written: dict[Cell, int] = field(default_factory=dict)
    read: set[Cell] = field(default_factory=set)


class ServerLink(Link):
    """Serves the mapped addresses and no others. It is also the datastore that pymodbus calls."""

    def __init__(self, keys: ModbusServerKeys, sent: Sequence[Register], received: Sequence[Register]) -> None:
        super().__init__(sent, received)
        self.peer = ipaddress.ip_address(keys.peer)
        self._device_id, self._wait = keys.device_id, keys.wait
        self._written = encode_all(received, [0] * len(received))
        self._sent_cells = {cell for register in sent for cell in register.cells}
        pairs = zip(sent, keys.send, strict=True)
        self._safe_cells = {cell for register, item in pairs if item.safe is not None for cell in register.cells}
        self._unread: set[Cell] = set()
        self._draft = _Draft()
        self._peer_reads = self._ending = False
        listening: Future[_Server] = Future()
        self._thread = threading.Thread(
            target=self._work, args=(keys.host, keys.port, listening), name="modbus-server", daemon=True
        )
        self._thread.start()
        self._server = listening.result()

    def deliver(self, values: Sequence[float]) -> Delivery:
        self._ending = True
        self._end(self._last_call(values))
        if not (unread := self._unread & self._safe_cells) and self._offered is values:
            return Delivery("confirmed", "they were all read")
        area, address = min(unread or self._safe_cells)
        reader = f"{self.peer} did not read" if self._peer_reads else "no client read"
        return Delivery("failed", f"{reader} {area} {address} within `wait`, {self._wait:g} s")

    def close(self) -> None:
        self._end(self._stop() if self._ending else self._last_call(self._offered))

    async def async_getValues(
        self, device_id: int, function: int, address: int, count: int = 1
    ) -> list[int] | ExcCodes:
        cells = self._cells(device_id, function, address, count)
        if any(cell not in self._written and cell not in self._sent_cells for cell in cells):
            if function in _WRITES:
                self.troubles.append(("malformed", f"a write came with a read at {address}, beyond the signals"))
            return ExcCodes.ILLEGAL_ADDRESS
        memory = self._written | self._draft.written
        if not self._sent_cells.isdisjoint(cells):
            if self._offered is None:
                return ExcCodes.DEVICE_BUSY
            memory |= encode_all(self._sent, self._offered)
        self._draft.read.update(self._sent_cells.intersection(cells))
        return [memory[cell] for cell in cells]

    async def async_setValues(self, device_id: int, function: int, address: int, values: list[int]) -> ExcCodes | None:
        memory = dict(zip(self._cells(device_id, function, address, len(values)), values, strict=True))
        if not memory.keys() <= self._written.keys():
            self.troubles.append(("malformed", f"a write at {address} went beyond the received signals"))
            return ExcCodes.ILLEGAL_ADDRESS
        touched = (register for register in self._received if not memory.keys().isdisjoint(register.cells))
        if any(cell not in memory for register in touched for cell in register.cells):
            self.troubles.append(("malformed", f"a write at {address} held only part of a value"))
            return ExcCodes.ILLEGAL_ADDRESS
        self._draft.written.update(memory)
        return None

    def settle(self, *, accepted: bool, from_peer: bool) -> None:
        """The request is being answered. pymodbus never yields between its calls of the datastore and this."""
        draft, self._draft = self._draft, _Draft()
        if not accepted:
            return
        self._written.update(draft.written)
        self._pass_on(draft.written)
        self._peer_reads |= from_peer and bool(draft.read)
        # A display that looks on must not be taken for the device that acts on the values.
        if from_peer or not self._peer_reads:
            self._unread -= draft.read

    def _work(self, host: str, port: int, listening: "Future[_Server]") -> None:
        try:
            asyncio.run(self._serve(host, port, listening))
        except Exception:
            if listening.done():
                raise
            remedy = "Choose a free port, above 1023, and an address of this machine."
            listening.set_exception(RunError(f"can't serve Modbus on {host}:{port}", remedy=remedy))

    async def _serve(self, host: str, port: int, listening: "Future[_Server]") -> None:
        server = _Server(self, host, port)
        await server.serve_forever(background=True)
        listening.set_result(server)
        await server.serving

    def _end(self, last: Coroutine[Any, Any, None]) -> None:
        try:
            asyncio.run_coroutine_threadsafe(last, self._server.loop)
        except RuntimeError:  # the loop has ended
            last.close()
        self._thread.join(self._wait + 1)

    async def _last_call(self, values: Sequence[float] | None) -> None:
        """A server can't push its values, so it stays until they are read. For safe ones, a client may yet connect."""
        # Both in this thread, so that no read falls between them.
        self._offered, self._unread = values, set(self._sent_cells)
        awaited = self._safe_cells if self._ending else set()
        deadline = self._server.loop.time() + self._wait
        while self._server.loop.time() < deadline and (
            self._unread & awaited or (self._unread and self._server.active_connections)
        ):
            await asyncio.sleep(_POLL_SECONDS)
        await self._stop()

    async def _stop(self) -> None:
        await self._server.shutdown()  # type: ignore[no-untyped-call]

    def _cells(self, device_id: int, function: int, address: int, count: int) -> list[Cell]:
        if device_id != self._device_id and device_id not in _DIRECT:
            raise NoSuchIdException(str(device_id))
        return [(_AREAS[function], address + offset) for offset in range(count)]


class _Server(ModbusTcpServer):
    def __init__(self, link: ServerLink, host: str, port: int) -> None:
        # pymodbus's own store keeps bits in whole words, and doesn't say which request completed a value.
        super().__init__(SimDevice(0, SimData(0, datatype=DataType.REGISTERS)), address=(host, port))
        self.context = self.link = link  # type: ignore[assignment]
        # It would also answer diagnostics, files and queues, with made-up data.
        self.decoder.pdu_table = {function: self.decoder.pdu_table[function] for function in _AREAS}

    def callback_new_connection(self) -> ServerRequestHandler:
        return _Connection(self, None, None, None)  # type: ignore[no-untyped-call]


class _Connection(ServerRequestHandler):
    server: _Server
    _from_peer = False

    async def handle_request(self, pdu: ModbusPDU, addr: tuple[Any, ...] | None = None) -> None:
        if not self.transport:
            return
        link, host = self.server.link, self.transport.get_extra_info("peername")[0]
        self._from_peer = ipaddress.ip_address(host) == link.peer
        if pdu.function_code in _READS or self._from_peer:
            await super().handle_request(pdu, addr)
            return
        link.troubles.append(("foreign", f"refused a write from {host}, which is not the peer"))
        refusal = ExceptionResponse(pdu.function_code, ExcCodes.ILLEGAL_FUNCTION, pdu.dev_id, pdu.transaction_id)
        self.pdu_send(refusal, addr=addr)

    def server_send(self, pdu: ModbusPDU, addr: tuple[Any, ...] | None) -> None:
        """pymodbus's replies pass here, even that to a request which it can't decode."""
        self.server.link.settle(accepted=not pdu.function_code & _EXCEPTION_FLAG, from_peer=self._from_peer)
        function = pdu.function_code & ~_EXCEPTION_FLAG
        if pdu.exception_code in (ExcCodes.ILLEGAL_FUNCTION, ExcCodes.ILLEGAL_VALUE):
            if function in _AREAS:
                # pymodbus calls the function illegal if its request is cut short; the specification, the value.
                pdu.exception_code = ExcCodes.ILLEGAL_VALUE
            problem = "is damaged" if function in _AREAS else "is not supported"
            self.server.link.troubles.append(("malformed", f"a request with function {function} {problem}"))
        self.pdu_send(pdu, addr=addr)
