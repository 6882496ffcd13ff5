import csv
import json
import shutil
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from cosim.core.errors import InputError
from cosim.core.variables import Variable
from cosim.results import Event, Recorder, background, read_result
from cosim.results import recorder as recorder_module
from cosim.results import result as result_module
from cosim.results.signals_file import SignalsReader, SignalsWriter
from support import package


@given(
    names=st.lists(st.text(min_size=1).filter(lambda name: name[0] != " "), min_size=2, max_size=2),
    rows=arrays(float, (3, 3), elements=st.floats(allow_nan=False) | st.just(float("nan"))),
)
def test_any_names_and_floats_come_back_exactly(tmp_path_factory, names, rows):
    path = tmp_path_factory.mktemp("csv") / "signals.csv"
    writer = SignalsWriter(path, names)
    writer.write(rows)
    writer.close()
    reader = SignalsReader(path)
    assert reader.names == tuple(names)
    assert np.vstack(list(reader.blocks())).tobytes() == rows.tobytes()


def test_other_tools_read_the_files(tmp_path, record):
    columns = {"a,b": [0.1, 1e-300], "=1+1": [1 / 3, -2.0]}
    record(tmp_path, [0.0, 1.0], columns, units={"a,b": "MW"}, stable=np.True_, end_time=np.float64(1))
    with (tmp_path / "signals.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["time", "a,b", "'=1+1"]
    assert [[float(cell) for cell in row] for row in rows] == [[0, 0.1, 1 / 3], [1, 1e-300, -2]]
    stored = json.loads((tmp_path / "summary.json").read_text())
    assert (stored["format"], stored["stable"], stored["units"]["a,b"]) == (1, True, "MW")


@pytest.mark.parametrize("place", ["memory", "disk", "disk, by column"])
def test_a_result_of_several_blocks(tmp_path, record, monkeypatch, place):
    monkeypatch.setattr(recorder_module, "_BLOCK_VALUES", 6)
    if place.endswith("column"):
        monkeypatch.setattr(result_module, "_MOST_BYTES", 0)
    events = [Event(0.8, "switch", "closed")]
    time = [0, 0.8, 0.8, 1]
    result = record(None if place == "memory" else tmp_path, time, {"speed": [0, 8, 20, 30]}, events=events)
    result["speed"][:] = 0
    assert (result.time.tolist(), result["speed"].tolist(), result.events) == (time, [0, 8, 20, 30], events)
    assert [result.at(t, "speed") for t in (0.4, 0.7 + 0.1, 0.9, 1)] == pytest.approx([4, 20, 25, 30])
    with pytest.raises(InputError, match="covers 0 to 1 s"):
        result.at(1.1, "speed")
    with pytest.raises(KeyError, match="beside it: speed"):
        result["sped"]


def test_earlier_runs_are_kept_and_their_results_follow_them(tmp_path, record):
    (tmp_path / "notes.txt").write_text("mine")
    results = [record(tmp_path, [0.0], {"x": [run]}) for run in range(3)]
    assert [result["x"][0] for result in results] == [0, 1, 2]
    assert read_result(tmp_path / "earlier-2")["x"][0] == 1
    assert (tmp_path / "earlier-1" / "report.html").exists()
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert Recorder([], tmp_path).moved_to == tmp_path / "earlier-3"


def test_a_folder_takes_one_run_at_a_time(tmp_path, record, summary):
    first = Recorder([Variable("x")], tmp_path)
    first.extend(np.array([[1.0, 7.0]]))
    for resume_at in (None, first.mark()):
        with pytest.raises(InputError, match=r"another (run|process)"):
            Recorder([Variable("x")], tmp_path, resume_at)
    assert first.finish(summary())["x"].tolist() == [7]
    assert record(tmp_path, [0.0], {"x": [8]})["x"].tolist() == [8]


def test_a_report_that_came_during_the_run_is_kept(tmp_path, summary):
    recorder = Recorder([], tmp_path)
    (tmp_path / "report.html").write_text("a study's")
    assert "earlier-1" in recorder.finish(summary()).events[-1].text
    assert (tmp_path / "earlier-1" / "report.html").read_text() == "a study's"


def test_a_resumed_run_has_no_summary_until_it_ends(tmp_path, record):
    record(tmp_path, [0.0, 1.0], {"x": [1, 2]})
    Recorder([Variable("x")], tmp_path, resume_at=len("time,x\n0.0,1.0\n"))
    result = read_result(tmp_path)
    assert (result.summary.status, result.summary.end_time) == ("interrupted", 0)


def test_deleted_signals_are_an_error(tmp_path, record):
    result = record(tmp_path / "out", [0.0], {"x": [1]})
    shutil.rmtree(tmp_path / "out")
    with pytest.raises(InputError, match="removed or replaced"):
        result["x"]


def test_a_slow_run_is_readable_before_it_ends(tmp_path, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(recorder_module, "monotonic", lambda: clock[0])
    recorder = Recorder([Variable("x")], tmp_path)
    recorder.extend(np.array([[0.0, 1.0]]))
    clock[0] = 2.0
    recorder.extend(np.array([[0.5, 2.0]]))
    recorder._wait()
    with (tmp_path / "signals.csv").open("a") as file:
        file.write("0.6,3")
    result = read_result(tmp_path)
    assert (result["x"].tolist(), result.summary.status, result.summary.end_time) == ([1, 2], "interrupted", 0.5)


def test_memory_does_not_grow_with_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder_module, "_BLOCK_VALUES", 500)
    monkeypatch.setattr(background, "_MOST_VALUES", 1000)
    recorder, row = Recorder([Variable(f"x{i}") for i in range(20)], tmp_path), np.ones(20)
    tracemalloc.start()
    for step in range(3000):
        recorder.extend(np.r_[step, row][None])
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 3000 * row.nbytes / 10


def test_a_folder_that_cannot_be_made(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(InputError, match="it is a file"):
        Recorder([], tmp_path / "out")
    assert (tmp_path / "out").read_text() == "mine"


FILL_THE_DISK = """
import resource, sys, pathlib, numpy
from cosim.core.errors import RunError
from cosim.core.variables import Variable
from cosim.results import Recorder, Summary
resource.setrlimit(resource.RLIMIT_FSIZE, (10_001, 10_001))
recorder = Recorder([Variable("x")], pathlib.Path(sys.argv[1]))
try:
    for step in range(100_000):
        recorder.extend(numpy.array([[step, step / 3]]))
    recorder.mark()
except RunError as error:
    print(error)
try:
    recorder.finish(Summary(scenario="", status="failed", stable=None, verdict="Full.", end_time=0))
except RunError as error:
    print(error)
"""


def test_a_full_disk_leaves_whole_files(tmp_path):
    package("resource")
    command = [sys.executable, "-B", "-c", FILL_THE_DISK, tmp_path]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "signals.csv: cannot write" in said
    assert "report.html: cannot write" in said
    assert sorted(path.name for path in tmp_path.iterdir()) == ["signals.csv", "summary.json"]
    assert (tmp_path / "signals.csv").read_bytes().endswith(b"\n")
    result = read_result(tmp_path)
    assert len(result.time) > 300
    assert np.array_equal(result["x"], np.arange(len(result.time)) / 3)
