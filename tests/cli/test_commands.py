import json
import os
import re
import select
import signal
import subprocess
import sys
import tomllib
from functools import partial
from pathlib import Path

import pytest

from cosim import examples, read_result
from cosim.cli.given import results_folder
from support import package


def test_run_prints_events_verdict_and_report_and_keeps_earlier_runs(cosim):
    first = cosim("run", "no-control", "--set", "run.stop=1")
    assert first.exit_code == 0
    for text in ("branch 7-8 opened", "Unstable: gen.2.1", str(Path("results/no-control/report.html"))):
        assert text in first.stdout
    second = json.loads(cosim("run", "no-control", "--json", "--set", "run.stop=0.1").stdout)
    assert Path(second["report"]).is_file()
    assert [read_result(folder).time[-1] for folder in ("results/no-control", second["out"])] == [1, 0.1]


@pytest.mark.usefixtures("cosim")
def test_commands_that_start_together_get_a_folder_each():
    with results_folder(None, "study") as first, results_folder(None, "study") as second:
        assert (first, second) == (Path("results/study"), Path("results/study-2"))
        with results_folder(None, "study", latest=True) as latest:
            assert latest == second
    assert not Path("results").exists()


def test_check_shows_the_system_and_writes_nothing(cosim):
    found = json.loads(cosim("check", "statcom-smes", "--json").stdout)
    assert ["brake.active", "facts.insert"] in found["connections"]
    assert {"gen", "network", "facts"} <= set(found["loops"][0])
    assert "is valid" in cosim("check", "statcom-smes").stdout
    assert not Path("results").exists()


@pytest.mark.parametrize("source", ["wscc9", "no-control"])
def test_flow(cosim, source):
    # Sauer and Pai 1998, table 7.1.
    solved = json.loads(cosim("flow", source, "--json").stdout)
    assert solved["buses"][4]["voltage"] == pytest.approx(0.996, abs=5e-4)
    assert "loss 4.64 MW" in cosim("flow", source).stdout
    assert "load 630.00 MW" in cosim("flow", source, "--set", "case.load_scale=2").stdout


def test_an_example_is_copied_but_never_over_an_edit(cosim):
    assert [each["name"] for each in json.loads(cosim("examples", "--json").stdout)["examples"]] == list(examples())
    assert cosim("examples", "no-control", "--out", "here").exit_code == 0
    assert cosim("check", "here/no-control.toml").exit_code == 0
    Path("here/no-control.toml").write_text("# edited")
    assert cosim("examples", "no-control", "--out", "here").exit_code == 2
    assert Path("here/no-control.toml").read_text() == "# edited"


def test_every_model_is_described(cosim):
    for model in json.loads(cosim("models", "--json").stdout)["models"]:
        assert model["description"]
        assert json.loads(cosim("models", model["name"], "--json").stdout)["name"] == model["name"]
    assert "reference-torque" in cosim("models").stdout
    assert "at most 10" in cosim("models", "mine.py:Gain").stdout


def test_a_failed_run_keeps_its_results_and_prints_do_not_spoil_json(cosim):
    Path("s.toml").write_text('[component.a]\npython = "mine.py:Breaks"')
    done = cosim("run", "s.toml", "--out", "out", "--json")
    assert done.exit_code == 1
    assert "ZeroDivisionError" in json.loads(done.stdout)["error"]
    assert "mine.py, line" in done.stderr
    result = read_result("out")
    assert (result.summary.status, result["a.y"][-1]) == ("failed", pytest.approx(0.1))
    assert Path("out/report.html").is_file()


def test_a_mistyped_option_still_gives_json(cosim):
    done = cosim("run", "tiny", "--jsno", "--json")
    assert done.exit_code == json.loads(done.stdout)["exit_status"] == 2
    assert "--jsno" in json.loads(done.stdout)["error"]


def test_the_version_is_the_projects(cosim):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert cosim("--version").stdout.splitlines()[0] == f"gridcosim {project['version']}"


def test_the_version_names_the_code_that_runs(cosim, compiler, monkeypatch):
    monkeypatch.setenv("COSIM_COMPILE", "on")
    monkeypatch.setenv("COSIM_VECTORS", "baseline")
    assert re.search(r"\nCompiled code runs: \w+-\w+, baseline, ", cosim("--version").stdout)
    monkeypatch.setenv("COSIM_VECTORS", "widest")
    assert cosim("--version").exit_code == 2
    monkeypatch.setenv("COSIM_COMPILE", "off")
    assert re.search(r"\nPython code runs .* COSIM_COMPILE is off", cosim("--version").stdout)


def test_a_change_to_a_bundled_example_finds_the_users_own_files(cosim):
    cosim("examples", "tiny")
    Path("tiny.raw").rename("own.raw")
    Path("tiny.dyr").unlink()
    done = cosim("check", "tiny", "--set", "case.network=own.raw", "--set", "component.a.python=mine.py:Gain")
    assert done.exit_code == 0, done.stderr


def test_output_survives_a_narrow_code_page():
    command = [sys.executable, "-m", "cosim", "check", "no-control"]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, check=True)
    assert b"is valid" in done.stdout


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
@pytest.mark.usefixtures("cosim")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGHUP"])
def test_a_long_run_shows_progress_and_keeps_its_results_when_interrupted(ending):
    Path("s.toml").write_text('[run]\nstop = 100\n[component.a]\npython = "mine.py:Slow"\nat = "process"')
    screen, terminal = package("pty").openpty()
    command = [sys.executable, "-m", "cosim", "run", "s.toml"]
    # Under nohup, or as a background job, the signal would be inherited as ignored.
    heed = partial(signal.signal, signal.Signals[ending], signal.SIG_DFL)
    process = subprocess.Popen(command, stderr=terminal, env=os.environ | {"TERM": "xterm"}, preexec_fn=heed)
    shown = b""
    try:
        for awaited in (b"%", b"Interrupted"):
            while awaited not in shown:
                assert select.select([screen], [], [], 60)[0], shown
                shown += os.read(screen, 65536)
            if awaited == b"%":
                process.send_signal(signal.Signals[ending])
        assert process.wait(60) == 1
    finally:
        process.kill()
        os.close(screen)
        os.close(terminal)
    assert b"results/s" in shown
    result = read_result("results/s")
    assert result.summary.status == "interrupted"
    assert result["a.y"][-1] == pytest.approx(result.time[-1])
    assert result.time[-1] > 0
