"""A study builds its system once in each process, and its results don't show it."""

import pytest

import cosim
from cosim.simulation import simulation, unstable_start
from cosim.studies.trials import reuse
from support.scenarios import fault, scenario

STUDY = scenario("wscc9", stop=2.0, step=0.01, component={"slip": {"model": "pole-slip-relay", "generator": 3}})
OUTAGES = ["7:7-8", "5:4-5", "gen.2", "9:9-6", "7:2-7", "4", "6:4-6"]
OPTIONS = {"rank": "margin", "clearing_time": 0.2}


def counted(monkeypatch, owner, name):
    calls, real = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(a) or real(*a, **k))
    return calls


def by_name(result):
    return {case.name: case for case in result.cases}


def test_a_screening_builds_once_for_its_survey_and_once_for_all_cases(monkeypatch):
    builds, searches = (
        counted(monkeypatch, simulation, "assemble"),
        counted(monkeypatch, unstable_start, "LinearSystem"),
    )
    cases = by_name(cosim.screen(STUDY, outages=OUTAGES, jobs=0, **OPTIONS))
    assert (len(builds), len(searches)) == (2, 1)
    assert {"stable", "unstable"} <= {case.status for case in cases.values()}
    assert by_name(cosim.screen(STUDY, outages=OUTAGES[::-1], jobs=0, **OPTIONS)) == cases
    monkeypatch.setattr(reuse.Reuse, "started", lambda _, study: simulation.Simulation(study))
    assert by_name(cosim.screen(STUDY, outages=OUTAGES, jobs=0, **OPTIONS)) == cases


def test_a_case_is_what_a_run_of_that_outage_gives():
    cases = by_name(cosim.screen(STUDY, outages=OUTAGES, jobs=0, **OPTIONS))
    for name, event in (("6:4-6-1", fault(6, 0.2, (4, 6))), ("7:7-8-1", fault(7, 0.2, (7, 8)))):
        case, summary = cases[name], cosim.run(cosim.Scenario(STUDY).changed({"event": [event]})).summary
        assert (case.instability, case.criteria) == (summary.instability, summary.criteria)
        assert case.margin == pytest.approx(360 - max(summary.envelope.spread) if summary.stable else 0, abs=1e-4)


@pytest.mark.slow
def test_any_number_of_jobs_finds_the_same():
    alone, shared = (cosim.screen(STUDY, outages=OUTAGES, jobs=jobs, **OPTIONS) for jobs in (0, 2))
    assert alone == shared


def test_a_sweep_builds_once_for_each_value(monkeypatch):
    builds = counted(monkeypatch, simulation, "assemble")
    result = cosim.screen(STUDY, outages=OUTAGES[:3], sweep={"case.load_scale": [0.9, 1.0]}, jobs=0, rank="margin")
    assert len(builds) == 1 + 2
    assert len({case.margin for case in result.cases if case.outage == "5:4-5-1"}) == 2


def test_a_python_class_is_built_for_each_trial(monkeypatch):
    class Idle(cosim.PythonComponent):
        y = cosim.outport("nothing")

        def evaluate(self, t):
            self.y = 0.0

    builds = counted(monkeypatch, simulation, "assemble")
    study = scenario("wscc9", stop=0.3, step=0.01, component={"idle": {"python": Idle}})
    cosim.screen(study, outages=OUTAGES[:3], jobs=0, rank="margin")
    assert len(builds) == 1 + 3


def test_cct_builds_once_for_all_trials(monkeypatch):
    study = scenario("wscc9", fault(7, 0.1, (7, 8), at=0.2), stop=1.5, step=0.01)
    builds = counted(monkeypatch, simulation, "assemble")
    found = cosim.cct(study, scan=0.05, jobs=0)
    assert (len(builds), found.status) == (2, "found")
    monkeypatch.setattr(reuse.Reuse, "started", lambda _, study: simulation.Simulation(study))
    assert cosim.cct(study, scan=0.05, jobs=0) == found
