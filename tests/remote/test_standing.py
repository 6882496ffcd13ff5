"""A real `cosim worker` on loopback, which serves every test here, one after another."""

import socket
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
import tomli_w
import zmq

import cosim
from cosim.core.registry import Blueprint
from cosim.remote import WorkerLostError, channel, make_keys, protocol
from cosim.remote.address import Address
from cosim.remote.distant import Destination, distant_workers
from cosim.remote.protocol import SILENCE_MS, VERSION, Reply, Request
from cosim.remote.proxy import watch_together
from support.scenarios import fault, scenario
from support.unruly import unruly
from support.workers import alive, command, standing, until

MODELS = Path(__file__).with_name("worker_models.py")


@pytest.fixture(scope="module")
def worker(tmp_path_factory):
    with standing(tmp_path_factory.mktemp("worker") / "log", "--allow-fmus", "--allow-module", MODELS) as running:
        yield running
        until(lambda: not any(map(alive, running.children())))
    assert running.process.returncode == 0
    assert list(running.log.parent.iterdir()) == [running.log]


def sleepers(worker, *names):
    placed = Blueprint(f"{MODELS}:Sleeper"), Destination(Address.parse(worker.address))
    return distant_workers(dict.fromkeys(names, placed), {})


def lag(path, **keys):
    return {"run": {"stop": 0.6}, "component": {"lag": {"fmu": str(path), **keys}}}


def dealer(context, address):
    end = context.socket(zmq.DEALER)
    end.rcvtimeo, end.linger = 20_000, 0
    end.connect(address)
    return end


def test_malformed_messages_get_a_failure_or_lose_their_connection(worker):
    with socket.create_connection(Address.parse(worker.address)) as raw:
        raw.sendall(b"GET / HTTP/1.0\r\n\r\n")
    with zmq.Context() as context, dealer(context, worker.address) as end:
        for frames, problem in (
            ([b"\xc1"], "malformed"),
            ([b"", b""], "malformed"),
            ([protocol.encode(Request(VERSION + 1, hello=True))], "protocol version"),
            ([protocol.encode(Request(VERSION, build=Blueprint("network")))], "must be a hello"),
        ):
            end.send_multipart(frames)
            assert problem in protocol.decode(end.recv(), Reply).failure.problem
        with end.get_monitor_socket(zmq.EVENT_DISCONNECTED) as monitor:
            end.send(bytes(2**17))
            assert monitor.poll(10_000)
            end.disable_monitor()
    assert worker.process.poll() is None


def test_a_crashing_fmu_is_named_and_the_next_run_is_served(worker, tmp_path):
    with pytest.raises(WorkerLostError, match=f"'lag' at {worker.address} .*signal.* do_step") as caught:
        cosim.run(lag(unruly(tmp_path, '-DFAIL_IN="fmi2DoStep"'), at=worker.address))
    assert not caught.value.local
    path = unruly(tmp_path)
    assert np.array_equal(cosim.run(lag(path, at=worker.address))["lag.x"], cosim.run(lag(path))["lag.x"])


def test_a_grid_on_a_worker_gives_the_same_numbers(worker):
    here = scenario("wscc9", fault(7, 0.05), stop=0.2)
    there = cosim.run(cosim.Scenario(here).changed({"case.network_at": worker.address}))
    assert {each.name: each.place for each in there.summary.components}["network"] == worker.address
    np.testing.assert_allclose(there["gen.2.1.angle"], cosim.run(here)["gen.2.1.angle"], rtol=1e-8)


def test_only_an_allowed_key_is_served_and_only_with_built_in_models(tmp_path):
    keys = {name: make_keys(tmp_path / name) for name in ("worker", "master", "stranger")}
    with standing(tmp_path / "log", "--key", keys["worker"][0], "--allow-key", keys["master"][1]) as worker:
        system = {"component": {"a": {"python": f"{MODELS}:Sleeper", "at": worker.address}}}

        def table(own, other):
            return {"workers": {"key": str(keys[own][0]), "public_keys": {worker.address: str(keys[other][1])}}}

        for wrong in ({}, table("stranger", "worker"), table("master", "stranger")):
            with pytest.raises(WorkerLostError, match="refused"):
                cosim.check(system | wrong)
        assert not worker.children()
        until(lambda: "no --allow-key names" in (said := worker.log.read_text()) and "a wrong key for this" in said)
        with pytest.raises(cosim.InputError, match=r"'a' at tcp.*doesn't run code from worker_models\.py"):
            cosim.check(system | table("master", "worker"))


