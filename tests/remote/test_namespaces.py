"""A master and two workers, each in a network namespace that is made here and has no way out."""

import json
import os
import subprocess
import time
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
import tomli_w

import cosim
from cosim.remote import make_keys
from support import lacking, program
from support.scenarios import fault, scenario
from support.workers import alive, command, standing, until

pytestmark = pytest.mark.slow
EAST, WEST = "tcp://10.77.1.2:5600", "tcp://10.77.2.2:5600"
STUDY = scenario("wscc9", fault(7, 0.08, (5, 7)), stop=1.0)


@pytest.fixture
def hosts(tmp_path):
    holders = {}

    def inside(host):
        return [program("nsenter"), f"--target={holders[host].pid}", "--net"]

    def ip(host, words):
        subprocess.run([*inside(host), program("ip"), *words.split()], check=True)

    with ExitStack() as stack:
        for host in ("master", "east", "west"):
            # A namespace without a name ends with its processes, however the test does.
            hold = [program("unshare"), "--net", "sh", "-c", "echo made; exec cat"]
            holders[host] = stack.enter_context(subprocess.Popen(hold, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
            if not holders[host].stdout.readline():
                lacking("this user can't make network namespaces")
            assert os.readlink(f"/proc/{holders[host].pid}/ns/net") != os.readlink("/proc/self/ns/net")
            make_keys(tmp_path / host)
        workers = {}
        for net, (host, address) in enumerate({"east": EAST, "west": WEST}.items(), 1):
            ip("master", f"link add {host} type veth peer name wire netns {holders[host].pid}")
            for side, device, number in (("master", host, 1), (host, "wire", 2)):
                ip(side, f"address add 10.77.{net}.{number}/24 dev {device}")
                ip(side, f"link set {device} up")
            options = "--key", tmp_path / f"{host}.key", "--allow-key", tmp_path / "master.pub", "--ports", "5601-5604"
            started = standing(tmp_path / f"{host}.log", *options, listen=address, prefix=inside(host))
            workers[host] = stack.enter_context(started)
        placed = STUDY | {
            "case": STUDY["case"] | {"network_at": EAST},
            "generator": {"2": {"at": WEST}, "3": {"at": WEST}},
            "workers": {"key": "master.key", "public_keys": {EAST: "east.pub"}},
        }
        (tmp_path / "study.toml").write_text(tomli_w.dumps(placed))

        @contextmanager
        def run(out, *options):
            arguments = tmp_path / "study.toml", "--out", tmp_path / out, "--worker-key", f"{WEST}={tmp_path}/west.pub"
            with command(tmp_path / f"{out}.log", "run", *arguments, *options, prefix=inside("master")) as process:
                yield process

        yield SimpleNamespace(ip=ip, run=run, **workers)


def assert_same_numbers(hosts, tmp_path):
    with hosts.run("whole") as master:
        assert master.wait(90) == 0, (tmp_path / "whole.log").read_text()
    cosim.run(STUDY | {"generator": {"2": {"at": "master"}, "3": {"at": "master"}}}, out=tmp_path / "here")
    here, there = (np.loadtxt(tmp_path / out / "signals.csv", delimiter=",", skiprows=1) for out in ("here", "whole"))
    assert len(here) > 200
    np.testing.assert_allclose(there, here, rtol=1e-6, atol=1e-6)


def assert_reported(hosts, tmp_path, harm, name):
    signals = tmp_path / "broken" / "signals.csv"
    with hosts.run("broken", "--set", "run.stop=3000") as master:
        until(lambda: signals.exists() and signals.read_text().count("\n") > 10, 90)
        harm()
        started = time.monotonic()
        assert master.wait(15) == 1
        print(f"reported after {time.monotonic() - started:.1f} s")
    said = (tmp_path / "broken.log").read_text()
    assert f"{name} died or was cut off" in said
    assert "Traceback" not in said
    summary = json.loads(signals.with_name("summary.json").read_text())
    assert summary["status"] == "failed"
    assert cosim.read_result(signals.parent).time[-1] == pytest.approx(summary["end_time"], abs=0.0051)
    until(lambda: not any(map(alive, hosts.east.children() + hosts.west.children())), 10)


def test_a_wrong_key_gets_nothing_and_the_right_one_the_same_numbers(hosts, tmp_path):
    with hosts.run("stranger", "--key", make_keys(tmp_path / "stranger")[0]) as master:
        assert master.wait(60) == 1
    assert "refused the master's key" in (tmp_path / "stranger.log").read_text()
    assert hosts.east.children() == hosts.west.children() == []
    assert_same_numbers(hosts, tmp_path)


def test_a_cut_link_is_reported_and_the_workers_serve_the_next_run(hosts, tmp_path):
    assert_reported(hosts, tmp_path, lambda: hosts.ip("east", "link set wire down"), f"'network' at {EAST}")
    hosts.ip("east", "link set wire up")
    assert_same_numbers(hosts, tmp_path)


def test_a_killed_worker_is_reported(hosts, tmp_path):
    assert_reported(hosts, tmp_path, hosts.west.process.kill, f"at {WEST}")
