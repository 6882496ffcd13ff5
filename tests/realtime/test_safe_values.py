"""However a run ends, the peer gets the safe values or the run says that it didn't. The peers are plain sockets."""

import json
import signal
import socket
import struct
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

import cosim
from cosim.core.interrupts import HOLD_SECONDS
from support import package
from support.workers import COSIM, standing, until

HOST = "127.0.0.1"
ORDER, SAFE = 1000, 7
ITEM = {"name": "order", "type": "uint16", "safe": SAFE}
posix = pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")


def scenario(stop=0.1, **bridges):
    """Each bridge sends ORDER from the start."""
    events = [{"do": "set", "at": 0.0, "target": f"{name}.order", "value": ORDER} for name in bridges]
    return {"run": {"stop": stop, "step": 0.02, "realtime": True}, "component": bridges, "event": events}


def modbus(role, port, **keys):
    package("pymodbus")
    return {"model": f"modbus-{role}", "port": port, "send": [ITEM | {"address": 0}], "wait": 0.3} | keys


def udp(port, **keys):
    return {"model": "udp", "peer": f"{HOST}:{port}", "send": [ITEM]} | keys


def outcome(result, name="plc"):
    return result.summary.safe_values[name].outcome


@contextmanager
def serving(work):
    over = threading.Event()

    def loop():
        while not over.is_set():
            with suppress(OSError):
                work(over)

    thread = threading.Thread(target=loop)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()


@contextmanager
def plc(on_safe=lambda tries: "take", on_order="take"):
    """A Modbus server's port, and the values that it took. `on_safe` says how it meets each try of the safe one."""
    taken, tries = [], []

    def converse(connection):
        with connection, suppress(OSError):
            while head := connection.recv(7, socket.MSG_WAITALL):
                pdu = connection.recv(int.from_bytes(head[4:6]) - 1, socket.MSG_WAITALL)
                value, act = int.from_bytes(pdu[6:8]), "take"
                if value == SAFE and ORDER in taken:
                    tries.append(value)
                    act = on_safe(len(tries))
                elif value == ORDER:
                    act = on_order
                if act == "drop":
                    return
                if act == "take":
                    taken.append(value)
                if reply := {"take": pdu[:5], "refuse": b"\x90\x06", "mistake": b"\x10\0\x09\0\x01"}.get(act):
                    connection.sendall(head[:4] + (len(reply) + 1).to_bytes(2) + head[6:] + reply)

    with socket.create_server((HOST, 0)) as listener:
        listener.settimeout(0.05)
        with serving(lambda _: threading.Thread(target=converse, args=listener.accept()[:1], daemon=True).start()):
            yield listener.getsockname()[1], taken


@contextmanager
def poller(port, source=HOST, leaves_at=None):
    """A Modbus client that connects for each poll, and the values that it read."""
    read = []

    def poll(over):
        if not over.wait(0.03) and leaves_at not in read:
            with socket.create_connection((HOST, port), 1, (source, 0)) as connection:
                connection.sendall(struct.pack(">HHHBBHH", 1, 0, 6, 1, 3, 0, 1))
                if len(reply := connection.recv(99)) == 11:
                    read.append(int.from_bytes(reply[9:]))

    with serving(poll):
        yield read


@contextmanager
def device(answers=lambda value: False):
    """A UDP peer's port, and the values that it got. It answers by sending the packet back."""
    got = []

    def listen(_):
        packet, source = peer.recvfrom(99)
        got.append(int.from_bytes(packet[-2:]))
        if answers(got[-1]):
            peer.sendto(packet, source)

    with socket.socket(type=socket.SOCK_DGRAM) as peer:
        peer.bind((HOST, 0))
        peer.settimeout(0.05)
        with serving(listen):
            yield peer.getsockname()[1], got


@pytest.fixture
def port():
    with socket.create_server((HOST, 0)) as probe:
        return probe.getsockname()[1]


@pytest.mark.parametrize("first", ["take", "drop", "mute", "refuse"])
def test_the_client_tries_again_until_its_write_is_acknowledged(first):
    with plc(lambda tries: first if tries == 1 else "take") as (port, taken):
        result = cosim.run(scenario(plc=modbus("client", port)))
    assert (taken[-2:], outcome(result)) == ([ORDER, SAFE], "confirmed")
    assert result.summary.verdict.startswith("Done")


def test_an_order_that_was_never_answered_may_yet_overwrite_them():
    with plc(on_order="mute") as (port, taken):
        result = cosim.run(scenario(plc=modbus("client", port, wait=0.2)))
    assert (taken[-1], outcome(result)) == (SAFE, "sent")
    assert "may yet land" in result.summary.safe_values["plc"].detail


