import numpy as np
import pytest

import cosim
from cosim.core.variables import Variable
from cosim.results import Recorder, Summary, recorder, row_copy
from cosim.results.signals_file import SignalsReader, SignalsWriter
from cosim.simulation import stepping

ROWS = np.column_stack([np.arange(5000) / 100, np.sin(np.arange(5000) / 7)])
SUMMARY = Summary(scenario="waves", status="done", stable=None, verdict="Done.", end_time=49.99)


def report(folder, *, detour=False):
    recording = Recorder([Variable("x")], folder)
    recording.extend(ROWS[:100])
    mark = recording.mark()
    if detour:
        recording.extend(9 * ROWS[100:200])
        recording.mark()
        recording.rewind(mark)
    recording.extend(ROWS[100:])
    recording.finish(SUMMARY)
    assert sorted(path.name for path in folder.iterdir()) == ["report.html", "signals.csv", "summary.json"]
    return (folder / "report.html").read_bytes()


def test_the_report_is_the_same_from_the_copy_and_from_the_file(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(SignalsReader, "blocks")
        from_copy = report(tmp_path / "copy")
    assert report(tmp_path / "rewound", detour=True) == from_copy
    monkeypatch.setattr(row_copy, "_MOST_BYTES", 2000)
    assert report(tmp_path / "outgrown") == from_copy


def test_solve_seconds_leaves_out_the_writing(tmp_path, monkeypatch):
    clock, write = [0.0], SignalsWriter.write

    def slow_write(self, rows):
        clock[0] += 100
        write(self, rows)

    def step(t, signals):
        clock[0] += 1

    monkeypatch.setattr(SignalsWriter, "write", slow_write)
    monkeypatch.setattr(recorder, "core_count", lambda: 1)
    monkeypatch.setattr(recorder, "_BLOCK_VALUES", 1)
    for module in (recorder, stepping):
        monkeypatch.setattr(module, "perf_counter", lambda: clock[0])
    result = cosim.run({"case": {"network": "linked-busbars"}, "run": {"stop": 0.05}}, out=tmp_path, observer=step)
    assert clock[0] > 100
    assert result.summary.solve_seconds == pytest.approx(len(result.time))
