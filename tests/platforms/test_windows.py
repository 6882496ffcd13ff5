"""The Windows wheel in CPython for Windows, under Wine, against this checkout's results on Linux.

Python, the cache, the temporary files and the studies all lie in folders with spaces, accents and foreign letters.
"""

import csv
import json
import os
import re
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

import cosim
from cosim.core import native
from support import elsewhere
from support.dlls import dll
from support.elsewhere import ALIKE, difference
from support.platforms import AWKWARD, ROOT, WINDOWS, build_for_windows, made_wheel, on_drive, on_linux, under_wine
from support.scenarios import fault
from support.workers import COSIM

pytestmark = [pytest.mark.slow, on_linux]

HOLDING = """
import subprocess, sys
with open(sys.argv[1], "rb"):
    sys.exit(subprocess.run([sys.executable, "-m", "cosim", *sys.argv[2:]]).returncode)
"""


@pytest.fixture(scope="module")
def windows(tmp_path_factory):
    with under_wine(made_wheel(WINDOWS, tmp_path_factory), tmp_path_factory.mktemp("wine")) as installed:
        yield installed


@pytest.fixture
def folder(windows, tmp_path):
    """To work in. No test may leave a temporary file behind, though Windows can't delete a library that is loaded."""
    (tmp_path / AWKWARD).mkdir()
    [temporary] = Path(windows.environment["WINEPREFIX"], "drive_c/users", AWKWARD).glob("**/Temp")
    before = set(temporary.iterdir())
    yield tmp_path / AWKWARD
    assert set(temporary.iterdir()) == before


def test_the_demo(windows, folder):
    said = windows.cosim("--version", cwd=folder)
    assert f"x86_64-windows, {native.variant()}, built into the package" in said
    name = elsewhere.example(folder, "statcom-smes")
    assert "Stable: the rotor angles stay within 147.2° " in windows.cosim("run", name, "--out", name, cwd=folder)
    assert difference(folder, name) < ALIKE
    assert "147.2°" in (folder / name / "report.html").read_text(encoding="utf-8")


def test_the_demo_in_processes(windows, folder):
    """Until the converter is bypassed again, since a round trip is slow under Wine."""
    name = elsewhere.example(folder, "statcom-smes", 0.5)
    said = windows.cosim("run", f"{name}.toml", "--processes", "--out", name, cwd=folder)
    assert "5 of 5 components in other processes" in said
    assert difference(folder, name, cosim.run(folder / f"{name}.toml", processes=True)) < ALIKE


def test_raw_and_dyr_in_every_variant(windows, folder):
    name = elsewhere.wecc(folder, "réseau à 179 Ω")
    here, files = cosim.run(folder / f"{name}.toml"), set()
    for variant in "avx512", "avx2", "baseline":
        words = "run", on_drive(folder / f"{name}.toml"), "--out", on_drive(folder / name)
        windows.cosim(*words, cwd=folder.parent, COSIM_VECTORS=variant)
        assert difference(folder, name, here) < ALIKE
        files.add((folder / name / "signals.csv").read_bytes())
        shutil.rmtree(folder / name)
    assert len(files) == 1


def test_threads(windows, folder):
    name = elsewhere.texas(folder)
    windows.cosim("run", f"{name}.toml", "--out", name, cwd=folder, COSIM_THREADS="3")
    assert difference(folder, name) < ALIKE


def test_a_screening_whose_last_table_is_still_open(windows, folder):
    words = ["screen", "tiny", "--outage", "3:3-4", "--outage", "1:1-4", "--outage", "gen.2", "--jobs", "2"]
    (folder / "out").mkdir()
    (folder / "out/screen.csv").write_text("in a spreadsheet")
    said = windows.python("-c", HOLDING, "out/screen.csv", *words, "--out", "out", cwd=folder, status=2)
    assert re.search(r"screen\.csv: .*can't be moved aside\. Close it", said)
    windows.cosim(*words, "--out", "out", cwd=folder)
    assert (folder / "out/earlier-1/screen.csv").read_text() == "in a spreadsheet"

    subprocess.run([*COSIM, *words, "--out", "linux"], cwd=folder, check=True)
    theirs, ours = (
        [(row["name"], row["status"], float(row["critical_time"]), row["notes"]) for row in table(folder / each)]
        for each in ("out", "linux")
    )
    assert theirs == ours
    assert len(theirs) == 3


def table(folder):
    return csv.DictReader((folder / "screen.csv").read_text(encoding="utf-8").splitlines())


@pytest.mark.parametrize("fmi", [2, 3])
def test_fmus(windows, folder, fmi):
    name = elsewhere.central_from_fmus(folder, WINDOWS, fmi)
    windows.cosim("run", f"{name}.toml", "--out", name, cwd=folder)
    assert difference(folder, name) < ALIKE
    assert "Co-Simulation" in windows.cosim("check", "facts.fmu", cwd=folder)


