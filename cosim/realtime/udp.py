"""UDP with a declared packet layout: an optional sequence number, then the items in order, with no padding."""

import re
import socket
import struct
from collections.abc import Iterator, Mapping, Sequence
from time import monotonic
from typing import Any, Literal

from cosim.core.delivery import Delivery
from cosim.core.errors import InputError, RunError
from cosim.core.variables import Array
from cosim.realtime.bridge import Bridge, Sample
from cosim.realtime.bridge_keys import LOOPBACK, BridgeKeys, Received, Sent, check_host, ip_address
from cosim.realtime.number_types import STRUCT_CODES, NumberType

_LARGEST = 65507
"""The bytes that a datagram can carry over IPv4."""
_MOST_AT_ONCE = 1000
"""Packets read in one exchange, so that a flood can't hold up the step."""
_LONGEST_WAIT = 1e6
"""Seconds. A socket takes no time-out that is much longer, or endless."""
_LAST_WAIT = 0.25
"""Seconds in which the safe values may be answered or refused."""


class UdpSent(Sent, kw_only=True):
    type: NumberType = "float64"


class UdpReceived(Received, kw_only=True):
    type: NumberType = "float64"


class UdpKeys(BridgeKeys, kw_only=True):
    peer: str
    listen: str = ""
    """By default a free port on loopback."""
    any_port: bool = False
    """Take input from any port of the peer's host."""
    byte_order: Literal["big", "little"] = "big"
    sequence: Literal["uint8", "uint16", "uint32"] | None = None
    lockstep: bool = False
    send: Sequence[UdpSent] = ()
    receive: Sequence[UdpReceived] = ()

    @property
    def longest_delivery(self) -> float:
        # A peer that is under a debugger isn't waited for.
        return _LAST_WAIT + (min(self.timeout, 5.0) if self.lockstep else 0.0)