@pytest.mark.parametrize(
    ("act", "reason"),
    [("drop", "no connection"), ("mute", "no valid answer"), ("refuse", "it is busy"), ("mistake", "another write")],
)
def test_a_write_that_is_never_acknowledged_is_told_everywhere(act, reason, tmp_path, caplog):
    with plc(lambda _: act) as (port, taken):
        result = cosim.run(scenario(plc=modbus("client", port, wait=0.2)), out=tmp_path)
    assert (taken[-1], outcome(result)) == (ORDER, "failed")
    stored = json.loads((tmp_path / "summary.json").read_text())
    assert reason in stored["safe_values"]["plc"]["detail"]
    assert stored["verdict"].startswith("The safe values of 'plc' were NOT delivered")
    assert any("safe values were not delivered" in each for each in result.warnings)
    assert "NOT delivered" in caplog.text
    assert "Not left safe" in (tmp_path / "report.html").read_text()


def test_a_failed_run_tells_of_both_its_cause_and_the_safe_values():
    def fail(t, _):
        if ORDER in taken:
            raise cosim.RunError("broken")

    with plc(lambda _: "drop") as (port, taken), pytest.raises(cosim.RunError, match=r"broken.*NOT delivered"):
        cosim.run(scenario(30, plc=modbus("client", port)), observer=fail)


def test_the_server_waits_for_a_poller_that_connects_each_time(port):
    with poller(port) as read:
        result = cosim.run(scenario(0.3, plc=modbus("server", port, wait=10)))
    assert (read[-2:], outcome(result)) == ([ORDER, SAFE], "confirmed")


@pytest.mark.skipif(sys.platform == "darwin", reason="it has only one loopback address")
def test_a_display_that_reads_them_is_not_the_peer(port):
    with poller(port, leaves_at=ORDER) as peer, poller(port, "127.0.0.2") as display:
        result = cosim.run(scenario(0.5, plc=modbus("server", port, wait=0.5)))
    assert (peer[-1], display[-1], outcome(result)) == (ORDER, SAFE, "failed")


def test_a_bridge_that_waits_holds_up_no_other(port):
    """The server's poller comes only once the other bridge's device is safe."""

    def poll_late(over):
        if not over.wait(0.02) and got[-2:] == [ORDER, SAFE]:
            with poller(port):
                over.wait()

    with device() as (other, got), serving(poll_late):
        result = cosim.run(scenario(plc=modbus("server", port, wait=5), link=udp(other)))
    assert (outcome(result), outcome(result, "link")) == ("confirmed", "sent")


LOCKSTEP = {"sequence": "uint8", "lockstep": True, "receive": [{"name": "echo", "type": "uint16"}]}


@pytest.mark.parametrize(
    ("keys", "answers", "expected"),
    [
        ({}, lambda value: False, "sent"),
        (LOCKSTEP, lambda value: True, "confirmed"),
        (LOCKSTEP, lambda value: value != SAFE, "sent"),
        (LOCKSTEP | {"sequence": None}, lambda value: True, "sent"),
        (LOCKSTEP | {"timeout": 0.1}, lambda value: False, "failed"),
    ],
)
def test_udp_claims_no_more_than_it_knows(keys, answers, expected):
    with device(answers) as (port, got):
        result = cosim.run(scenario(plc=udp(port, **{key: value for key, value in keys.items() if value})))
    assert (got[-2:], outcome(result)) == ([ORDER, SAFE], expected)


def test_udp_finds_that_its_peer_has_gone():
    with device() as (port, _):
        pass
    assert "no one listens" in cosim.run(scenario(plc=udp(port))).summary.verdict


def test_a_bridge_without_safe_values_or_a_peer_has_nothing_to_tell(port):
    plain, offline = udp(port, send=[{"name": "order"}]), udp(port, offline=True)
    assert cosim.run(scenario(plain=plain, offline=offline)).summary.safe_values == {}


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {as_toml(each)}" for key, each in value.items()) + "}"
    return "[" + ", ".join(map(as_toml, value)) + "]" if isinstance(value, list) else json.dumps(value)


COMMAND = [*COSIM, "run", "s.toml", "--out", "out"]
SCRIPT = [sys.executable, "-c", "import cosim; cosim.run('s.toml', out='out')"]


@contextmanager
def running(folder, document, command=COMMAND):
    (folder / "s.toml").write_text("\n".join(f"{key} = {as_toml(value)}" for key, value in document.items()))
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def ended(process, folder):
    """Its exit status, the outcome in its summary, and whether the terminal was told of a failure."""
    said = process.communicate(timeout=60)[1]
    stored = json.loads((folder / "out" / "summary.json").read_text())
    return process.returncode, stored["safe_values"]["plc"]["outcome"], "NOT delivered" in said


