import shutil
import subprocess
import sys
import time

import msgspec
import numpy as np
import psutil
import pytest

import cosim
from cosim.remote.proxy import Proxy
from cosim.simulation import checkpoints, run
from support import package, program
from support.scenarios import fault, scenario
from support.sessions import distance, in_sessions

PYTHON_LAG = """
import collections, cosim

class Lag(cosim.PythonComponent):
    u: float = cosim.inport("")
    y: float = cosim.outport("")

    def initialise(self, t):
        self.seen = collections.deque([self.u] * 3, maxlen=3)

    def do_step(self, t, h):
        self.seen.append(self.u)
        self.y += h * (self.seen[0] - self.y)

class Unsavable(Lag):
    def initialise(self, t):
        super().initialise(t)
        self.helper = object()
"""
CENTRAL = cosim.Scenario("statcom-smes").changed({"run.stop": 1.0})
# A peer can't be saved, and the others are only power flows.
NOT_RESUMABLE = {"outside-controller", "flow-statcom", "flow-tcsc"}
RESTRUCTURED = scenario(
    "wscc9",
    fault(7, 0.1, (7, 8)),
    {"at": 0.2, "do": "set", "target": "gen.2.1.exciter.TR", "value": 0.02},
    {"at": 0.6, "do": "trip", "generator": 3},
    stop=1.0,
    case={"loads": "power"},
)


def assert_resumes(study, folder, at=0.35, **options):
    study = cosim.Scenario(study)
    unbroken = cosim.run(study, **options)
    cosim.run(study.changed({"run.stop": at, "run.checkpoint": 10.0}), out=folder, **options)
    resumed = cosim.run(study, out=folder, resume=True, **options)
    assert_same(resumed, unbroken)
    assert resumed.events == unbroken.events
    assert resumed.summary.verdict == unbroken.summary.verdict


def assert_same(result, expected):
    np.testing.assert_array_equal(result.time, expected.time)
    for name in expected.names:
        np.testing.assert_array_equal(result[name], expected[name], err_msg=name)


@pytest.mark.parametrize("compiled", ["on", "off"])
@pytest.mark.parametrize(
    "study",
    [CENTRAL, RESTRUCTURED, CENTRAL.changed({"component.coil.step": 0.001}), CENTRAL.changed({"run.tolerance": 1e-3})],
    ids=["central", "restructured", "own step", "tolerance"],
)
def test_a_resumed_run_equals_an_unbroken_one(study, compiled, tmp_path, monkeypatch):
    monkeypatch.setenv("COSIM_COMPILE", compiled)
    assert_resumes(study, tmp_path)