class Udp(Bridge):
    Keys = UdpKeys
    _keys: UdpKeys

    @classmethod
    def needs_pacing(cls, parameters: Mapping[str, Any]) -> bool:
        return bool(parameters.get("receive")) and not parameters.get("lockstep")

    def __init__(self, keys: UdpKeys) -> None:
        self._peer = _address(keys.peer, "peer", lowest_port=1)
        self._listen = _own_address(keys, self._peer[0])
        head = (">" if keys.byte_order == "big" else "<") + (STRUCT_CODES[keys.sequence] if keys.sequence else "")
        self._out = struct.Struct(head + "".join(STRUCT_CODES[each.type] for each in keys.send))
        self._in = struct.Struct(head + "".join(STRUCT_CODES[each.type] for each in keys.receive))
        if max(self._out.size, self._in.size) > _LARGEST:
            raise InputError(f"a packet can't be longer than {_LARGEST} bytes", remedy="Use two bridges.")
        if keys.lockstep and not (self._out.size and keys.receive):
            raise InputError("lockstep needs packets both ways", remedy="Give `send` and `receive`.", key="lockstep")
        if not (self._out.size or self._listen[1]):
            raise InputError("the peer can't know where to send", remedy='Give listen = "HOST:PORT".', key="listen")
        self._types = [each.type for each in keys.send]
        self._modulus = 256 ** struct.calcsize(head)
        self._number = -1
        self._newest: int | None = None
        self._answering = True
        self._socket: socket.socket | None = None
        super().__init__(keys)

    def open(self) -> None:
        family = socket.AF_INET6 if _is_ipv6(self._peer[0]) else socket.AF_INET
        *_, peer = socket.getaddrinfo(*self._peer, family, socket.SOCK_DGRAM)[0]
        self._peer = str(peer[0]), int(peer[1])
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        try:
            self._socket.bind(self._listen)
        except OSError as error:
            raise RunError(
                f"the bridge can't listen on {self._keys.listen or self._listen[0]} ({error.strerror})",
                remedy="Give `listen` an address of this machine, with a port that no other program has.",
            ) from error
        self._socket.setblocking(False)

    def close(self) -> None:
        if self._socket:
            self._socket.close()

    def transmit(self, t: float, values: Array) -> None:
        assert self._socket
        if not self._out.size:
            return
        if self._keys.lockstep and not self._keys.sequence:
            # Without numbers, only the order tells an old answer from the one to come.
            for _ in self._packets(0.0):
                self._late()
        self._socket.sendto(self._next_packet(values), self._peer)

    def deliver(self, t: float, values: Array) -> Delivery:
        """One packet, as for any sample. Only an answer that echoes its number proves that it came."""
        assert self._socket
        # A socket hears that no one has the peer's port only if it is connected.
        self._socket.connect(self._peer)
        self._socket.settimeout(_LAST_WAIT)
        self._socket.send(self._next_packet(values))
        numbered, deadline = self._keys.lockstep and self._keys.sequence, monotonic() + _LAST_WAIT
        while (left := deadline - monotonic()) > 0:
            self._socket.settimeout(left)
            try:
                packet = self._socket.recv(2**16)
            except TimeoutError:
                break
            except ConnectionError:
                return Delivery("failed", f"no one listens at {self._keys.peer}")
            if numbered and len(packet) == self._in.size and self._in.unpack(packet)[0] == self._number:
                return Delivery("confirmed", "the peer answered their packet")
        if self.timed_out:
            return Delivery("failed", "they were sent, but the peer had timed out, so the link may be lost")
        return Delivery("sent", "the peer did not answer their packet" if numbered else "UDP has no acknowledgement")

    def _next_packet(self, values: Array) -> bytes:
        self._number = (self._number + 1) % self._modulus
        head = [self._number] if self._keys.sequence else []
        return self._out.pack(*head, *self.fitted(values, self._types))

    def poll(self) -> Iterator[Sample]:
        if not self._keys.receive:
            return
        if self._keys.lockstep:
            yield from self._answer()
            return
        for packet in self._packets(0.0):
            if (fields := self._fields(packet)) and (not self._keys.sequence or self._is_new(fields.pop(0))):
                yield fields

    def _answer(self) -> Iterator[Sample]:
        """Wait for the answer to the packet just sent. A silent peer is not waited for again until it speaks."""
        waited = self._answering
        for packet in self._packets(self._keys.timeout if waited else 0.0):
            self._answering = True
            if not (fields := self._fields(packet)):
                return
            number = fields.pop(0) if self._keys.sequence else self._number
            if number == self._number:
                self._newest = number
                yield fields
                return
            if number == self._newest:
                self.count("repeated")
            else:
                self._late(f"an answer has the number {number}, not {self._number}")
        if waited:
            self._answering = False
            self.count("lost", f"no answer in {self._keys.timeout:g} s")
            self.give_up()

    def _late(self, detail: str = "") -> None:
        self._answering = True
        self.count("late", detail)

    def _is_new(self, number: int) -> bool:
        ahead = 1 if self._newest is None else (number - self._newest) % self._modulus
        if not ahead:
            self.count("repeated", f"number {number} came again")
            return False
        if ahead < self._modulus // 2:
            if ahead > 1:
                self.count("lost", f"number {number} came after {self._newest}", ahead - 1)
        elif not self.timed_out:
            # After a time-out it is taken as a peer that has started again.
            self.count("out_of_order", f"number {number} came after {self._newest}")
            return False
        self._newest = number
        return True

    def _fields(self, packet: bytes) -> list[int]:
        if len(packet) == self._in.size:
            return list(self._in.unpack(packet))
        self.count("malformed", f"a packet has {len(packet)} bytes, and the bridge's keys make it {self._in.size}")
        return []

    def _packets(self, wait: float) -> Iterator[bytes]:
        assert self._socket
        deadline = monotonic() + min(wait, _LONGEST_WAIT)
        for _ in range(_MOST_AT_ONCE):
            if wait or self._socket.gettimeout():
                self._socket.settimeout(max(deadline - monotonic(), 0.0))
            try:
                packet, source = self._socket.recvfrom(2**16)
            except (BlockingIOError, TimeoutError):
                return
            except ConnectionError:
                # Windows reports here that an earlier packet found no listener.
                continue
            if source[0] == self._peer[0] and (self._keys.any_port or source[1] == self._peer[1]):
                yield packet
            else:
                hint = "; any_port = true hears it" if source[0] == self._peer[0] else ""
                self.count("foreign", f"from {source[0]}:{source[1]}{hint}")


def _is_ipv6(host: str) -> bool:
    return ":" in host


def _own_address(keys: UdpKeys, peer: str) -> tuple[str, int]:
    if keys.listen:
        host, port = _address(keys.listen, "listen", lowest_port=0)
        if _is_ipv6(host) != _is_ipv6(peer):
            raise InputError("only one of `listen` and `peer` is IPv6", remedy="Give both in one form.", key="listen")
        return host, port
    if keys.live and (address := ip_address(peer)) and not address.is_loopback:
        remedy = 'Give listen = "HOST:PORT", with the address by which the peer knows this machine.'
        raise InputError(f"{peer} can't be reached from loopback", remedy=remedy, key="peer")
    return "::1" if _is_ipv6(peer) else LOOPBACK, 0


def _address(text: str, key: str, *, lowest_port: int) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not (re.fullmatch(r"[0-9]{1,5}", port) and lowest_port <= int(port) < 2**16):
        raise InputError(f"'{text}' is not an address", remedy='Write "HOST:PORT", as in "127.0.0.1:5000".', key=key)
    host = host.strip("[]") or LOOPBACK
    check_host(host, key)
    return host, int(port)
