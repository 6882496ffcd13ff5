"""The client's end of Modbus TCP."""

import threading
from collections.abc import Sequence
from time import monotonic

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusException, ModbusIOException
from pymodbus.pdu import ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsRequest, ReadDiscreteInputsRequest, WriteMultipleCoilsRequest
from pymodbus.pdu.register_message import (
    ReadHoldingRegistersRequest,
    ReadInputRegistersRequest,
    WriteMultipleRegistersRequest,
)

from cosim.core.delivery import Delivery
from cosim.realtime.counts import Count
from cosim.realtime.modbus.keys import ModbusKeys
from cosim.realtime.modbus.link import Link
from cosim.realtime.modbus.registers import BIT_AREAS, Area, Cell, Register, encode_all, requests

_RETRY_SECONDS = 0.1
_EXCEPTIONS = {
    1: "it doesn't take this function",
    2: "it has no such address; they count from 0",
    3: "it doesn't take this value or length",
    4: "it has failed",
    6: "it is busy",
    10: "the gateway has no path to this device_id",
    11: "no device answers to this device_id",
}
"""What the codes of the Modbus specification's section 7 mean to a user."""
_READS: dict[Area, type[ModbusPDU]] = {
    "coil": ReadCoilsRequest,
    "discrete-input": ReadDiscreteInputsRequest,
    "holding": ReadHoldingRegistersRequest,
    "input": ReadInputRegistersRequest,
}


class ClientLink(Link):
    """Writes the latest sample and then reads, once for each sample that it can keep up with."""

    def __init__(self, keys: ModbusKeys, sent: Sequence[Register], received: Sequence[Register]) -> None:
        super().__init__(sent, received)
        self._client = ModbusTcpClient(keys.host, port=keys.port, timeout=keys.wait, retries=0)
        self._server, self._device_id, self._wait = f"{keys.host}:{keys.port}", keys.device_id, keys.wait
        self._writes, self._reads = requests(sent), requests(received)
        self._longest = keys.longest_delivery
        self._due, self._ending, self._closed = threading.Event(), threading.Event(), threading.Event()
        self._safe: Sequence[float] | None = None
        self._delivery = Delivery("failed", f"{self._server} did not take them in time")
        self._trouble = ""
        """The latest."""
        self._abandoned = False
        """Whether a write of live values went unanswered, on a connection that the server may still be serving."""
        self._thread = threading.Thread(target=self._work, name="modbus-client", daemon=True)
        self._thread.start()

    def offer(self, values: Sequence[float]) -> None:
        super().offer(values)
        self._due.set()

    def deliver(self, values: Sequence[float]) -> Delivery:
        self._safe = values
        self._end(self._longest)
        return self._delivery

    def close(self) -> None:
        self._closed.set()
        if self._safe is None and not self._end(4 * self._wait):
            self._tell("unsent", f"{self._server} did not take the last values in time")

    def _end(self, seconds: float) -> bool:
        self._ending.set()
        self._due.set()
        self._thread.join(seconds)
        return not self._thread.is_alive()

    def _work(self) -> None:
        while self._due.wait():
            self._due.clear()
            if self._ending.is_set():
                break
            if not self._exchange(self._offered):
                self._due.set()
                self._ending.wait(_RETRY_SECONDS)
        if self._safe is None:
            self._exchange(self._offered)
        else:
            self._insist(self._safe)
        self._disconnect()

    def _insist(self, values: Sequence[float]) -> None:
        """The first try may be spent on a connection that has died, so there is always a second."""
        deadline, tries = monotonic() + self._wait, 0
        while tries < 2 or monotonic() < deadline:
            self._trouble, tries = "", tries + 1
            if self._exchange(values) and not self._trouble:
                self._delivery = Delivery("confirmed", f"{self._server} acknowledged every write")
                if self._abandoned:
                    doubt = f"{self._server} acknowledged them, but never an earlier order, which may yet land on them"
                    self._delivery = Delivery("sent", doubt)
                    self._tell("unsent", doubt)
                return
            self._delivery = Delivery("failed", self._trouble)
            if self._closed.wait(min(_RETRY_SECONDS, self._wait / 4)):
                return

    def _exchange(self, values: Sequence[float] | None) -> bool:
        """False if the connection failed."""
        writing = values is not self._safe
        try:
            if values is not None:
                self._write(values)
            writing = False
            if not self._ending.is_set():
                self._read()
        # pymodbus looks some damaged replies up in its tables without a guard.
        except (ModbusException, OSError, LookupError) as error:
            self._disconnect()
            if writing and isinstance(error, ModbusIOException):
                self._abandoned = True
            lack = "no connection to" if isinstance(error, ConnectionException) else "no valid answer from"
            self._tell("unsent", f"{lack} {self._server}")
            return False
        return True

    def _tell(self, kind: Count, trouble: str) -> None:
        self._trouble = trouble
        self.troubles.append((kind, trouble))

    def _disconnect(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]

    def _write(self, values: Sequence[float]) -> None:
        memory = encode_all(self._sent, values)
        for cells in self._writes:
            (area, address), words = cells[0], [memory[cell] for cell in cells]
            if area == "coil":
                reply = self._ask(WriteMultipleCoilsRequest(address=address, bits=list(map(bool, words))), area)
            else:
                reply = self._ask(WriteMultipleRegistersRequest(address=address, registers=words), area)
            if reply is not None and (reply.address, reply.count) != (address, len(words)):
                self._tell("malformed", f"{self._server} acknowledged another write than that to {area} {address}")

    def _read(self) -> None:
        memory: dict[Cell, int] = {}
        for cells in self._reads:
            (area, address), count = cells[0], len(cells)
            reply = self._ask(_READS[area](address=address, count=count), area)
            if reply is None:
                return
            # Bits come padded to whole bytes.
            words, expected = (reply.bits, count + -count % 8) if area in BIT_AREAS else (reply.registers, count)
            if len(words) != expected:
                self._tell("malformed", f"{self._server} gave the wrong length for {area} {address}")
                return
            memory.update(zip(cells, words, strict=False))
        self._pass_on(memory)

    def _ask(self, request: ModbusPDU, area: Area) -> ModbusPDU | None:
        """The reply, unless it is a refusal or answers another function, which pymodbus doesn't check."""
        request.dev_id = self._device_id
        reply = self._client.execute(False, request)
        if reply.function_code == request.function_code:
            return reply
        answer = f"exception {reply.exception_code}" if reply.isError() else f"function {reply.function_code}"
        if reply.isError() and reply.exception_code in _EXCEPTIONS:
            answer += f": {_EXCEPTIONS[reply.exception_code]}"
        self._tell("malformed", f"{self._server} answered for {area} {request.address} with {answer}")
        return None
