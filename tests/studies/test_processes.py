"""Deaths of a study's processes that loky alone would wait on for ever."""

import os
import signal
import subprocess
import sys
import time
from contextlib import closing, suppress

import pytest

import cosim
from cosim.studies.trials.workers import Lost, Processes, Task
from support.scenarios import scenario

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX processes")]


def answers(source, *tasks):
    with closing(Processes(cosim.Scenario(source), 1)) as pool:
        return [answer for _, answer in pool.run(tasks)]


def test_a_process_that_dies_and_leaves_a_child(tmp_path):
    def die(_, log):
        child = subprocess.Popen(["sleep", "600"], close_fds=False)
        with log.open("a") as file:
            print(child.pid, file=file)
        os._exit(9)

    try:
        assert answers(scenario("wscc9"), Task(die, tmp_path / "log")) == [Lost("its process died twice, with EXIT(9)")]
    finally:
        for child in (tmp_path / "log").read_text().split():
            with suppress(ProcessLookupError):
                os.kill(int(child), signal.SIGKILL)


def test_a_process_that_dies_in_the_middle_of_its_answer_and_one_that_is_only_slow():
    def die(*_):
        from multiprocessing.connection import Connection

        def send_half(connection, data, *_):
            os.write(connection.fileno(), bytes(data[: len(data) // 2]))
            os.kill(os.getpid(), signal.SIGKILL)

        Connection._send = send_half
        return bytes(1000)

    found = answers(scenario("wscc9"), Task(die, None), Task(lambda _, seconds: time.sleep(seconds) or "done", 2.5))
    assert found == [Lost("its process died twice, with SIGKILL(-9)"), "done"]


def test_a_process_that_dies_before_it_has_read_a_large_scenario(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import os, sys\nif '--pipe' in sys.orig_argv: os._exit(3)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    large = scenario("wscc9", record=[f"bus.{number}.voltage" for number in range(20_000)])
    assert answers(large, Task(max, 0)) == [Lost("its process died twice, with EXIT(3)")]
