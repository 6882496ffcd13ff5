"""A scenario in a federation with HELICS's own broker and a federate written on its Python API."""

import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import cosim
from support import package

PEER = """
import os, sys, helics as h
info = h.helicsCreateFederateInfo()
h.helicsFederateInfoSetCoreTypeFromString(info, "zmq")
h.helicsFederateInfoSetCoreInitString(info, f"-f1 --broker_address=tcp://127.0.0.1 --brokerport={sys.argv[1]}")
h.helicsFederateInfoSetFlagOption(info, h.HELICS_FLAG_UNINTERRUPTIBLE, True)
peer = h.helicsCreateValueFederate("peer", info)
order, echo = peer.register_global_publication("peer/order", sys.argv[3]), peer.register_subscription("grid/echo")
peer.enter_executing_mode()
for k in range(12):
    t = peer.request_time(0.01 * k + 0.005)
    print(echo.double, flush=True)
    if k == int(sys.argv[2]):
        os._exit(0)
    order.publish(float(k + 1) if sys.argv[3] == "double" else "off")
peer.disconnect()
"""
SCENARIO = """
[run]
stop = 0.1
step = 0.01
[component.link]
model = "helics"
port = {port}
period = 0.01
{keys}
send = [{{ signal = "link.order", key = "grid/echo", scale = 10, safe = -7 }}]
receive = [{{ name = "order", key = "peer/order", safe = -1, start = 0 }}, {{ name = "other", key = "peer/typo" }}]
"""


@contextmanager
def held_ports():
    """A zmq broker takes a port and the next. While these are held, nobody listens on either."""
    for _ in range(100):
        with socket.socket() as first, socket.socket() as second:
            first.bind(("127.0.0.1", 0))
            try:
                second.bind(("127.0.0.1", first.getsockname()[1] + 1))
            except (OSError, OverflowError):
                continue
            yield first.getsockname()[1]
            return
    pytest.fail("no two neighbouring ports are free")


@pytest.fixture
def port():
    with held_ports() as free:
        return free


@contextmanager
def started(*command):
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def broker(port):
    program = Path(package("helics").__file__).parent / "install" / "bin" / "helics_broker"
    return started(program, "-f2", "--local_interface=tcp://127.0.0.1", f"--port={port}")


def peer(port, dies_at=-1, kind="double"):
    return started(sys.executable, "-c", PEER, str(port), str(dies_at), kind)


def run(folder, port, keys="", **options):
    package("helics")
    (folder / "study.toml").write_text(SCENARIO.format(port=port, keys=keys))
    return cosim.run(folder / "study.toml", **options)


def log(result):
    return str(result.events)


def test_signals_go_both_ways_on_the_federations_time(tmp_path, port):
    with broker(port), peer(port) as other:
        result = run(tmp_path, port)
        heard = [float(line) for line in other.communicate(timeout=20)[0].split()]
    # What the peer publishes between two exchanges shows after the next step, and goes out at the exchange after it.
    np.testing.assert_array_equal(result["link.order"], [0, *range(10)])
    # The echo passes through the master's coupling iteration, which rounds.
    assert heard == pytest.approx([0, 0, 10, 20, 30, 40, 50, 60, 70, 80, -70, -70], rel=1e-12)
    assert "no federate publishes 'peer/typo'" in log(result)
    assert "publishes 'peer/order'" not in log(result)
    assert "--realtime" not in log(result)
    assert result.summary.safe_values["link"].outcome == "sent"


def test_a_dead_peer_leads_to_the_safe_values(tmp_path, port):
    with broker(port), peer(port, dies_at=4):
        result = run(tmp_path, port, "wait = 0.5")
    assert result["link.order"].max() >= 3
    assert result["link.order"][-1] == -1
    assert "was not granted within 0.5 s" in log(result)
    assert "NOT delivered (the federation was lost)" in result.summary.verdict


@pytest.mark.slow
def test_a_dead_broker_leads_to_the_safe_values(tmp_path, port):
    with broker(port) as hub, peer(port):
        result = run(tmp_path, port, "wait = 0.5", progress=lambda done: done > 0 and hub.kill())
    assert result["link.order"][-1] == -1
    assert "left the federation" in log(result)


@pytest.mark.slow
def test_a_broker_that_dies_after_the_last_exchange_is_not_taken_to_have_the_safe_values(tmp_path, port):
    with broker(port) as hub, peer(port):
        result = run(tmp_path, port, "wait = 0.5", observer=lambda t, _: t > 0.095 and (hub.kill(), hub.wait()))
    assert "left the federation" not in log(result)
    assert result.summary.safe_values["link"].outcome == "failed"


@pytest.mark.slow
def test_a_peer_that_has_left_in_good_order_is_no_failure(tmp_path, port):
    (tmp_path / "study.toml").write_text(SCENARIO.format(port=port, keys=""))
    with broker(port), peer(port):
        result = cosim.run(cosim.Scenario(tmp_path / "study.toml").changed({"run.stop": 0.3}))
    assert result.summary.safe_values["link"].outcome == "sent"


@pytest.mark.slow
def test_ctrl_c_publishes_the_safe_values(tmp_path, port):
    def interrupt(t, _):
        if t > 0.045:
            raise KeyboardInterrupt

    with broker(port), peer(port) as other:
        with pytest.raises(KeyboardInterrupt):
            run(tmp_path, port, observer=interrupt, out=tmp_path / "out")
        assert other.communicate(timeout=20)[0].split()[-1] == "-70.0"
    assert '"outcome": "sent"' in (tmp_path / "out" / "summary.json").read_text()


@pytest.mark.slow
def test_a_publication_that_is_no_number_is_dropped(tmp_path, port):
    with broker(port), peer(port, kind="string"):
        result = run(tmp_path, port)
    assert (set(result["link.order"]), result["link.non_finite"][-1]) == ({0}, 9)


def test_an_absent_broker_is_a_message(tmp_path):
    with held_ports() as port, pytest.raises(cosim.RunError, match=r"can't join the federation at 127\.0\.0\.1"):
        run(tmp_path, port, "join_wait = 0.2")


@pytest.mark.slow
def test_an_absent_peer_is_a_message(tmp_path, port):
    with broker(port), pytest.raises(cosim.RunError, match="the other federates did not join"):
        run(tmp_path, port, "join_wait = 2")