def test_a_worker_that_is_not_there_is_a_message():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        with pytest.raises(WorkerLostError, match=r"(can't be reached|no answer).*Check that a worker listens"):
            cosim.check(scenario(case={"network_at": address}))


def test_a_file_that_differs_from_the_workers_copy_is_a_warning(worker, tmp_path):
    copy = tmp_path / MODELS.name
    system = {"run": {"stop": 0.01}, "component": {"a": {"python": f"{copy}:Sleeper", "at": worker.address}}}
    copy.write_text(MODELS.read_text("utf-8"), "utf-8", newline="\r\n")
    assert not [event for event in cosim.run(system).events if event.warning]
    copy.write_text(MODELS.read_text("utf-8") + "EDITED = True\n", "utf-8")
    (warning,) = [event for event in cosim.run(system).events if event.warning]
    assert (warning.source, "its own worker_models.py, which differs" in warning.text) == ("a", True)


@pytest.mark.slow
def test_a_slow_component_is_named_but_not_taken_for_dead(worker, monkeypatch, caplog):
    monkeypatch.setattr(channel, "STALL_SECONDS", 1.0)
    with sleepers(worker, "slow") as components:
        caplog.clear()
        components["slow"].do_step(0, SILENCE_MS / 1000 + 2)
        components["slow"].wait()
    assert f"Waiting for the worker of 'slow' at {worker.address}" in caplog.text
    assert "in do_step" in caplog.text


@pytest.mark.slow
def test_a_death_is_noticed_while_another_component_is_awaited(worker, tmp_path):
    with standing(tmp_path / "log", "--allow-module", MODELS) as other, ExitStack() as stack:
        components = stack.enter_context(sleepers(worker, "slow")) | stack.enter_context(sleepers(other, "doomed"))
        watch_together(components.values())
        components["slow"].do_step(0, 60)
        other.process.kill()
        with pytest.raises(WorkerLostError, match=r"component 'doomed'.*died or was cut off"):
            components["slow"].wait()
        until(lambda: not any(map(alive, other.children())), 5)


@pytest.mark.slow
def test_a_killed_master_leaves_no_orphan_even_in_a_stuck_step(worker, tmp_path):
    system = {
        "run": {"stop": 600, "step": 600},
        "component": {"a": {"python": f"{MODELS}:Sleeper", "at": worker.address}},
    }
    (tmp_path / "stuck.toml").write_text(tomli_w.dumps(system))
    naps = worker.log.read_text().count("asleep")
    with command(tmp_path / "log", "run", tmp_path / "stuck.toml", "--out", tmp_path / "out") as master:
        until(lambda: worker.log.read_text().count("asleep") > naps)
        assert alive(worker.children()[-1])
        master.kill()
    until(lambda: not alive(worker.children()[-1]), 5)
    assert cosim.run(lag(unruly(tmp_path), at=worker.address)).summary.status == "done"


@pytest.mark.slow
def test_a_timeout_ends_a_hanging_fmu(worker, tmp_path):
    with pytest.raises(cosim.RunError, match=r"at tcp.*no answer for 5 s"):
        cosim.run(lag(unruly(tmp_path, '-DFAIL_IN="fmi2DoStep"', "-DHANG"), at=worker.address, timeout=5))
    until(lambda: not alive(worker.children()[-1]), 5)


@pytest.mark.slow
def test_a_full_worker_says_so(tmp_path):
    with (
        standing(tmp_path / "log", "--max-components", 1) as worker,
        pytest.raises(cosim.RunError, match="it is full"),
    ):
        cosim.check(scenario(case={"network_at": worker.address, "generators_at": worker.address}))
