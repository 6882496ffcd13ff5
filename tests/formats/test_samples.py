"""Files that each version of each format wrote. Never write one again: a new version gets a sample beside it.

The keys were made for this test, and guard nothing.
"""

import json
import shutil
from pathlib import Path

import msgspec
import numpy as np
import pytest
import zmq

import cosim
from cosim.classical import EqualArea
from cosim.grid import read_case
from cosim.grid.flow import solve_flow
from cosim.remote import protocol
from cosim.remote.keys import read_key
from support import package

SWEEP = {"generator.1.machine.H": [4, 6]}
STUDIES = {
    "cct": cosim.CriticalTime,
    "equal-area": EqualArea,
    "modes": cosim.Modes,
    "screen": cosim.Screening,
    "size": cosim.Sizing,
    "tune": cosim.Tuning,
}


@pytest.fixture
def samples(tmp_path):
    return Path(shutil.copytree(Path(__file__).with_name("samples"), tmp_path / "samples"))


def keys_of(data, path=""):
    if isinstance(data, dict):
        return {path}.union(*(keys_of(value, f"{path}.{key}") for key, value in data.items()))
    return {path}.union(*(keys_of(value, path) for value in data)) if isinstance(data, list) else {path}


def test_case(samples):
    flow = solve_flow(read_case(samples / "case.toml"))
    assert np.abs(flow.power_from.real) == pytest.approx([40, 40])


def test_power_flow_keeps_its_keys(samples):
    stored = json.loads((samples / "studies/flow.json").read_bytes())
    assert keys_of(stored) <= keys_of(solve_flow(read_case(samples / "case.toml")).to_json())


def test_scenario_gives_the_stored_results(samples):
    stored, fresh = cosim.read_result(samples / "results"), cosim.run(samples / "scenario.toml")
    assert (stored.summary.format, stored.stable, len(stored.events)) == (1, True, 2)
    for signal in stored.summary.units:
        assert fresh[signal] == pytest.approx(stored[signal], abs=1e-3), signal


@pytest.mark.parametrize(("name", "status"), [("finished", "done"), ("killed", "interrupted")])
def test_parquet_with_an_interval_is_read_and_resumed(samples, name, status):
    package("pyarrow")
    study, folder = cosim.Scenario(samples / "results-2/scenario.toml"), samples / "results-2" / name
    stored, fresh = cosim.load(folder), cosim.run(study)
    assert (stored.summary.format, stored.summary.status, stored.summary.record_every) == (2, status, 0.05)
    assert stored.units == {"gen.1.1.angle": "deg", "bus.1.voltage": "pu"}
    assert stored.time[-1] >= 0.15
    longer = study.changed({"run.stop": 0.6})
    rows = {signal: stored[signal] for signal in stored}
    for signal, values in rows.items():
        assert fresh[signal][: len(values)] == pytest.approx(values, abs=1e-3)
    resumed, unbroken = cosim.run(longer, out=folder, resume=True), cosim.run(longer)
    assert resumed["gen.1.1.angle"] == pytest.approx(unbroken["gen.1.1.angle"], abs=1e-3)


def test_checkpoint_is_resumed(samples):
    longer = cosim.Scenario(samples / "scenario.toml").changed({"run.stop": 0.2})
    before = np.array(cosim.read_result(samples / "results")["gen.1.1.angle"])
    resumed = cosim.run(longer, out=samples / "results", resume=True)["gen.1.1.angle"]
    assert np.array_equal(resumed[: len(before)], before)
    assert resumed == pytest.approx(cosim.run(longer)["gen.1.1.angle"], abs=1e-3)


@pytest.mark.parametrize("name", ["braking", "regulators", "switched"])
def test_checkpoints_of_devices_regulators_areas_and_subsystems_are_resumed(samples, name):
    stored = cosim.Scenario(samples / "checkpoints" / f"{name}.toml")
    longer = stored.changed({"run.stop": 2 * stored.document.run.stop})
    resumed, unbroken = cosim.run(longer, out=samples / "checkpoints" / name, resume=True), cosim.run(longer)
    [signal] = resumed.names
    assert resumed[signal] == pytest.approx(unbroken[signal], abs=1e-3)
    corrected = [text for text in resumed.warnings if "corrected (vsc-control)" in text]
    assert len(corrected) == (name == "switched")
    assert list(resumed.warnings) == [*corrected, *unbroken.warnings]


def test_a_checkpoint_without_the_criteria_does_not_pass_them(samples):
    longer = cosim.Scenario(samples / "scenario.toml").changed({"run.stop": 6})
    resumed = cosim.run(longer, out=samples / "results", resume=True).summary
    assert "Up to 0.1 s only the rotor angles were judged" in resumed.verdict
    assert True not in [each.passed for each in resumed.criteria]


def test_a_checkpoint_with_the_criteria_keeps_them(samples):
    longer = cosim.Scenario(samples / "scenario.toml").changed({"run.stop": 6})
    resumed, unbroken = cosim.run(longer, out=samples / "checkpoints/judged", resume=True), cosim.run(longer)
    assert resumed.summary.verdict == unbroken.summary.verdict
    for ours, due in zip(resumed.summary.criteria, unbroken.summary.criteria, strict=True):
        assert (ours.passed, ours.worst) == (due.passed, pytest.approx(due.worst, abs=1e-3))


def test_bridge_recording_is_replayed(samples):
    scenario = cosim.Scenario(samples / "bridge.toml").changed({"component.link.replay": "received-link.jsonl"})
    assert list(cosim.run(scenario)["link.order"]) == [0, 0, 0.25, 0.5, 0.75]


@pytest.mark.parametrize("folder", ["screening", "screening-2"])
def test_screening_journal_is_taken_up(samples, folder):
    result = cosim.screen(samples / "scenario.toml", sweep=SWEEP, rank="margin", jobs=1, out=samples / folder)
    assert result.resumed == 2
    assert [case.margin for case in result.cases] == pytest.approx([331.758, 333.653], abs=1e-3)
    # Those of version 1 were judged on angles alone, so they must have run again.
    assert all(case.criteria for case in result.cases)
    assert any("ran again" in text for text in result.warnings) == (folder == "screening")


@pytest.mark.parametrize("name", STUDIES)
def test_study_keeps_its_keys_and_types(samples, name):
    stored = (samples / "studies" / f"{name}.json").read_bytes()
    result = msgspec.json.decode(stored, type=STUDIES[name])
    assert result.format == 1
    assert keys_of(json.loads(stored)) <= keys_of(json.loads(msgspec.json.encode(result)))


def test_key_files_hold_a_pair(samples):
    for name in ("throwaway.key", "throwaway.pub"):
        (samples / name).chmod(0o600)  # Git keeps no permissions.
    secret, public = read_key(samples / "throwaway.key", "secret"), read_key(samples / "throwaway.pub", "public")
    assert zmq.curve_public(secret.encode()).decode() == public


def test_request_to_a_worker(samples):
    request = protocol.decode((samples / "request.msgpack").read_bytes(), protocol.Request)
    assert (request.version, request.build.model) == (1, "smes")


def test_state_space_matrices(samples):
    cosim.modes(samples / "scenario.toml", outputs=["gen.1.1.speed"], matrices=samples / "new.npz")
    with np.load(samples / "matrices.npz") as stored, np.load(samples / "new.npz") as fresh:
        assert stored["format"] == 1
        assert set(stored) <= set(fresh)
        assert fresh["A"] == pytest.approx(stored["A"], rel=1e-4, abs=1e-6)
