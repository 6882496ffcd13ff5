"""Our Modbus bridges against pymodbus's own client, server and number formats."""

import asyncio
import socket
import struct
import threading
import time
from contextlib import contextmanager, suppress

import pytest

import cosim
from cosim.core.errors import InputError, RunError
from cosim.realtime.modbus.bridges import ModbusClient, ModbusServer
from support import package
from support.fuzzing import mutated

HOST = "127.0.0.1"
VALUES = {"int16": -1234, "uint16": 60000, "int32": -123456789, "uint32": 4000000000, "float32": 1.5, "float64": 0.1}
ORDER = [{"name": "order", "address": 0, "safe": -1.0}]
SPEED = [{"name": "speed", "address": 10, "type": "int16", "scale": 1000.0, "safe": 0.25}]


@pytest.fixture
def port():
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return probe.getsockname()[1]


class Bench:
    def __init__(self, bridge):
        self.bridge, self.t, self.names = bridge, 0.0, [each.name for each in bridge.interface.outputs]

    def __getitem__(self, name):
        return self.bridge.outputs[self.names.index(name)]

    def step(self):
        self.bridge.save_state()
        self.bridge.do_step(self.t, 0.01)
        self.t += 0.01
        self.bridge.handle_event(self.t)

    def until(self, done):
        for _ in range(2000):
            self.step()
            if done():
                return
            time.sleep(0.002)
        pytest.fail(f"it never happened: {self.bridge.messages}")


@contextmanager
def ours(kind, port, inputs=(), **keys):
    package("pymodbus")
    bench = Bench(kind.build({"port": port, **keys}))
    bench.bridge.inputs[:] = inputs
    try:
        bench.step()
        yield bench
    finally:
        bench.bridge.terminate()


def their_client(port, source=HOST):
    return package("pymodbus.client").ModbusTcpClient(HOST, port=port, source_address=(source, 0))


@contextmanager
def their_server(port):
    sim = package("pymodbus.simulator")

    async def start():
        bits = [[sim.SimData(0, values=[False] * 32, datatype=sim.DataType.BITS)] for _ in range(2)]
        words = [[sim.SimData(0, count=200, values=v, datatype=sim.DataType.REGISTERS)] for v in (0, 7)]
        server = package("pymodbus.server").ModbusTcpServer(sim.SimDevice(1, (*bits, *words)), address=(HOST, port))
        await server.serve_forever(background=True)
        return server

    loop = asyncio.new_event_loop()
    server = loop.run_until_complete(start())
    thread = threading.Thread(target=loop.run_until_complete, args=(server.serving,))
    thread.start()
    try:
        yield
    finally:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop)
        thread.join()
        loop.run_until_complete(asyncio.sleep(0))
        loop.close()


