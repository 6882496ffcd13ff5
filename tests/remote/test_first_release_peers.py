"""The real version 0.1.0, taken from the history, as the worker and as the master."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

import cosim
from support import lacking, program
from support.sessions import distance
from support.workers import COSIM, standing

pytestmark = pytest.mark.slow
FIRST_RELEASE = "47d73b1"
PLACES = "case.network_at", "case.generators_at", *(f"component.{name}.at" for name in ("coil", "facts", "brake"))
CENTRAL = cosim.Scenario("statcom-smes").changed({"run.stop": 1.0})


@pytest.fixture(scope="module")
def first_release(tmp_path_factory):
    """The words that make a command run that version."""
    folder = tmp_path_factory.mktemp("first-release")
    command = program("git"), "archive", "-o", folder / "source.tar", FIRST_RELEASE, "cosim", "components"
    if subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True).returncode:
        lacking(f"this is no clone with commit {FIRST_RELEASE}")
    subprocess.run([program("tar"), "-xf", "source.tar"], cwd=folder, check=True)
    shutil.move(folder / "components", folder / "cosim_components")
    return program("env"), f"PYTHONPATH={folder}", "PYTHONSAFEPATH=1"


def test_its_worker_is_asked_at_once(first_release, tmp_path):
    with standing(tmp_path / "log", prefix=first_release) as worker:
        there = cosim.run(CENTRAL.changed(dict.fromkeys(PLACES, worker.address)))
    assert distance(there, cosim.run(CENTRAL)) < 1e-4
    assert {each.computing for each in there.summary.exchange.workers} == {None}
    assert there.summary.exchange.round_trips_per_step < 5


def test_its_master_is_served(first_release, tmp_path):
    with standing(tmp_path / "log") as worker:
        settings = [f"--set={key}={worker.address}" for key in PLACES]
        command = (
            *first_release,
            *COSIM,
            "run",
            "statcom-smes",
            "--set=run.stop=1",
            *settings,
            "--out",
            tmp_path / "out",
        )
        subprocess.run(command, check=True, env=os.environ, capture_output=True)
    assert '"exchange"' not in (tmp_path / "out" / "summary.json").read_text()
    old, new = cosim.read_result(tmp_path / "out"), cosim.run(CENTRAL)
    assert old["gen.2.1.angle"] == pytest.approx(new["gen.2.1.angle"], abs=1e-3)