@pytest.mark.parametrize("every", [None, 0.1])
@pytest.mark.parametrize("record_format", ["csv", "parquet"])
def test_also_in_each_way_of_recording(record_format, every, tmp_path):
    package("pyarrow")
    assert_resumes(CENTRAL.changed({"run.record_format": record_format, "run.record_every": every}), tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {f"signals.{record_format}", "summary.json", "report.html"}


def test_also_across_processes(tmp_path):
    assert_resumes(CENTRAL.changed({"run.stop": 0.5}), tmp_path, processes=True)


@pytest.mark.parametrize(
    ("study", "plain"),
    [(CENTRAL, ()), (CENTRAL, "all"), (RESTRUCTURED, ()), (CENTRAL.changed({"component.coil.step": 0.001}), ())],
    ids=["looking ahead", "learning slopes", "restructured", "own step"],
)
def test_what_the_exchange_has_learnt_is_resumed(study, plain, tmp_path):
    with in_sessions(plain):
        assert_resumes(cosim.Scenario(study).changed({"run.stop": 0.7}), tmp_path, at=0.555, processes=True)


@pytest.mark.parametrize("first", [False, True])
def test_a_checkpoint_is_resumed_in_other_places(first, tmp_path):
    with in_sessions():
        cosim.run(CENTRAL.changed({"run.stop": 0.35, "run.checkpoint": 10.0}), out=tmp_path, processes=first)
        resumed = cosim.run(CENTRAL, out=tmp_path, resume=True, processes=not first)
    assert distance(resumed, cosim.run(CENTRAL)) < 1e-4


def with_lag(folder, name, **keys):
    (folder / "lag.py").write_text(PYTHON_LAG)
    table = {"python": f"{folder}/lag.py:{name}", **keys}
    return CENTRAL.changed({"component.lag": table, "connect": [{"from": "gen.2.1.speed", "to": "lag.u"}]})


@pytest.mark.parametrize("keys", [{}, {"step": 0.04}])
def test_also_with_a_python_component(keys, tmp_path):
    assert_resumes(with_lag(tmp_path, "Lag", **keys), tmp_path / "out")


@pytest.mark.parametrize("fmi", [2, 3])
@pytest.mark.parametrize("interface", ["co-simulation", "model-exchange"])
def test_also_with_an_fmu(fmi, interface, tmp_path):
    program("cc")
    cosim.export("smes", tmp_path / "coil.fmu", fmi=fmi)
    table = {"fmu": tmp_path / "coil.fmu", "interface": interface}
    study = CENTRAL.changed({"component.spare": table, "connect": [{"from": "facts.demand", "to": "spare.demand"}]})
    assert_resumes(study, tmp_path / "out")


def test_a_checkpoint_from_another_backend_agrees_within_the_tolerance(tmp_path, monkeypatch):
    cosim.run(CENTRAL.changed({"run.stop": 0.35, "run.checkpoint": 1.0}), out=tmp_path)
    monkeypatch.setenv("COSIM_COMPILE", "off")
    resumed = cosim.run(CENTRAL, out=tmp_path, resume=True)
    assert resumed["gen.2.1.angle"][-1] == pytest.approx(cosim.run(CENTRAL)["gen.2.1.angle"][-1], abs=1e-4)


def test_a_component_that_cannot_save_is_refused_only_if_checkpoints_are_asked_for(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoints, "_FIRST_AFTER", 0.0)
    study = with_lag(tmp_path, "Unsavable")
    assert cosim.run(study, out=tmp_path / "out").stable
    with pytest.raises(cosim.InputError, match=r"'lag'.*attribute 'helper'"):
        cosim.run(study.changed({"run.checkpoint": 0.1}))


def test_a_missing_damaged_or_foreign_checkpoint_is_refused_and_nothing_is_touched(tmp_path):
    with pytest.raises(cosim.InputError, match="no checkpoint"):
        cosim.run(CENTRAL, out=tmp_path, resume=True)
    cosim.run(CENTRAL.changed({"run.stop": 0.1, "run.checkpoint": 1.0}), out=tmp_path)
    signals, path = (tmp_path / "signals.csv").read_bytes(), tmp_path / "checkpoint.msgpack"
    with pytest.raises(cosim.InputError, match="has changed"):
        cosim.run(CENTRAL.changed({"event.1.duration": 0.1}), out=tmp_path, resume=True)
    with pytest.raises(cosim.InputError, match=r"at 0.1 s, after this stop"):
        cosim.run(CENTRAL.changed({"run.stop": 0.05}), out=tmp_path, resume=True)
    (tmp_path / "signals.csv").write_bytes(signals.replace(b"\n", b"\r\n"))
    with pytest.raises(cosim.InputError, match="not the checkpoint's signals"):
        cosim.run(CENTRAL, out=tmp_path, resume=True)
    (tmp_path / "signals.csv").write_bytes(signals)
    path.write_bytes(path.read_bytes()[:-1] + b"x")
    with pytest.raises(cosim.InputError, match="damaged"):
        cosim.run(CENTRAL, out=tmp_path, resume=True)
    path.write_bytes(msgspec.msgpack.encode({"format": 2, "state": []}))
    with pytest.raises(cosim.InputError, match=r"format 2.*Upgrade"):
        cosim.run(CENTRAL, out=tmp_path, resume=True)
    assert (tmp_path / "signals.csv").read_bytes() == signals
    assert cosim.read_result(tmp_path).summary.status == "done"


@pytest.mark.parametrize(("name", "old", "new"), [("tiny.dyr", " 4.0 ", " 3.0 "), ("lag.py", "+= h", "+= 2 * h")])
def test_an_edit_that_leaves_the_start_as_it_was_is_refused_too(tmp_path, name, old, new):
    for file in cosim.examples()["tiny"].parent.glob("tiny.*"):
        shutil.copy(file, tmp_path)
    (tmp_path / "lag.py").write_text(PYTHON_LAG)
    changes = {"component.lag.python": "lag.py:Lag", "run.stop": 0.05, "run.checkpoint": 1.0}
    study = cosim.Scenario(tmp_path / "tiny.toml").changed(changes)
    cosim.run(study, out=tmp_path / "out")
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
    with pytest.raises(cosim.InputError, match=f"the file {name} has changed"):
        cosim.run(study, out=tmp_path / "out", resume=True)


@pytest.mark.slow
@pytest.mark.parametrize("record_format", ["csv", "parquet"])
def test_a_killed_command_resumes(tmp_path, record_format):
    package("pyarrow")
    changes = ["--set", "run.stop=150", "--set", "run.checkpoint=1", "--set", 'run.record=["gen.*.angle"]']
    changes += ["--set", f'run.record_format="{record_format}"']
    command = [sys.executable, "-m", "cosim", "run", "statcom-smes", *changes]
    process = subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL)
    folder = tmp_path / "results" / "statcom-smes"
    saved = set()
    while len(saved) < 2 and process.poll() is None:  # The first is of the start.
        if (folder / "checkpoint.msgpack").exists():
            saved.add((folder / "checkpoint.msgpack").read_bytes())
        time.sleep(0.005)
    process.kill()
    process.wait()
    assert not (folder / "summary.json").exists()
    assert cosim.load(folder).time[-1] > 0
    subprocess.run([*command, "--resume"], cwd=tmp_path, check=True, capture_output=True)
    assert_same(cosim.read_result(folder), cosim.run(CENTRAL.changed({"run.stop": 150, "run.record": ["gen.*.angle"]})))


