"""Names with spaces, with accents, or with bytes that are not UTF-8."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import loky
import pytest

from cosim.cli.output import quoted, working
from cosim.core.encoding import json_bytes, key_bytes

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")

LEGACY = "a\udce7\udce3o"
STUDY = """
[case]
network = "wscc9"
[run]
stop = 1.0
[[event]]
at = 0.1
do = "fault"
bus = 7
duration = 0.05
"""
SCREEN = ["screen", "study.toml", "--outage", "5-7-1", "--rank", "margin", "--json", "--out"]


@pytest.fixture
def in_legacy_folder(cosim, tmp_path, monkeypatch):
    (tmp_path / LEGACY).mkdir()
    monkeypatch.chdir(tmp_path / LEGACY)
    Path("study.toml").write_text(STUDY)


def test_only_the_bytes_that_are_not_utf8_are_written_out():
    assert json.loads(json_bytes({LEGACY: ["é", "\ud800", 1.5]})) == {r"a\xe7\xe3o": ["é", r"\ud800", 1.5]}
    assert key_bytes(["\udce7"]) != key_bytes(["\udce3"])


@pytest.mark.usefixtures("in_legacy_folder")
@pytest.mark.parametrize(
    "words", [["run", "study.toml", "--json", "--out"], ["cct", "study.toml", "--jobs", "0", "--json", "--out"], SCREEN]
)
def test_a_command_in_a_legacy_folder(cosim, words):
    done = cosim(*words, LEGACY, *(["--jobs", "0"] if words is SCREEN else []))
    assert done.exit_code == 0, done.output
    assert json.loads(done.stdout)
    assert "Unicode" not in done.output


@pytest.mark.usefixtures("in_legacy_folder")
def test_processes_start_from_a_python_whose_path_is_not_utf8():
    Path("python").symlink_to(sys.prefix)
    command = [Path("python/bin/python3").absolute(), "-m", "cosim", *SCREEN, "out", "--jobs", "2"]
    legacy = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run(command, env=os.environ | legacy, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert b"Unicode" not in done.stdout + done.stderr


@pytest.mark.usefixtures("in_legacy_folder")
def test_a_pool_that_cannot_start_and_a_broken_pipe_are_told(cosim, monkeypatch, capsys):
    def broken(*_, **__):
        raise BrokenPipeError

    monkeypatch.setattr(loky, "ProcessPoolExecutor", broken)
    done = cosim(*SCREEN, "out", "--jobs", "2")
    assert (done.exit_code, "Use --jobs 0" in done.stderr) == (1, True)
    with pytest.raises(SystemExit, match="1"), working(as_json=False):
        broken()
    assert "a pipe to another process broke" in capsys.readouterr().err


def test_an_advised_path_is_one_word():
    assert shlex.split(f"{quoted('st é/a.toml')} {quoted('-x')}") == ["st é/a.toml", "./-x"]


@pytest.mark.usefixtures("in_legacy_folder")
def test_a_checkpoint_names_a_legacy_file(cosim):
    assert cosim("convert", "wscc9", f"{LEGACY}.toml", "--json").exit_code == 0
    done = cosim("run", "study.toml", "--set", f"case.network={LEGACY}.toml", "--set", "run.checkpoint=0.5")
    assert done.exit_code == 0, done.output
