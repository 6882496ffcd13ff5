"""`run.record_every`: each promise of the manual, against the recording of every step."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import cosim
from cosim.core.variables import Variable
from cosim.results import Recorder
from cosim.results.thinning import Thinning
from support.scenarios import fault, scenario

LOAD = {"at": 5.03, "do": "load", "bus": 5, "p": 20}
STUDY = cosim.Scenario(scenario("wscc9", fault(7, 0.05, (5, 7), at=0.21), LOAD, stop=8.0))


def table(result):
    return np.column_stack([result[name] for name in ("time", *result)])


def thinned(rows, every, size=10**6):
    thinning = Thinning(every, [f"x{n}" for n in range(1, rows.shape[1])], {})
    parts = []
    for first in range(0, len(rows), size):
        kept, thinning.state = thinning.judge(rows[first : first + size])
        parts.append(kept)
    return np.vstack([*parts, thinning.last])


def positions(kept, rows):
    """Where each kept row stands among all. One that was made up, or is out of order, is not found."""
    remaining = iter(enumerate(rows))
    return [next(index for index, row in remaining if row.tobytes() == each.tobytes()) for each in kept]


def assert_promises(kept, rows):
    """`kept` are the numbers of rows."""
    after = np.flatnonzero(np.diff(rows[:, 0]) == 0) + 1
    assert {0, len(rows) - 1, *after, *after - 1} <= set(kept)
    for first, end in pairwise([0, *after, len(rows)]):
        part = rows[first:end]
        assert {*first + part.argmin(axis=0), *first + part.argmax(axis=0)} <= set(kept)
        for a, b in pairwise(each for each in kept if first <= each < end):
            between, ends = rows[a : b + 1], rows[[a, b]]
            allowed = np.maximum(0.01 * np.ptp(rows[first : b + 1], axis=0), 1e-7 * (1 + abs(between).max(axis=0)))
            assert not (between.max(axis=0) - ends.max(axis=0) > allowed).any()
            assert not (ends.min(axis=0) - between.min(axis=0) > allowed).any()


@pytest.fixture(scope="module")
def full():
    return cosim.run(STUDY)


@pytest.mark.parametrize("every", [0.1, 100])
def test_a_grid_keeps_its_events_and_extremes_and_its_verdict(full, every, tmp_path):
    result = cosim.run(STUDY.changed({"run.record_every": every}), out=tmp_path)
    kept = positions(table(result), rows := table(full))
    assert len(kept) < len(rows) / 2
    assert_promises(kept, rows)
    assert set(np.arange(0, 8, every).round(9)) <= set(result.time.round(9))
    for key in ("verdict", "criteria", "envelope", "events"):
        assert getattr(result.summary, key) == getattr(full.summary, key)
    assert f"recorded every {every} s" in (tmp_path / "report.html").read_text("utf-8")


def test_the_peaks_of_the_swings_against_the_centre_of_inertia_are_kept():
    study = cosim.Scenario(scenario("wscc9", fault(7, 0.083, (5, 7)), stop=3.0, record=["gen.*.angle"]))
    peaks = []
    for result in (cosim.run(study), cosim.run(study.changed({"run.record_every": 10}))):
        angles, inertia = table(result)[:, 1:], list(result.summary.inertia.values())
        peaks.append((angles - np.average(angles, 1, inertia)[:, None]).max(axis=0))
    assert peaks[1] == pytest.approx(peaks[0], abs=1e-9)
    assert len(result.time) < 60


def test_a_dip_is_kept_though_the_signal_has_been_lower():
    time = np.arange(1001) / 1000
    voltage = 1 - 0.5 * np.exp(-time / 0.02) - 0.02 * np.exp(-(((time - 0.637) / 0.01) ** 2))
    assert 0.637 in thinned(np.column_stack([time, voltage]), 0.5)[:, 0]


def test_a_signal_that_never_turns_keeps_only_the_regular_rows():
    time = 2 + np.arange(125) * 0.008333333333
    kept = thinned(np.column_stack([time, time**2, 0 * time]), 0.1)
    assert kept[:, 0].tolist() == time[[*range(0, 121, 12), 124]].tolist()


def test_both_sides_of_a_gap_are_kept():
    values = [1, 2, 3, np.nan, np.nan, np.nan, 2, 3, 4, np.inf, np.inf, np.inf]
    assert thinned(np.column_stack([range(12), values]), 100)[:, 0].tolist() == [0, 2, 3, 5, 6, 8, 9, 11]


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    moves=arrays(float, (40, 2), elements=st.sampled_from([0, 1e-9, -1e-9, 0.004, -0.003, 1, -1])),
    events=st.sets(st.integers(1, 39), max_size=3),
    length=st.integers(1, 40),
    size=st.integers(1, 9),
)
def test_any_signals_in_any_blocks(moves, events, length, size):
    rows = np.column_stack([[row not in events for row in range(40)], moves, np.ones(40)]).cumsum(axis=0)[:length]
    kept = thinned(rows, 13, size)
    assert np.array_equal(kept, thinned(rows, 13))
    assert_promises(positions(kept, rows), rows)


def test_a_paced_run_keeps_the_same_rows(tmp_path):
    study = STUDY.changed({"run.stop": 0.6, "run.record_every": 0.1})
    assert np.array_equal(table(cosim.run(study, out=tmp_path, speed=1e6)), table(cosim.run(study)))


def test_ctrl_c_during_the_choice_of_rows_costs_none(tmp_path, monkeypatch, summary):
    rows, judge = np.column_stack([np.arange(50), np.sin(np.arange(50))]), Thinning.judge

    def interrupted(self, block):
        judge(self, block)
        raise KeyboardInterrupt

    recorder = Recorder([Variable("x")], tmp_path, every=10)
    recorder.extend(rows[:20])
    recorder.mark()
    recorder.extend(rows[20:])
    with monkeypatch.context() as patch:
        patch.setattr(Thinning, "judge", interrupted)
        with pytest.raises(KeyboardInterrupt):
            recorder.mark()
    assert np.array_equal(table(recorder.finish(summary())), thinned(rows, 10))


def test_what_needs_every_step_says_so(tmp_path, record):
    time = np.arange(2000) / 10_000
    waves = {"link.va_1": np.sin(2 * np.pi * 60 * time)}
    result = record(tmp_path, time, waves, options={"every": 0.01})
    for analysis in (cosim.harmonics, cosim.cycle_mean):
        with pytest.raises(cosim.InputError, match=r"needs every step.*without run\.record_every"):
            analysis(cosim.load(tmp_path), "link.va_1")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert ("No spectra: they need every step" in page, "THD of" in page) == (True, False)
    for rate in (None, 70, 200):
        with pytest.raises(cosim.InputError, match="give a rate of 100,"):
            result.write_comtrade(tmp_path / "a", rate=rate)
    assert len(result.write_comtrade(tmp_path / "a", rate=50)[1].read_text().splitlines()) == 10


def test_no_record_is_drawn_across_rows_that_were_left_out(tmp_path):
    result = cosim.run(cosim.Scenario("no-control").changed({"run.step": 0.02, "run.record_every": 0.05}))
    with pytest.raises(cosim.InputError, match=r"a run\.step that divides it"):
        result.write_comtrade(tmp_path / "a", rate=20)


def test_a_killed_run_is_still_known_to_lack_steps(tmp_path):
    recorder = Recorder([Variable("x")], tmp_path, every=0.1)
    recorder.extend(np.arange(200).reshape(-1, 2) / 100)
    recorder.mark()
    with pytest.raises(cosim.InputError, match="needs every step"):
        cosim.harmonics(cosim.load(tmp_path), "x")