@pytest.mark.parametrize(("interface", "keys"), [("cigre", {}), ("iec", {"timeout": 300})])
def test_a_controller_dll(windows, folder, interface, keys):
    """With a timeout, it runs in a process of its own."""
    build_for_windows(ROOT / f"tests/support/{interface}.c", folder / "régulateur Ω.dll")
    exciter = {"component": "avr", "output": "y", "inputs": {"plus": "reference", "minus": "voltage"}}

    def study(file):
        events = [fault(7, 0.05, at=0.05)]
        parts = {"generator": {"2": {"exciter": exciter}}, "component": {"avr": {"dll": file, **keys}}}
        return {"case": {"network": "wscc9"}, "run": {"stop": 0.3}, "event": events, **parts}

    name = elsewhere.write(folder, "study", study("régulateur Ω.dll"))
    windows.cosim("run", f"{name}.toml", "--out", name, cwd=folder)
    assert difference(folder, name, cosim.run(study(dll(interface)))) < ALIKE


def test_a_file_that_is_still_open_costs_no_earlier_result(windows, folder):
    cosim.run("tiny", out=folder / "out")
    before = {path: path.read_bytes() for path in (folder / "out").iterdir()}
    # The report is the last to be moved.
    said = windows.python("-c", HOLDING, "out/report.html", "run", "tiny", "--out", "out", cwd=folder, status=2)
    assert re.search(r"out\\report\.html: .*can't be moved aside\. Close it", said)
    assert {path: path.read_bytes() for path in (folder / "out").iterdir()} == before

    (folder / "case.toml").write_text("mine")
    words = "convert", "wscc9", "case.toml", "--overwrite"
    assert "Close it" in windows.python("-c", HOLDING, "case.toml", *words, cwd=folder, status=2)
    assert (folder / "case.toml").read_text() == "mine"
    assert {path.name for path in folder.iterdir()} == {"out", "case.toml"}


def test_a_result_that_is_still_in_use_does_not_block_the_next_run(windows, folder):
    code = (
        "import cosim; first = cosim.run('statcom-smes', out='out'); read = cosim.read_result('out');"
        "second = cosim.run('no-control', out='out');"
        "speeds = cosim.run('statcom-smes')['gen.2.1.speed'].tolist();"
        "print([each['gen.2.1.speed'].tolist() == speeds for each in (first, read, second)])"
    )
    assert windows.python("-c", code, cwd=folder).strip() == "[True, True, False]"


def test_a_folder_takes_one_run_at_a_time(windows, folder):
    """A resumed run moves no file aside, so no open file would stop it."""
    code = (
        "import pathlib, subprocess, sys; from cosim.results.folder import claimed\n"
        "with claimed(pathlib.Path('out')): sys.exit(subprocess.call([sys.executable, '-m', 'cosim', *sys.argv[1:]]))"
    )
    cosim.run(cosim.Scenario("tiny").changed({"run.stop": 1.0, "run.checkpoint": 0.5}), out=folder / "out")
    words = "run", "tiny", "--set", "run.checkpoint=0.5", "--resume", "--out", "out"
    assert "another run is writing" in windows.python("-c", code, *words, cwd=folder, status=2)
    windows.cosim(*words, cwd=folder)
    assert cosim.read_result(folder / "out").time[-1] == 3
    assert not list(folder.glob("out/.*"))


def test_a_legacy_code_page(windows, folder):
    """Code page 437 has the degree sign, but not these letters."""
    said = windows.cosim("run", "tiny", "--out", "電力", cwd=folder, PYTHONIOENCODING="cp437")
    assert "within 95.2° of each other" in said
    assert (folder / "電力/report.html").is_file()
    assert "\\u96fb\\u529b.toml" in windows.cosim("run", "電力.toml", cwd=folder, status=2, PYTHONIOENCODING="cp437")
    for words in ["models", "genrou"], ["flow", "tiny"]:
        windows.cosim(*words, cwd=folder, PYTHONIOENCODING="cp437")
    # JSON is in UTF-8, whatever the code page.
    command = [*windows.cosim_command, "run", "tiny", "--json"]
    done = subprocess.run(command, cwd=folder, env=windows.environment, input=b"", capture_output=True, check=True)
    assert "95.2°" in json.dumps(json.loads(done.stdout.decode()), ensure_ascii=False)


def test_a_console_with_a_legacy_code_page(windows, folder):
    import pty

    code = (
        "import ctypes, sys, cosim.cli; kernel = ctypes.windll.kernel32;"
        "assert sys.stdout.isatty() and kernel.SetConsoleOutputCP(437) and kernel.SetConsoleCP(437); cosim.cli.main()"
    )
    screen, terminal = pty.openpty()
    command = [*windows.python_command, "-c", code, "run", "tiny", "--out", "Ωμ"]
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    with subprocess.Popen(command, cwd=folder, env=windows.environment, **streams) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # which ends a terminal's output
            while part := os.read(screen, 4096):
                shown += part
    os.close(screen)
    assert process.returncode == 0, shown
    assert "95.2°".encode() in shown
    assert "Ωμ\\report.html".encode() in shown


def test_what_needs_a_compiler_names_the_extra(windows, folder):
    said = windows.cosim("export", "smes", "--out", "coil.fmu", cwd=folder, status=1)
    assert 'pip install "gridcosim[ziglang]"' in said