def exchange_every_type(kind, port, order):
    def items(prefix, first):
        listed = [{"name": prefix + name, "type": name, "address": first + 4 * i} for i, name in enumerate(VALUES)]
        return [*listed, {"name": prefix + "bit", "area": "coil", "address": first // 10 + 3}]

    keys = {"send": items("out_", 0), "receive": items("in_", 100), "word_order": order, "timeout": 100, "wait": 2}
    with ours(kind, port, [*VALUES.values(), 1], **keys) as bench, their_client(port) as client:
        for i, (name, value) in enumerate(VALUES.items()):
            words = client.convert_to_registers(value, client.DATATYPE[name.upper()], word_order=order)
            assert not client.write_registers(100 + 4 * i, words).isError()
            bench.until(lambda name=name, value=value: bench["in_" + name] == value)
            assert client.read_holding_registers(4 * i, count=len(words)).registers == words
        client.write_coil(13, True)
        bench.until(lambda: bench["in_bit"] == 1)
        assert client.read_coils(3).bits[0]
        assert not bench.bridge.messages


@pytest.mark.parametrize("order", ["big", "little"])
def test_their_client_with_our_server(port, order):
    exchange_every_type(ModbusServer, port, order)


@pytest.mark.parametrize("order", ["big", "little"])
def test_our_client_with_their_server(port, order):
    with their_server(port):
        exchange_every_type(ModbusClient, port, order)


def test_client_goes_safe_reconnects_and_leaves_safe_values(port):
    receive = [{"name": "order", "area": "input", "type": "uint16", "address": 5, "scale": 0.5, "safe": -1.0}]
    with ours(ModbusClient, port, [1.002], send=SPEED, receive=receive, timeout=0.2) as bench:
        with their_server(port):
            bench.until(lambda: bench["order"] == 3.5)
        bench.until(lambda: bench["timed_out"] and bench["unsent"])
        assert bench["order"] == -1
        with their_server(port), their_client(port) as client:
            bench.until(lambda: bench["order"] == 3.5)
            assert client.read_holding_registers(10).registers == [1002]
            bench.bridge.terminate()
            assert client.read_holding_registers(10).registers == [250]


def test_server_takes_only_whole_finite_values_from_its_peer(port):
    with ours(ModbusServer, port, [40], send=SPEED, receive=ORDER, peer="127.0.0.2") as bench:
        with their_client(port) as other, their_client(port, "127.0.0.2") as peer:
            assert other.write_registers(0, [0x4000, 0]).exception_code == 1
            assert other.read_holding_registers(10).registers == [32767]
            assert peer.write_register(0, 0x4000).exception_code == 2
            assert peer.write_register(10, 1).exception_code == 2
            assert peer.read_holding_registers(50).exception_code == 2
            peer.write_registers(0, [0x7FC0, 0])
            bench.step()
            assert [bench[name] for name in ("order", "foreign", "malformed", "non_finite")] == [-1, 1, 2, 1]
            peer.write_registers(0, [0x4000, 0])
            bench.step()
            assert bench["order"] == 2
        assert "clipped to 32767" in bench.bridge.messages[0].text


def test_a_bad_value_is_not_held_against_the_next_write(port):
    receive = [*ORDER, {"name": "other", "address": 2, "type": "int16"}]
    with ours(ModbusServer, port, receive=receive) as bench, their_client(port) as client:
        client.write_registers(0, [0x7FC0, 0])
        bench.step()
        client.write_register(2, 5)
        bench.step()
        assert [bench[name] for name in ("order", "other", "non_finite")] == [-1, 5, 1]


def framed(pdu, unit=1, transaction=7):
    return struct.pack(">HHHB", transaction, 0, len(pdu) + 1, unit) + pdu


def next_frame(connection):
    """The transaction, the unit and the PDU."""
    transaction, _, length, unit = struct.unpack(">HHHB", connection.recv(7, socket.MSG_WAITALL))
    return transaction, unit, connection.recv(length - 1, socket.MSG_WAITALL)


# The unit, a request and its reply. The first two are the examples of the specification's sections 6.3 and 6.12.
DIALOGUE = [
    (1, "03 006B 0003", "03 06 022B 0000 0064"),
    (255, "10 0001 0002 04 000A 0102", "10 0001 0002"),
    (0, "03 0001 0002", "03 04 000A 0102"),
    (1, "03 006B 0004", "83 02"),
    (1, "03 006B 007E", "83 03"),
    (1, "03 006B", "83 03"),
    (1, "10 0001 0002 03 000A 01", "90 03"),
    (1, "08 0000 A537", "88 01"),
    (1, "18 04DE", "98 01"),
    (1, "15 08 06 0004 0007 0001 06", "95 01"),
    (1, "41 0000 00", "C1 01"),
    (2, "03 006B 0003", "83 0B"),
]
SPECIFIED_MAP = {
    "send": [{"name": f"out_{address}", "address": address, "type": "uint16"} for address in (107, 108, 109)],
    "receive": [{"name": "order", "address": 1, "type": "uint32"}],
}


def test_server_answers_as_the_specification_says(port):
    with (
        ours(ModbusServer, port, [555, 0, 100], **SPECIFIED_MAP) as bench,
        socket.create_connection((HOST, port), 5) as raw,
    ):
        for unit, request, reply in DIALOGUE:
            raw.sendall(framed(bytes.fromhex(request), unit))
            assert next_frame(raw) == (7, unit, bytes.fromhex(reply)), request
        bench.step()
        assert (bench["order"], bench["malformed"]) == (0x000A0102, 7)


# Each would write 77 to register 1 or set coil 0, if only a part of it were heeded.
REFUSED = [
    ("17 0063 0001 0001 0001 02 004D", 2),
    ("17 006B 0002 0001 0001 02 004D", 2),
    ("17 006B 007E 0001 0001 02 004D", 3),
    ("17 006B 0001 0001 0002 04 004D 004D", 2),
    ("17 006B 0001 0001 0001 02 004D 00", 3),
    ("10 0001 0002 04 004D 004D", 2),
    ("10 0000 0002 04 004D 004D", 2),
    ("10 0001 0001 04 004D 004D", 3),
    ("0F 0000 0002 01 03", 2),
    ("0F 0000 0001 02 01 00", 3),
    ("05 0000 0001", 3),
    ("05 0001 FF00", 2),
    ("06 0002 004D", 2),
    ("06 006B 004D", 2),
    ("16 0002 0000 004D", 2),
    ("16 006B 0000 004D", 2),
    ("16 0063 0000 004D", 2),
]


def test_a_refused_request_changes_nothing(port):
    receive = [
        {"name": "order", "address": 1, "type": "uint16"},
        {"name": "wide", "address": 2, "type": "uint32"},
        {"name": "on", "address": 0, "area": "coil"},
    ]
    with (
        ours(ModbusServer, port, [555], send=SPECIFIED_MAP["send"][:1], receive=receive, wait=0.01) as bench,
        socket.create_connection((HOST, port), 5) as raw,
    ):

        def ask(request):
            raw.sendall(framed(bytes.fromhex(request)))
            reply = next_frame(raw)[2]
            bench.step()
            return reply

        for count, (request, code) in enumerate(REFUSED, 1):
            assert ask(request) == bytes([int(request[:2], 16) | 0x80, code]), request
            assert (ask("03 0001 0003")[2:], ask("01 0000 0001")[2:]) == (bytes(6), bytes(1)), request
            assert [bench[name] for name in ("order", "wide", "on", "received", "malformed")] == [0, 0, 0, 0, count]
        # The specification's section 6.17: the write comes before the read.
        assert ask("17 0001 0001 0001 0001 02 004D") == bytes.fromhex("17 02 004D")
        assert (bench["order"], bench["received"]) == (77, 1)


def test_a_refused_request_does_not_count_as_a_read_of_the_safe_values(port):
    with ours(ModbusServer, port, [1], send=SPEED, wait=0.3) as bench, their_client(port) as client:
        ending = threading.Thread(target=bench.bridge.terminate)
        ending.start()
        time.sleep(0.05)
        assert client.mask_write_register(address=10).exception_code == 2
        ending.join()
    assert "not delivered: no client read holding 10" in str(bench.bridge.messages)


def test_server_survives_damaged_requests(port, caplog):
    with ours(ModbusServer, port, [555, 0, 100], **SPECIFIED_MAP) as bench:
        for seed in range(300):
            request = bytes.fromhex(DIALOGUE[seed % len(DIALOGUE)][1])
            with socket.create_connection((HOST, port), 5) as raw:
                raw.sendall(mutated(framed(request), seed) if seed % 2 else framed(mutated(request, seed)[:253]))
                raw.shutdown(socket.SHUT_WR)
                while raw.recv(4096):
                    pass
            bench.step()
        assert bench["malformed"] > 0
        assert not [record for record in caplog.records if record.name == "asyncio"]
        with their_client(port) as client:
            assert client.read_holding_registers(107, count=3).registers == [555, 0, 100]


@contextmanager
def answering(port, replies):
    """A server that gives these PDUs in turn, and then the last for good."""

    def serve():
        waiting = list(replies)
        while True:
            with listener.accept()[0] as connection, suppress(OSError, struct.error):
                if over.is_set():
                    return
                while True:
                    transaction, unit, _ = next_frame(connection)
                    connection.sendall(framed(waiting.pop(0) if waiting else replies[-1], unit, transaction))

    with socket.create_server((HOST, port)) as listener:
        over, thread = threading.Event(), threading.Thread(target=serve, daemon=True)
        thread.start()
        try:
            yield
        finally:
            over.set()
            socket.create_connection((HOST, port), 5).close()
            thread.join(5)


def test_client_takes_only_the_reply_that_it_asked_for(port):
    wrong = ["04 02 0009", "01 01 FF", "03 04 0009 0009", "03 00", "83 02", "03 09 00", "08 7777 0000"]
    receive, seen = [{"name": "order", "address": 0, "type": "uint16"}], set()
    with (
        answering(port, [*map(bytes.fromhex, [*wrong, "03 02 0005"])]),
        ours(ModbusClient, port, receive=receive, timeout=100, wait=5) as bench,
    ):
        bench.until(lambda: seen.add(bench["order"]) or bench["received"])
        assert (seen, bench["malformed"] + bench["unsent"]) == ({0, 5}, len(wrong))


def test_client_says_what_an_exception_means(port):
    with answering(port, [bytes.fromhex("83 02")]), ours(ModbusClient, port, receive=ORDER, timeout=100) as bench:
        bench.until(lambda: bench["malformed"])
        assert "exception 2: it has no such address" in str(bench.bridge.messages)


def test_server_stays_until_its_safe_values_are_read(port):
    with ours(ModbusServer, port, [1], send=SPEED, wait=5) as bench, their_client(port) as client:
        assert client.read_holding_registers(10).registers == [1000]
        ending = threading.Thread(target=bench.bridge.terminate)
        ending.start()
        time.sleep(0.1)
        assert client.read_holding_registers(10).registers == [250]
        ending.join()


def test_a_scenario_names_both_ends(tmp_path, port):
    package("pymodbus")
    (tmp_path / "study.toml").write_text(f"""
        [case]
        network = "wscc9"
        [run]
        stop = 0.4
        step = 0.01
        [component.meter]
        model = "modbus-server"
        port = {port}
        wait = 0.05
        send = [{{ signal = "bus.1.voltage", area = "input", address = 0, type = "uint16", scale = 1e4 }}]
        [component.reader]
        model = "modbus-client"
        port = {port}
        receive = [{{ name = "voltage", area = "input", address = 0, type = "uint16", scale = 1e-4 }}]
    """)
    assert cosim.run(tmp_path / "study.toml", realtime=True)["reader.voltage"][-1] == pytest.approx(1.04)


def test_a_taken_port_is_a_message(port):
    with ours(ModbusServer, port), pytest.raises(RunError, match="can't serve"), ours(ModbusServer, port):
        pass


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"receive": ORDER, "send": [{"name": "a", "address": 1}]}, "share holding 1"),
        ({"receive": [{"name": "a", "address": 0, "area": "input"}]}, "can't write"),
        ({"send": [{"name": "a", "address": 65535}]}, "no holding 65536"),
        ({"send": [{"name": "a", "address": "one"}]}, "item 1, `address`: it can't be 'one'"),
        ({"peer": "plc"}, "not an IP address"),
    ],
)
def test_bad_maps(keys, problem):
    with pytest.raises(InputError, match=problem):
        ModbusServer.build({**keys, "offline": True})
