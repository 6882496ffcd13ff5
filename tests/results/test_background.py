"""Writing from a thread: waiting for it, and what may go wrong in it."""

import shutil
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import cosim
from cosim.core.variables import Variable
from cosim.results import Recorder, background, recorder
from cosim.results.growing_file import GrowingFile
from cosim.results.output import Output
from support import package

STUDY = cosim.Scenario("statcom-smes").changed({"run.stop": 0.5})


@pytest.fixture(params=["csv", "parquet"])
def study(request):
    if request.param == "parquet":
        package("pyarrow")
    return STUDY.changed({"run.record_format": request.param})


@pytest.fixture(params=[1, 2], ids=["one core", "two cores"])
def cores(request, monkeypatch):
    monkeypatch.setattr(recorder, "core_count", lambda: request.param)
    monkeypatch.setattr(recorder, "_BLOCK_VALUES", 500)


def test_the_run_goes_on_while_the_disk_is_busy_but_only_so_far(tmp_path, monkeypatch, summary):
    free, write, taken = threading.Event(), GrowingFile.write, []
    monkeypatch.setattr(GrowingFile, "write", lambda self, rows: free.wait() and write(self, rows))
    monkeypatch.setattr(recorder, "_PACED_VALUES", 2)
    monkeypatch.setattr(background, "_MOST_VALUES", 20)
    recording = Recorder([Variable("x")], tmp_path, paced=True)

    def step():
        for row in range(100):
            recording.extend(np.array([[row, -row]]))
            taken.append(row)

    (run := threading.Thread(target=step)).start()
    while len(taken) < 10 and run.is_alive():
        time.sleep(0.001)
    run.join(0.05)
    ahead = len(taken)
    free.set()
    run.join()
    assert ahead == 10
    assert recording.finish(summary())["x"].tolist() == [-row for row in range(100)]
    assert recording.writing_seconds > 0


@pytest.mark.skipif(sys.platform == "win32", reason="Windows lets nobody remove an open file")
@pytest.mark.parametrize("remove", [shutil.rmtree, lambda folder: folder.rename(folder.with_name("bin"))])
@pytest.mark.usefixtures("cores")
def test_a_removed_folder_ends_the_run_with_one_message(tmp_path, study, remove):
    folder, seen = tmp_path / "out", []

    def observer(t, signals):
        seen.append(t)
        if len(seen) == 20:
            remove(folder)

    with pytest.raises(cosim.RunError, match=r"signals\.\w+: the file was moved or removed.*has ended\.$"):
        cosim.run(study.changed({"run.stop": 1000}), out=folder, observer=observer)
    assert seen[-1] < 999
    assert not folder.exists()


@pytest.mark.usefixtures("cores")
def test_a_run_whose_last_rows_are_lost_is_not_done(tmp_path, study, monkeypatch):
    write = Output.write

    def failing(self, rows):
        if len(rows) and rows[-1, 0] == 0.5:
            raise cosim.RunError("the disk is full")
        write(self, rows)

    monkeypatch.setattr(Output, "write", failing)
    with pytest.raises(cosim.RunError, match="full"):
        cosim.run(study, out=tmp_path)
    result = cosim.load(tmp_path)
    assert result.summary.status == "failed"
    assert result.time.tolist() == cosim.run(study).time[: len(result.time)].tolist()


@pytest.mark.parametrize("every", [None, 0.1])
@pytest.mark.usefixtures("cores")
def test_ctrl_c_leaves_the_rows_up_to_the_time_reached(tmp_path, study, every):
    def observer(t, signals):
        if t > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cosim.run(study.changed({"run.record_every": every, "run.stop": 5}), out=tmp_path, observer=observer)
    result, whole = cosim.load(tmp_path), cosim.run(study.changed({"run.stop": 5}))
    assert (result.summary.status, result.time[-1]) == ("interrupted", result.summary.end_time)
    assert result["gen.2.1.angle"][-1] == whole.at(result.time[-1], "gen.2.1.angle")


LIMITED = """
import resource, sys
from cosim.cli import main
resource.setrlimit(resource.RLIMIT_FSIZE, (60_001, 60_001))
sys.argv[0] = "cosim"
main()
"""


def test_a_full_disk_ends_the_command_with_one_message(tmp_path, study):
    package("resource")
    whole = cosim.run(study.changed({"run.stop": 2}), out=tmp_path / "whole")
    keys = "--set", "run.stop=2", "--set", f'run.record_format="{whole.summary.record_format}"'
    command = [sys.executable, "-B", "-c", LIMITED, "run", "statcom-smes", "--out", "out", *keys]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (ended.returncode, ended.stderr.count("cannot write"), "Traceback" in ended.stderr) == (1, 1, False)
    assert "signals." in ended.stderr
    result = cosim.load(tmp_path / "out")
    assert result.summary.status == "failed"
    assert 20 < len(result.time) < len(whole.time)
    assert np.array_equal(result["gen.2.1.angle"], whole["gen.2.1.angle"][: len(result.time)])
