"""Standard output and error that can't be written."""

import os
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest
from typer.main import get_command

from cosim import read_result
from cosim.cli import app
from support.workers import COSIM

pytestmark = pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")

FULL = (
    "Error: standard output can't be written (No space left on device). "
    "Send it elsewhere; any files that the command wrote are kept.\n"
)
RUN = "run tiny --set run.stop=0.1 --out out"


@contextmanager
def full():
    with open("/dev/full", "wb") as device:
        yield device


@contextmanager
def left():
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        yield pipe


def cosim(folder, words, broken, stream="stdout", prefix=()):
    with broken() as file:
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, stream: file}
        done = subprocess.run([*prefix, *COSIM, *words.split()], cwd=folder, text=True, timeout=120, **streams)
    return done.returncode, done.stderr


@pytest.mark.parametrize(("broken", "said"), [(full, FULL), (left, "")], ids=["full", "left"])
@pytest.mark.parametrize("words", ["--version", "--help", pytest.param("flow wscc9 --json", marks=pytest.mark.slow)])
def test_one_line_for_a_full_disk_and_none_for_a_reader_that_has_left(tmp_path, words, broken, said):
    assert cosim(tmp_path, words, broken) == (1, said)


def test_output_that_is_closed(tmp_path):
    status, said = cosim(tmp_path, "--help", full, prefix=["sh", "-c", 'exec "$@" >&-', "sh"])
    assert (status, said) == (1, FULL.replace("No space left on device", "it is closed"))


@pytest.mark.slow
def test_bad_input_keeps_its_message_and_status(tmp_path):
    status, said = cosim(tmp_path, "flow absent.raw --json", full)
    assert (status, "absent.raw" in said, said.endswith(FULL)) == (2, True, True)
    assert cosim(tmp_path, "flow absent.raw", full, "stderr")[0] == 2


@pytest.mark.slow
@pytest.mark.parametrize(("broken", "stream", "status"), [(left, "stdout", 1), (full, "stderr", 0)])
def test_a_run_keeps_its_results(tmp_path, broken, stream, status):
    assert cosim(tmp_path, f"{RUN} --watch", broken, stream)[0] == status
    assert read_result(tmp_path / "out").summary.status == "done"


@pytest.mark.slow
def test_every_command_tells_of_a_full_disk_and_keeps_its_files(tmp_path):
    short = "no-control --set run.stop=0.6"
    writes = {
        RUN: "out/report.html",
        "check tiny": "",
        "flow wscc9": "",
        "convert wscc9 case.toml": "case.toml",
        "export smes --out coil.fmu": "coil.fmu",
        "comtrade out --out record.cfg --signal gen.*.speed": "record.cfg",
        f"cct {short} --jobs 0 --out cct": "cct/report.html",
        f"screen {short} --outage 7:7-8 --rank margin --clearing-time 0.1 --jobs 0 --out screen": "screen/screen.csv",
        "size --help": "",
        "equal-area equal-area": "",
        "modes damper --json": "",
        "tune --help": "",
        "worker --help": "",
        "keys pair": "pair.key",
        "examples tiny": "tiny.toml",
        "models": "",
        "schema": "",
    }
    assert {words.split()[0] for words in writes} >= set(get_command(app).commands)
    for words, file in writes.items():
        assert cosim(tmp_path, words, full) == (1, FULL), words
        assert (tmp_path / file).exists(), words