@pytest.mark.parametrize(
    ("on_disk", "keys"),
    [(True, {}), (False, {}), (True, {"run.record_format": "parquet", "run.record_every": 0.07})],
)
def test_a_lost_local_worker_is_restarted(on_disk, keys, tmp_path, monkeypatch):
    if keys:
        package("pyarrow")
    killed, offer = [], checkpoints.Checkpoints.offer

    def offer_and_kill(self, simulation, recorder, **options):
        offer(self, simulation, recorder, **options)
        if simulation.master.steps > 75 and not killed:
            killed.extend(n.component.process_id for n in simulation.master.wiring.nodes if n.name == "facts")
            psutil.Process(killed[0]).kill()

    monkeypatch.setattr(run.Checkpoints, "offer", offer_and_kill)
    study = CENTRAL.changed({"run.checkpoint": 0.1, "component.facts.at": "process", **keys})
    result = cosim.run(study, out=tmp_path if on_disk else None)
    assert killed
    assert_same(result, cosim.run(CENTRAL.changed({"component.facts.at": "process", **keys})))
    assert ["restarted" in event.text and "facts" in event.text for event in result.events if event.warning] == [True]


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(cosim.examples().keys() - NOT_RESUMABLE))
def test_every_example_resumes(name, tmp_path):
    example = cosim.Scenario(name)
    settings = example.document.run
    steps = round(min(settings.stop, 400 * settings.step) / settings.step)
    assert_resumes(example.changed({"run.stop": steps * settings.step}), tmp_path, at=steps // 2 * settings.step)


@pytest.mark.parametrize("offers", [True, False], ids=["this version", "a worker that takes no buffers"])
def test_what_a_relay_tripped_stays_out_after_resuming_in_processes(offers, tmp_path, monkeypatch):
    if not offers:
        monkeypatch.setattr(Proxy, "_takes_buffers", property(lambda _: False, lambda *_: None), raising=False)
    study = cosim.Scenario(
        {
            "case": {"network": "wscc9"},
            "run": {"stop": 1.1, "checkpoint": 1.0},
            "event": [{"at": 0.1, "do": "fault", "bus": 7, "duration": 0.3, "open": [5, 7]}],
            "component": {"relay": {"model": "pole-slip-relay", "generator": 2}},
        }
    )
    cosim.run(study.changed({"run.stop": 1.0}), out=tmp_path, processes=True)
    resumed, whole = cosim.run(study, out=tmp_path, processes=True, resume=True), cosim.run(study)
    assert not resumed["gen.2.1.online"][resumed.time >= 1.0].any()
    assert resumed.summary.verdict == whole.summary.verdict