@pytest.mark.parametrize(
    ("act", "flags", "expected"),
    [
        ("drop", [], (1, "failed", True)),
        pytest.param("drop", ["--json", "--processes"], (1, "failed", True), marks=pytest.mark.slow),
        pytest.param("take", ["--processes"], (0, "confirmed", False), marks=pytest.mark.slow),
    ],
)
def test_the_exit_status_tells(tmp_path, act, flags, expected):
    with (
        plc(lambda _: act) as (port, _),
        running(tmp_path, scenario(0.3, plc=modbus("client", port)), COMMAND + flags) as run,
    ):
        assert ended(run, tmp_path) == expected


@posix
@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "at", "name", "status"),
    [
        (COMMAND, "master", "SIGINT", 1),
        (COMMAND, "process", "SIGTERM", 1),
        (SCRIPT, "master", "SIGTERM", -15),
        (SCRIPT, "process", "SIGHUP", -1),
    ],
)
def test_a_volley_of_signals_does_not_cut_the_delivery_short(tmp_path, command, at, name, status):
    with (
        plc(lambda tries: "take" if tries > 4 else "drop") as (port, taken),
        running(tmp_path, scenario(60, plc=modbus("client", port, wait=3, at=at)), command) as run,
    ):
        until(lambda: ORDER in taken)
        for _ in range(4):
            run.send_signal(getattr(signal, name))
            time.sleep(0.05)
        assert (*ended(run, tmp_path), taken[-1]) == (status, "confirmed", False, SAFE)


@posix
@pytest.mark.slow
@pytest.mark.parametrize(("act", "expected"), [("take", (0, "confirmed", False)), ("drop", (1, "failed", True))])
def test_ctrl_c_still_stops_an_endless_run_between_two_steps(tmp_path, act, expected):
    with (
        plc(lambda _: act) as (port, taken),
        running(tmp_path, scenario(plc=modbus("client", port)), [*COMMAND, "--set", "run.stop=inf"]) as run,
    ):
        until(lambda: ORDER in taken)
        run.send_signal(signal.SIGINT)
        assert ended(run, tmp_path) == expected
    assert cosim.read_result(tmp_path / "out").summary.status == "stopped"


@posix
@pytest.mark.slow
def test_a_later_ctrl_c_ends_a_long_wait_as_a_failure(tmp_path, port):
    with (
        poller(port, leaves_at=ORDER) as read,
        running(tmp_path, scenario(60, plc=modbus("server", port, wait=600))) as run,
    ):
        until(lambda: ORDER in read)
        run.send_signal(signal.SIGINT)
        time.sleep(HOLD_SECONDS + 1)
        run.send_signal(signal.SIGINT)
        assert ended(run, tmp_path) == (1, "failed", True)


@posix
@pytest.mark.slow
@pytest.mark.parametrize(("name", "last"), [("SIGKILL", ORDER), ("SIGTERM", SAFE)])
def test_a_worker_that_is_ended_from_outside_is_not_taken_to_have_delivered(tmp_path, name, last):
    with plc() as (port, taken), running(tmp_path, scenario(60, plc=modbus("client", port, at="process"))) as run:
        until(lambda: ORDER in taken)
        [worker] = psutil.Process(run.pid).children()
        worker.send_signal(getattr(signal, name))
        assert (*ended(run, tmp_path), taken[-1]) == (1, "failed", True, last)


@posix
@pytest.mark.slow
def test_a_worker_sends_them_when_its_master_is_killed_even_while_it_waits_for_its_peer(tmp_path):
    with (
        device(lambda value: value != ORDER) as (port, got),
        running(tmp_path, scenario(60, plc=udp(port, **LOCKSTEP, timeout=600, at="process"))) as run,
    ):
        until(lambda: ORDER in got)
        run.kill()
        assert "the safe values were delivered" in run.communicate(timeout=30)[1]
    assert got[-2:] == [ORDER, SAFE]


@posix
@pytest.mark.slow
def test_ctrl_c_hears_out_a_standing_worker_that_is_busy(tmp_path):
    with (
        standing(tmp_path / "worker.log", "--allow-module", "cosim_components.bridges") as worker,
        device(lambda value: value != ORDER or time.sleep(0.5) is None) as (port, got),
        running(tmp_path, scenario(60, plc=udp(port, **LOCKSTEP, timeout=5, at=worker.address))) as run,
    ):
        until(lambda: ORDER in got)
        run.send_signal(signal.SIGINT)
        assert (*ended(run, tmp_path), got[-1]) == (1, "confirmed", False, SAFE)
